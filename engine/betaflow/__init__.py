"""Betaflow: how likely is a part to fail?

The public interface is `run`, `open`, `SNAKEFILE`, the three errors, and the estimators in `betaflow.estimators`.
"""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from betaflow.errors import BetaflowError, InputError, RunError
from betaflow.workflow import bundled

if TYPE_CHECKING:
    from betaflow.finished.folder import Folder

SNAKEFILE = str(bundled.SNAKEFILE)
"""For using the workflow as a module of another."""

# Without `open`, which would hide the built-in function after `from betaflow import *`.
__all__ = ["SNAKEFILE", "BetaflowError", "InputError", "RunError", "run"]


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    cores: int | None = None,
    retry_failed: bool = False,
) -> dict[str, Any]:
    """Run what is out of date, and return the contents of results.json.

    `study` is a file, or its contents as a mapping, whose paths start at the working folder.
    Raises InputError for a study that needs mending, and RunError for a run that could not finish.
    """
    from betaflow.api import run_in_process_of_its_own

    return run_in_process_of_its_own(study, out, cores, retry_failed)


def open(folder: str | os.PathLike[str]) -> "Folder":
    """Read a finished output folder: its results, its tables as DataFrames and its surrogates as regressors.

    Raises InputError for a folder that is unfinished or not Betaflow's.
    """
    from pathlib import Path

    from betaflow.finished.folder import Folder

    return Folder(Path(folder).expanduser())
