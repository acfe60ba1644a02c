"""Stored runs as the present study sees them: which are good, which failed, and whether going on makes sense."""

import contextlib
import textwrap
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from betaflow.errors import InputError, RunError
from betaflow.outputs import Run
from betaflow.runs.divergence import with_error_line
from betaflow.runs.reading import OutputReader
from betaflow.runs.store import SUCCEEDED, Store
from betaflow.runs.unusable import BadOutput, Unreadable
from betaflow.solvers.record import LOG, log_tail

# So many failures without one success stop a study. A solver that fails one run in five does so once in 3,000 studies.
FIRST_FEW = 5
_STOPPED = "stopped"


@dataclass(frozen=True)
class Reading:
    """`unreadable`: the solver ended well, so the fault may lie with the study's settings and not with the run."""

    run: Run
    unreadable: bool = False


class Reviewer:
    """An output that cannot be read fails its run if another run can be read. If none can, the study is at fault."""

    def __init__(self, store: Store, reader: OutputReader, hint: str) -> None:
        self._store, self._reader, self._hint = store, reader, hint
        self.proven = False
        """Whether a run is known to give all wanted outputs under the present settings."""

    def read(self, run_id: str, folder: Path | None = None) -> Reading:
        """Read a stored run, or the sealed attempt in `folder`."""
        stored = self._store.folder(run_id)
        folder = folder or stored
        record = self._store.record(folder)
        log = (stored / LOG).relative_to(self._store.out).as_posix() if (folder / LOG).exists() else None
        failure = self._reader.exit_failure(record)
        run = Run(run_id, record["inputs"], {}, failure and with_error_line(failure, folder), log)
        if run.failure is not None:
            return Reading(run)
        try:
            return Reading(replace(run, outputs=self._reader.read(folder)))
        except BadOutput as problem:
            return Reading(replace(run, failure=with_error_line(str(problem), folder)), isinstance(problem, Unreadable))

    def accept(self, run_id: str) -> None:
        """Take note of a good run in the store."""
        if not self.proven and not self._store.has_succeeded():
            self._store.write_note(SUCCEEDED, run_id)
        self.proven = True

    def failures(self) -> list[Reading]:
        """All stored runs if none of them is good, and else nothing."""
        failures = []
        for run_id in [] if self.proven else self._good_first():
            try:
                reading = self.read(run_id)
            except FileNotFoundError:  # another job has just set it aside
                continue
            if reading.run.failure is None:
                self.accept(run_id)
                return []
            failures.append(reading)
        return failures

    def _good_first(self) -> list[str]:
        first = self._store.note(SUCCEEDED)
        return sorted(self._store.runs(), key=lambda run_id: run_id != first)

    def failed_before_first_success(self, run_ids: Iterable[str]) -> set[str]:
        """Those of the runs that failed while none has ever succeeded. The cause is often a licence or a path."""
        if self.proven or self._store.has_succeeded():
            return set()
        return {reading.run.id for reading in self.failures() if not reading.unreadable}.intersection(run_ids)

    def wrongly_set_aside(self) -> dict[str, Path]:
        """Runs that stopped the study as failures, and that the present settings, such as `success_codes`, accept."""
        if self.proven or self._store.has_succeeded():
            return {}
        found = {}
        for run_id, folder in self._store.last_attempts().items():
            with contextlib.suppress(FileNotFoundError):  # another job has just taken it back
                if self.read(run_id, folder).run.failure is None:
                    found[run_id] = folder
        return found

    def last_stop(self) -> str | None:
        """Why this solver was last stopped early. It changes with each stop, since it names the logs."""
        return self._store.note(_STOPPED)

    def all_fail(self, stop_before: str | None) -> bool:
        """Whether to start no more runs. `stop_before` is the `last_stop` from before the present batch."""
        failures = self.failures()
        return not self.proven and (
            len(failures) >= FIRST_FEW or self._store.has_succeeded() or self.last_stop() != stop_before
        )

    def stop_if_all_fail(self, stop_before: str | None) -> None:
        if not self.all_fail(stop_before) or (not (failures := self.failures()) and self.proven):
            return
        failed = [reading.run for reading in failures if not reading.unreadable]
        if failures and (self._store.has_succeeded() or 2 * len(failed) <= len(failures)):
            raise self.blame_settings(failures)
        # Set aside, so that the next invocation tries them again.
        moved = [(run, folder) for run in failed if (folder := self._store.set_aside(run.id))]
        if (stop := self.last_stop()) != stop_before or not moved:
            raise RunError(stop or "The first solver runs all failed, so no more were started.")
        lines = [f"The first {len(failures)} solver runs all failed, so no more were started."]
        lines += [f"  {run.failure} (see {folder})" for run, folder in moved[:FIRST_FEW]]
        lines += [_printed(moved[0][1]), self._hint, "Mend the cause and run again: these runs are then tried anew."]
        message = "\n".join(line for line in lines if line)
        self._store.write_note(_STOPPED, message)
        raise RunError(message)

    def blame_settings(self, failures: Collection[Reading]) -> InputError:
        run = max(failures, key=lambda reading: reading.unreadable).run
        folder = self._store.folder(run.id)
        lines = [
            f"None of the {len(failures)} finished solver run(s) can be used. In {folder}:",
            f"  {run.failure}",
            _printed(folder),
            self._hint,
            "The runs are kept, so mending how they are read repeats none.",
            "If the solver was at fault, add --retry-failed.",
        ]
        return InputError("\n".join(line for line in lines if line))


def _printed(folder: Path) -> str:
    lines = log_tail(folder, 2000).strip().splitlines()[-12:]
    return "It printed:\n" + textwrap.indent("\n".join(lines), "  | ") if lines else ""
