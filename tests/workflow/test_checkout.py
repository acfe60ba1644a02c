"""`snakemake` in a checkout is the same workflow."""

import shutil
import signal
import sys
from collections import Counter

import pytest

from betaflow.workflow import bundled
from commands import command


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "checkout"
    for name in ("rules", "workflow", "config/blade"):
        shutil.copytree(bundled.ROOT / name, folder / name)
    for name in ("Snakefile", "profiles"):
        shutil.copy(bundled.ROOT / name, folder, follow_symlinks=False)
    return folder


def test_without_a_study_it_plans_the_blade(checkout):
    said = command("--cores=2", "--dry-run", cwd=checkout, program="snakemake")
    assert "surrogates/life.npz" in said and "rule report" in said


def test_a_study_is_interrupted_resumed_and_shared_with_the_command(fresh, undisturbed, checkout):
    arguments = "--cores=2", "--configfile", fresh.study

    def start():
        return fresh.launch([sys.executable, "-m", "snakemake", *arguments], cwd=checkout)

    def run(code=0):
        return command(*arguments, code=code, cwd=checkout, environment=fresh.environment, program="snakemake")

    process = fresh.hang(start, 3, 2)
    fresh.signal_group(process, signal.SIGINT)
    fresh.finish(process, 130)
    assert not fresh.alive()
    assert "overload" in run()
    out = checkout / "results" / "small"
    assert fresh.numbers(out) == undisturbed.numbers()
    assert "Nothing to be done" in run()
    assert "Nothing changed" in fresh.run("--out", out)
    assert Counter(fresh.calls) == Counter(undisturbed.calls + fresh.lines("hung"))

    fresh.edit(seeed=1)
    assert "Did you mean 'seed'" in run(2)
    assert not (out / "results.json").exists()
