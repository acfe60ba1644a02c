"""Betaflow's side of the supervisor processes."""

import contextlib
import json
import os
import subprocess
import sys
import uuid
from pathlib import Path
from typing import Any

from betaflow.errors import RunError
from betaflow.solvers.signalling import MARK, end_orphans

_THREADS = ("BETAFLOW_CORES", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Interrupted(RunError):
    """Runs were ended from outside. They count neither as failed nor as done."""

    def __init__(self) -> None:
        super().__init__("The solver runs in flight were interrupted. Run the same command again to resume.")


def helper_command(module: str, *flags: str) -> list[str]:
    """The command that calls `main` of a module in this package, also where Betaflow is not installed."""
    start = f"import sys; sys.path.append(sys.argv.pop(1)); from betaflow.solvers.{module} import main; main()"
    return [sys.executable, "-P", *flags, "-c", start, str(Path(__file__).parents[2])]


class Supervisor:
    """A supervisor process. One thread at a time may call `run`; any thread may call `stop`."""

    def __init__(self, pending: Path, cores: int) -> None:
        self.token = uuid.uuid4().hex[:12]
        self._mark = str(pending / self.token)
        environment = {**os.environ, **dict.fromkeys(_THREADS, str(cores)), MARK: self._mark}
        self._process = subprocess.Popen(
            helper_command("supervisor"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )

    def run(self, request: dict[str, Any]) -> dict[str, Any]:
        """The run's `failure`, its `seconds` and what it read. What kept it from being made is raised."""
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
            reply = json.loads(self._process.stdout.readline())
        except (BrokenPipeError, ValueError):
            raise Interrupted from None
        if "error" in reply:
            raise OSError(reply["errno"], reply["error"].partition("] ")[2] or reply["error"])
        return reply

    def stop(self) -> None:
        self._process.terminate()

    def wait(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(15)

    def close(self) -> None:
        self.stop()
        self.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()
        if self._process.returncode != 0:
            end_orphans({self._mark})
