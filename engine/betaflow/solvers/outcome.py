"""Whether a finished process counts as failed. Judged when a run is read, so that a change of mind repeats no run."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from betaflow.decoding import detect_encoding
from betaflow.solvers.record import LOG, exit_code
from betaflow.study.solver import CalledSolver, CommandSolver, ProcessSolver

_LONGEST_LINE = 2**16


def exit_failure(spec: CalledSolver, record: Mapping[str, Any]) -> str | None:
    """The record's failure, under the solver's present `success_codes`."""
    if not isinstance(spec, CommandSolver) or (code := exit_code(record)) is None:
        return record["failure"]
    return None if code in spec.success_codes else record["failure"] or "exit code 0, which is not in success_codes"


def logged_failure(spec: CalledSolver, folder: Path) -> str | None:
    """The first line in the run's logs that holds the solver's `failure_pattern`."""
    if not isinstance(spec, ProcessSolver) or spec.failure_pattern is None:
        return None
    pattern = re.compile(spec.failure_pattern)
    named = (name for each in spec.log_files for name in sorted(glob.glob(each, root_dir=folder)) or [each])  # noqa: PTH207
    for name in (LOG, *named):
        if not (folder / name).is_file():
            continue
        with (folder / name).open("rb") as file:
            encoding = detect_encoding(file.read(_LONGEST_LINE))
        with (folder / name).open(encoding=encoding, errors="replace") as text:
            while line := text.readline(_LONGEST_LINE):
                if found := pattern.search(line):
                    said = " ".join(line[max(found.start() - 80, 0) : found.start() + 200].split())
                    return f"{'the log' if name == LOG else name} says: {said}"
    return None
