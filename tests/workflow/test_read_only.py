"""A container: the installation and the home are read-only, and the user has a number but no name."""

import os
import shutil
import stat
import sys
import tempfile
from pathlib import Path

import pytest

import betaflow
import needs
from betaflow import caches
from betaflow.workflow import bundled

USER = 54321
CONTAINER = f"""
while [ "$1" != -- ]; do mount --bind "$1" "$1" && mount -o remount,bind,ro "$1" || exit; shift; done
exec unshare --map-user={USER} --map-group={USER} "$@"
"""
ESTIMATOR = """
from betaflow.estimators import FuzzyNuSVR
from betaflow.surrogates import compiled
cached = (each.stats.cache_path for each in vars(compiled).values() if hasattr(each, "stats"))
print(*filter(None, cached), sep="\\n")
"""


@pytest.fixture
def contained(fresh):
    """Run a command with this HOME, or with none. All that it can write to is the study and `fresh.shared`."""
    unshare = needs.namespaces("--mount")
    (fresh.shared / "home").mkdir()
    (fresh.shared / "tmp").mkdir()
    read_only = {bundled.ROOT, Path(betaflow.__file__).parent, Path(sys.prefix), fresh.shared / "home"}
    unset = [f"--unset={name}" for name in ("HOME", "USER", "LOGNAME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")]

    def run(home, program, *arguments):
        given = [f"{name}={fresh.shared / place}" for name, place in {"HOME": home, "TMPDIR": "tmp"}.items() if place]
        start = [*unshare, "sh", "-c", CONTAINER, "sh", *sorted(read_only), "--", "env", *unset, *given]
        said = fresh.finish(fresh.launch([*start, Path(sys.executable).with_name(program), *arguments]), seconds=600)
        assert not (fresh.shared / "~").exists() and not (fresh.shared / "missing").exists()
        return said

    return run


@pytest.mark.parametrize(("program", "home"), [("betaflow", "home"), ("betaflow", None), ("snakemake", "home")])
def test_a_study_runs(contained, fresh, solved, program, home):
    """Only the last stages run, since compiling takes long."""
    shutil.copytree(solved.out, fresh.out)
    (fresh.out / "results.json").unlink()
    if program == "betaflow":
        contained(home, program, "run", fresh.study)
    else:
        study = "--configfile", fresh.study, "--config", f"out={fresh.out}"
        contained(home, program, "--cores=1", "--snakefile", bundled.SNAKEFILE, *study)
    assert fresh.numbers() == solved.numbers() and not fresh.calls


@pytest.mark.parametrize("home", ["home", "missing", None])
def test_compiled_code_is_kept_in_a_private_folder(contained, fresh, home):
    private = fresh.shared / "tmp" / f"betaflow-{USER}"
    (cache,) = set(contained(home, "python", "-c", ESTIMATOR).splitlines())
    assert Path(cache).is_relative_to(private) and stat.S_IMODE(private.stat().st_mode) == 0o700


@pytest.mark.parametrize("flaw", ["open to all", "a link", "in an open folder"])
def test_no_cache_lies_where_others_can_write(tmp_path, monkeypatch, flaw):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "missing" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual = tmp_path / f"betaflow-{os.geteuid()}"
    assert caches.private_folder() == usual
    if flaw == "open to all":
        usual.chmod(0o777)
    elif flaw == "a link":
        usual.symlink_to(usual.rename(tmp_path / "elsewhere"))
    else:
        tmp_path.chmod(0o777)
    assert caches.private_folder() != usual
