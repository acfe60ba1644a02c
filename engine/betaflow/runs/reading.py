"""From a run's folder to outputs that can be trusted."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.outputs import Output
from betaflow.runs.function_outputs import read_returned
from betaflow.runs.store import Store
from betaflow.runs.unusable import BadOutput
from betaflow.solvers.attachments import attachments
from betaflow.solvers.outcome import exit_failure, logged_failure
from betaflow.study.solver import CalledSolver, CommandSolver


class OutputReader:
    """Reads all outputs, and insists on the `wanted` ones: NaN in a column that nobody uses fails no run."""

    def __init__(self, spec: CalledSolver, folder: Path, wanted: Collection[str], store: Store) -> None:
        self._spec, self._wanted = spec, sorted(wanted)
        self._files = None
        if isinstance(spec, CommandSolver):
            from betaflow.runs.command_outputs import WrittenFiles

            attached = attachments(spec, folder)
            self._files = WrittenFiles(spec, self._wanted, store, {*attached.copied, *attached.templates})

    def exit_failure(self, record: Mapping[str, Any]) -> str | None:
        return exit_failure(self._spec, record)

    def notes(self, folder: Path) -> list[str]:
        """What deserves a look in how the files of a good run are read."""
        return self._files.notes(folder) if self._files else []

    def read(self, folder: Path) -> dict[str, Output]:
        if failure := logged_failure(self._spec, folder):
            raise BadOutput(failure)
        outputs = self._files.read(folder) if self._files else read_returned(folder, self._wanted)
        for name in self._wanted:
            values, time = outputs[name].values, outputs[name].time
            if values.size == 0:
                raise BadOutput(f"'{name}' is empty")
            if time is not None and not np.isfinite(time).all():
                raise BadOutput(f"a time of '{name}' is NaN, missing or infinite")
            if not (finite := np.isfinite(values)).all():
                row = int(finite.argmin())
                where = "" if time is None else f" at time {time[row]:g}"
                raise BadOutput(f"'{name}' is {'NaN' if np.isnan(values[row]) else 'infinite'}{where}")
        return outputs
