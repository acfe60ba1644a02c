"""The outputs that a Python, built-in or expression model returned, read back from its run's folder."""

import json
import zipfile
from collections.abc import Collection
from pathlib import Path

import numpy as np

from betaflow.arrays import Array
from betaflow.outputs import Output
from betaflow.runs.unusable import BadOutput, Unreadable, missing_output
from betaflow.solvers.record import ARRAYS, SCALARS, clock_among


def read_returned(folder: Path, wanted: Collection[str]) -> dict[str, Output]:
    """Arrays are histories if the model returned times with them, and else fields."""
    try:
        saved = json.loads((folder / SCALARS).read_bytes())
        arrays, clocks = {}, {}
        if saved["arrays"]:
            with (folder / ARRAYS).open("rb") as source, np.load(source, allow_pickle=False) as file:
                arrays = {name: file[f"arr_{index}"] for index, name in enumerate(saved["arrays"])}
                clocks = {name: file[f"arr_{at}"] for at, name in enumerate(saved.get("clocks", ()), len(arrays))}
    except (FileNotFoundError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
        raise BadOutput("the stored outputs are damaged") from None
    outputs = {name: Output(np.array([float(value)])) for name, value in saved["scalars"].items()}
    clock = clock_among(name for name in arrays if name not in clocks)
    for name, values in arrays.items():
        if name == clock and name not in wanted:
            continue
        time = clocks.get(name, arrays.get(clock))
        if time is None:
            if name in wanted and _holds_times(values):
                raise Unreadable(
                    f"'{name}' has shape {values.shape}, and may hold times beside its values. "
                    "Return the times as an output 'time', or flatten a field"
                )
            outputs[name] = Output(values.ravel())
        elif history := _history(values, time.ravel()):
            outputs[name] = history
        elif name in wanted:
            raise Unreadable(f"'{name}' has shape {values.shape}, but its times have {time.size} values")
    for name in sorted(set(wanted).difference(outputs)):
        if name in saved["ignored"]:
            raise Unreadable(f"'{name}' is a {saved['ignored'][name]}, and not a real number or an array of them")
        raise missing_output(name, outputs)
    return outputs


def _holds_times(values: Array) -> bool:
    """Whether the first of two rows or columns rises in even steps. An extremum over both would then be wrong."""
    if values.ndim != 2 or min(values.shape) != 2 or max(values.shape) < 3:
        return False
    first = values[0] if len(values) == 2 else values[:, 0]
    steps = np.diff(first) if np.isfinite(first).all() else np.zeros(1)
    return bool(first[0] >= 0 and steps.min() > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def _history(values: Array, time: Array) -> Output | None:
    """Time runs along the first axis that has its length; the other axes count nodes."""
    if values.size == time.size and values.squeeze().ndim < 2:
        return Output(values.ravel(), time)
    if time.size not in values.shape or not time.size:
        return None
    by_time = np.moveaxis(values, values.shape.index(time.size), 0)
    return Output(by_time.ravel(), np.repeat(time, values.size // time.size))
