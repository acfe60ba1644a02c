"""What stands behind `betaflow.run`."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from betaflow.errors import InputError, RunError
from betaflow.files import read_json
from betaflow.stages import layout
from betaflow.study.yaml_text import as_yaml


def run_in_process_of_its_own(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None,
    cores: int | None,
    retry_failed: bool,
) -> dict[str, Any]:
    """Snakemake changes the working folder, the logging and the signals, which a caller's program must not feel."""
    if isinstance(study, Mapping):
        path, text, default = "-", as_yaml(study), Path("results")
    else:
        file = Path(study, "study.yaml") if Path(study).is_dir() else Path(study)
        path, text, default = str(file.absolute()), "", layout.default_folder(file)
    folder = default if out is None else Path(out)
    command = [sys.executable, "-P", "-m", "betaflow", "run", path, f"--out={folder}"]
    command += [f"--cores={cores}"] * (cores is not None) + ["--retry-failed"] * retry_failed
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", errors="replace", env=environment)
    if done.returncode:
        said = ("\n" + done.stderr).partition("\nError: ")[2].strip() or done.stderr.strip()
        raise (InputError if done.returncode == InputError.exit_code else RunError)(said or "The run was killed.")
    return read_json(folder / layout.RESULTS)
