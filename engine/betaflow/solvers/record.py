"""The files in a run's folder. Helper processes import this module, so it needs only the standard library.

It runs in a model's own Python too, which may be 3.8.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from operator import le
from pathlib import Path
from typing import Any

from betaflow.solvers.plain_arrays import plain_numbers, save_plain

FORMAT = 1
RECORD = "betaflow.json"
LOG = "betaflow.log"
SCALARS = "betaflow-outputs.json"
ARRAYS = "betaflow-outputs.npz"
INPUTS = "inputs.json"
RESERVED = (RECORD, LOG, SCALARS, ARRAYS)
REPLY = b"betaflow reply: "

# Waiting for the disk costs more than repeating a run that is shorter than this.
_DURABLE_SECONDS = 1.0


def seal(folder: Path, record: Mapping[str, Any]) -> None:
    """Write the record, which says that the run is over. A long run's files reach the disk before it does."""
    scratch = folder / f".{RECORD}"
    scratch.write_bytes(json.dumps({"format": FORMAT, **record}).encode())
    if record["seconds"] >= _DURABLE_SECONDS:
        for path in folder.rglob("*"):
            if path.is_file() and os.access(path, os.R_OK):
                with path.open("rb") as written:
                    os.fsync(written.fileno())
    scratch.replace(folder / RECORD)


def finish_sealing(folder: Path) -> None:
    """Seal a run whose process was killed while it waited for the disk. The machine must not have restarted since."""
    with contextlib.suppress(OSError, ValueError):
        seal(folder, json.loads((folder / f".{RECORD}").read_bytes()))


def exit_code(record: Mapping[str, Any]) -> int | None:
    """A command's exit code. None if it was killed, ran out of time or never started."""
    if record["failure"] is None:
        return 0
    found = re.match(r"exit code (\d+)", record["failure"])
    return int(found[1]) if found else None


def log_tail(folder: Path, size: int = 4096) -> str:
    """The last `size` bytes that the run printed."""
    try:
        with (folder / LOG).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - size))
            return log.read().decode(errors="replace")
    except FileNotFoundError:
        return ""


def save_outputs(folder: Path, returned: object) -> str | None:
    """Keep the dict that a model returned. Returns the reason for failure if it is no dict.

    Entries that are not real numbers, such as a status text, are listed by name only.
    """
    if not isinstance(returned, Mapping):
        return f"the model returned a {type(returned).__name__}, and not a dict of outputs such as {{'stress': 1.0}}"
    scalars: dict[str, float | str] = {}
    arrays: dict[str, Any] = {}
    ignored: dict[str, str] = {}
    clocks: dict[str, Any] = {}
    shared_clock = clock_among(name for name, value in returned.items() if hasattr(value, "__len__"))
    for name, value in returned.items():
        if (history := _own_history(value, shared_clock is not None)) is not None:
            clocks[str(name)], value = history
        numbers = _numbers(value)
        if numbers is None:
            ignored[str(name)] = type(value).__name__
        elif isinstance(numbers, float):
            scalars[str(name)] = numbers if numbers - numbers == 0 else repr(numbers)
        else:
            arrays[str(name)] = numbers
    if arrays and (np := _numpy()):
        np.savez(folder / ARRAYS, *arrays.values(), *clocks.values())
    elif arrays:
        save_plain(folder / ARRAYS, [*arrays.values(), *clocks.values()])
    listed = {"scalars": scalars, "arrays": [*arrays], "clocks": [*clocks], "ignored": ignored}
    (folder / SCALARS).write_bytes(json.dumps(listed).encode())
    return None


def clock_among(names: Iterable[Any]) -> Any:
    """The name that stands for times, if any. `T` is a temperature."""
    known = list(names)
    return next((name for name in ("time", "t", "Time", "TIME", "times") if name in known), None)


def _own_history(value: Any, shared_clock: bool) -> tuple[Any, Any] | None:
    """The times and values of `{"time": ..., "value": ...}`, `(times, values)` or `[(time, value), ...]`."""
    if isinstance(value, Mapping):
        if len(value) != 2 or (clock := clock_among(value)) is None:
            return None
        pair = [value[clock], next(part for name, part in value.items() if name != clock)]
    elif shared_clock or not isinstance(value, tuple | list):
        return None
    elif isinstance(value, tuple) and len(value) == 2:
        pair = list(value)
    elif len(value) > 2 and all(isinstance(row, tuple) and len(row) == 2 for row in value):
        pair = [[row[0] for row in value], [row[1] for row in value]]
    else:
        return None
    time, values = map(_numbers, pair)
    if getattr(time, "ndim", 0) != 1 or not getattr(values, "ndim", 0):
        return None
    times = time.tolist()
    rises = all(map(le, times, times[1:]))
    return (time, values) if isinstance(value, Mapping) or rises else None


def _numpy() -> Any:
    try:
        import numpy
    except ImportError:
        return None
    return numpy


def _numbers(value: Any) -> Any:
    """A float, an array of floats, or None for anything else."""
    if isinstance(value, float):
        return float(value)
    if value is None:
        return float("nan")
    if not (np := _numpy()):
        return plain_numbers(value)
    try:
        array = np.asanyarray(value)
        if array.dtype.kind not in "biufO":
            return None
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    if type(array) is not np.ndarray:
        array = np.asarray(np.ma.filled(array, np.nan))
    return array if array.ndim else float(array)
