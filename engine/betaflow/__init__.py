"""Betaflow: how likely is a part to fail?

The public interface is `run`, the three errors, and the estimators in `betaflow.estimators`.
"""

import os
from typing import Any

from betaflow.errors import BetaflowError, InputError, RunError

__all__ = ["BetaflowError", "InputError", "RunError", "run"]


def run(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    cores: int | None = None,
    retry_failed: bool = False,
) -> dict[str, Any]:
    """Run what is out of date, and return the contents of results.json.

    Raises InputError for a study that needs mending, and RunError for a run that could not finish.
    """
    from betaflow.api import run_in_process_of_its_own

    return run_in_process_of_its_own(study, out, cores, retry_failed)
