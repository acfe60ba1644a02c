"""The supervisor: a small process that starts one solver run at a time and ends all that the run leaves behind.

It lives in a session of its own and watches a pipe from Betaflow. When Betaflow dies, even by SIGKILL, the pipe
closes and the supervisor ends the run, so that no orphan holds a licence seat. It also seals a finished run itself, so
that the run is kept if Betaflow dies at that moment. Requests and replies are lines of JSON.
"""

import contextlib
import ctypes
import errno
import json
import os
import resource
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from betaflow.solvers.access import OpenWatch
from betaflow.solvers.record import INPUTS, LOG, REPLY, exit_code, log_tail, seal
from betaflow.solvers.signalling import MARK, marked, send

_PR_SET_CHILD_SUBREAPER = 36
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
# Seconds for a solver to hand back its licence after SIGTERM, and for stragglers of a finished run to end.
_GRACE = 2.0
_LINGER = 1.0
# With fewer free bytes than this, a solver's last writes cannot be trusted.
_FULL = 64 * 1024


class _Stop(Exception):
    """Betaflow is gone, or has asked the supervisor to end."""


class _Supervisor:
    def __init__(self) -> None:
        self.child: subprocess.Popen[bytes] | None = None
        self.access: dict[str, Any] = {}
        """What the present run is known to have read."""
        self.watch = OpenWatch()
        self.parent = os.getppid()
        self.signals, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        for number in (*_STOP_SIGNALS, signal.SIGCHLD):
            signal.signal(number, lambda *_: None)
        # Descendants that detach themselves then become our children, and stay within reach.
        self.adopts = sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0

    def serve(self) -> None:
        try:
            while os.getppid() == self.parent:
                if 0 not in self._watch(1.0, 0):
                    continue
                if not (line := sys.stdin.buffer.readline()).endswith(b"\n"):
                    return
                try:
                    reply = self._run(json.loads(line))
                except OSError as error:
                    reply = {"error": str(error), "errno": error.errno}
                os.write(1, json.dumps(reply).encode() + b"\n")
        except (_Stop, BrokenPipeError):
            pass
        finally:
            self._end_tree()

    def _watch(self, seconds: float, *pipes: int) -> list[int]:
        """Sleep until a signal comes or one of `pipes` can be read."""
        ready = select.select([self.signals, *pipes], [], [], seconds)[0]
        if self.signals in ready and any(number in _STOP_SIGNALS for number in os.read(self.signals, 4096)):
            raise _Stop
        return ready

    def _wait(self, seconds: float, over: Callable[[], bool], *pipes: int) -> bool:
        """Wait for `over` or for one of `pipes`; False after `seconds`. Betaflow is silent during a run."""
        deadline = time.monotonic() + seconds
        while not over():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            ready = self._watch(min(left, 1.0), 0, *pipes)
            if any(pipe in ready for pipe in pipes):
                break
            # A run that ended just as Betaflow died is still sealed.
            if (0 in ready or os.getppid() != self.parent) and not over():
                raise _Stop
        return True

    def _run(self, request: dict[str, Any]) -> dict[str, Any]:
        folder, timeout = Path(request["folder"]), request["timeout"] or float("inf")
        _require_free_blocks(folder)
        started, self.access = time.monotonic(), {}
        try:
            failure = (self._call if request["worker"] else self._command)(request, folder, timeout)
        except TimeoutError:
            self._end_tree()
            failure = f"timeout after {timeout:g} s"
        seconds = round(time.monotonic() - started, 4)
        _require_space(folder, failure)
        # Betaflow seals failures, so a failure that its own death caused is never recorded.
        outcome = {**self.access, "failure": failure, "seconds": seconds}
        if failure is None or exit_code(outcome) in request["success_codes"]:
            seal(folder, request["record"] | outcome)
        return outcome

    def _command(self, request: dict[str, Any], folder: Path, timeout: float) -> str | None:
        os.environ["PWD"] = str(folder)
        if request["templated"]:
            self.watch.begin(folder / INPUTS)
        with (folder / LOG).open("ab", buffering=0) as log:
            child = self.child = subprocess.Popen(
                request["argv"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            if not self._wait(timeout, lambda: child.poll() is not None):
                raise TimeoutError
            if not self._wait(_LINGER, self._childless):
                self._end_tree()
                log.write(b"\nbetaflow: ended processes that were still running after the command had returned\n")
        self.child = None
        self.access = {"asked": [] if request["templated"] and self.watch.untouched() else None}
        return self._reason(child.returncode) if child.returncode else None

    def _call(self, request: dict[str, Any], folder: Path, timeout: float) -> str | None:
        """Hand the run to a Python worker, which stays for the next one."""
        if self.child is None or self.child.poll() is not None:
            self._end_tree()
            with (folder / LOG).open("ab") as log:
                self.child = subprocess.Popen(
                    request["argv"],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    start_new_session=True,
                )
        child = self.child
        assert child.stdin and child.stdout
        with contextlib.suppress(BrokenPipeError):
            child.stdin.write(json.dumps([str(folder), request["record"]["inputs"]]).encode() + b"\n")
        deadline = time.monotonic() + timeout
        while True:
            if not self._wait(deadline - time.monotonic(), lambda: child.poll() is not None, child.stdout.fileno()):
                raise TimeoutError
            if not select.select([child.stdout], [], [], 0)[0] or not (line := child.stdout.readline()).endswith(b"\n"):
                break
            if REPLY not in line:  # the banner of a script that starts the interpreter
                continue
            reply = json.loads(line.partition(REPLY)[2])
            if reply["errno"]:
                raise OSError(reply["errno"], os.strerror(reply["errno"]))
            self.access = reply["access"]
            return reply["failure"]
        self._wait(_GRACE, lambda: child.poll() is not None)
        self._end_tree()
        return f"the model's process ended: {self._reason(child.returncode)}"

    def _reason(self, code: int) -> str:
        number = -code if code < 0 else code - 128
        if number in (*_STOP_SIGNALS, signal.SIGKILL):
            # A scheduler or a shutdown signals every process in turn. See whether our turn comes.
            self._wait(_LINGER, lambda: False)
        if code >= 0:
            return f"exit code {code}"
        return f"killed by signal {number} ({signal.strsignal(number)})"

    def _childless(self) -> bool:
        """Reap the children that have ended, and tell whether none is left."""
        if self.child and self.child.poll() is None:
            return False
        try:
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        except ChildProcessError:
            return self.adopts or not self._left()
        return False

    def _left(self) -> list[Any]:
        """The live processes of our runs. Where orphans do not fall to us, they are known by their mark."""
        import psutil

        descendants = psutil.Process().children(recursive=True)
        return descendants if self.adopts else list({*descendants, *marked({os.environ[MARK]})})

    def _end_tree(self) -> None:
        """SIGTERM, then SIGKILL for what is left. A process that cannot be killed is given up after a while."""
        started, warned = time.monotonic(), False
        while not self._childless() and (waited := time.monotonic() - started) < 5 * _GRACE:
            if not warned or waited > _GRACE:
                send(self._left(), signal.SIGKILL if warned else signal.SIGTERM)
                warned = True
            time.sleep(0.005)
        self.child = None


def _require_free_blocks(folder: Path) -> None:
    disk = os.statvfs(folder)
    if disk.f_blocks and (disk.f_bavail if os.geteuid() else disk.f_bfree) * disk.f_frsize < _FULL:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _require_space(folder: Path, failure: str | None) -> None:
    """Raise if the run met a full disk. Solvers then fail, or exit 0 with their output cut short."""
    _require_free_blocks(folder)
    said = f"{failure} {log_tail(folder)}"
    for number in (errno.ENOSPC, errno.EDQUOT):
        if os.strerror(number) in said:
            raise OSError(number, os.strerror(number))
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if limit != resource.RLIM_INFINITY and any(path.lstat().st_size >= limit for path in folder.rglob("*")):
        raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))


def main() -> None:
    _Supervisor().serve()
