import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import betaflow

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "betaflow"]
STUDY = """
variables: {x: {distribution: normal, mean: 0, std: 1}}
solver: {kind: expression, outputs: {y: x}}
failure_modes: {high: {response: y, above: 4}}
refinement: false
surrogate: {kind: rsm}
"""


def call(*arguments, **settings):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, **settings)


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "inspect" in done.stdout
    assert not {"numpy", "pydantic", "snakemake"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_init_overwrites_nothing_and_suggests_a_name(tmp_path):
    (tmp_path / "study.yaml").write_text("mine")
    done = call("init", tmp_path)
    assert (done.returncode, (tmp_path / "study.yaml").read_text()) == (2, "mine")
    assert "Did you mean 'blisk'" in call("init", tmp_path / "new", "--example", "blisc").stderr


@pytest.mark.parametrize("command", ["check", "run"])
def test_bad_input_exits_with_2_and_no_traceback(tmp_path, command):
    (tmp_path / "study.yaml").write_text(STUDY.replace("std: 1", "std: 1, lower: 900"))
    for name, said in (("study.yaml", "variables.x"), ("absent.yaml", "absent.yaml")):
        done = call(command, name, cwd=tmp_path)
        assert (done.returncode, done.stdout) == (2, "")
        assert said in done.stderr
        assert "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


def test_python_gets_the_same_errors(tmp_path):
    with pytest.raises(betaflow.InputError, match="absent.yaml"):
        betaflow.run(tmp_path / "absent.yaml")


def test_a_terminal_gets_bars_and_a_pipe_gets_plain_lines(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY + "simulation: {method: monte_carlo, samples: 5e6}")
    reader, writer = pty.openpty()
    environment = {"TERM": "xterm", "PATH": os.environ["PATH"], "LANG": "C.UTF-8"}
    environment |= {name: value for name, value in os.environ.items() if name == "PYTHONPATH"}
    with subprocess.Popen([*COMMAND, "run", "study.yaml"], cwd=tmp_path, env=environment, stdout=writer, stderr=writer):
        os.close(writer)
        shown = b""
        with os.fdopen(reader, "rb", buffering=0) as terminal, pytest.raises(OSError):
            while True:
                shown += terminal.read(4096)
    assert all(part in shown.decode() for part in ("Simulating", "%", "\x1b[1;33mDOUBTFUL", "report.html"))
    done = call("run", "study.yaml", cwd=tmp_path)
    assert done.returncode == 0
    assert "\x1b" not in done.stdout + done.stderr
    assert all(part in done.stdout for part in ("DOUBTFUL", "Nothing changed", "0 new, 50 reused"))


def test_the_wheel_works_outside_the_checkout(tmp_path):
    home = tmp_path / "Anna's folder"
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    subprocess.run([sys.executable, "-m", "zipfile", "-e", next(tmp_path.glob("*.whl")), home / "site"], check=True)
    # Numba takes its cache for sources of the same date. Compiling from nothing is tested with the surrogates.
    compiled, unpacked = Path(betaflow.__file__).parent / "surrogates", home / "site/betaflow/surrogates"
    if (compiled / "__pycache__").is_dir():
        shutil.copytree(compiled / "__pycache__", unpacked / "__pycache__")
    for source in unpacked.glob("*.py"):
        shutil.copystat(compiled / source.name, source)
    settings = {"cwd": home, "env": os.environ | {"PYTHONPATH": str(home / "site")}}
    (home / "site/betaflow/bundled/config/table/proof.txt").touch()
    assert "proof.txt" in call("init", "my study", "--example", "table", **settings).stdout
    done = call("run", "my study/study.yaml", **settings)
    assert done.returncode == 0, done.stderr
    assert (home / "my study/results/report.html").exists()
