"""The files in a run's folder. Helper processes import this module, so it needs only the standard library."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

FORMAT = 1
RECORD = "betaflow.json"
LOG = "betaflow.log"
SCALARS = "betaflow-outputs.json"
ARRAYS = "betaflow-outputs.npz"
INPUTS = "inputs.json"
RESERVED = (RECORD, LOG, SCALARS, ARRAYS)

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
    for name, value in returned.items():
        numbers = _numbers(value)
        if numbers is None:
            ignored[str(name)] = type(value).__name__
        elif isinstance(numbers, float):
            scalars[str(name)] = numbers if numbers - numbers == 0 else repr(numbers)
        else:
            arrays[str(name)] = numbers
    if arrays:
        import numpy as np

        np.savez(folder / ARRAYS, *arrays.values())
    (folder / SCALARS).write_bytes(json.dumps({"scalars": scalars, "arrays": [*arrays], "ignored": ignored}).encode())
    return None


def _numbers(value: Any) -> Any:
    """A float, an array of floats, or None for anything else."""
    if isinstance(value, float):
        return float(value)
    if value is None:
        return float("nan")
    import numpy as np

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
