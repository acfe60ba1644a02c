"""The outputs that a Python, built-in or expression model returned, read back from its run's folder."""

import json
import zipfile
from collections.abc import Collection
from pathlib import Path

import numpy as np

from betaflow.arrays import Array
from betaflow.solvers.record import ARRAYS, SCALARS
from betaflow.solvers.runs import Output
from betaflow.solvers.unusable import BadOutput, Unreadable, missing_output


def read_returned(folder: Path, wanted: Collection[str]) -> dict[str, Output]:
    """Arrays are histories if the model returned an array `time` or `t`, and else fields."""
    try:
        saved = json.loads((folder / SCALARS).read_bytes())
        arrays = {}
        if saved["arrays"]:
            with (folder / ARRAYS).open("rb") as source, np.load(source, allow_pickle=False) as file:
                arrays = {name: file[f"arr_{index}"] for index, name in enumerate(saved["arrays"])}
    except (FileNotFoundError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
        raise BadOutput("the stored outputs are damaged") from None
    outputs = {name: Output(np.array([float(value)])) for name, value in saved["scalars"].items()}
    clock = next((name for name in ("time", "t") if name in arrays), None)
    for name, values in arrays.items():
        if name == clock and name not in wanted:
            continue
        if clock is None:
            outputs[name] = Output(values.ravel())
        elif history := _history(values, arrays[clock].ravel()):
            outputs[name] = history
        elif name in wanted:
            raise Unreadable(f"'{name}' has shape {values.shape}, but '{clock}' has {arrays[clock].size} values")
    for name in sorted(set(wanted).difference(outputs)):
        if name in saved["ignored"]:
            raise Unreadable(f"'{name}' is a {saved['ignored'][name]}, and not a real number or an array of them")
        raise missing_output(name, outputs)
    return outputs


def _history(values: Array, time: Array) -> Output | None:
    """Time runs along the first axis that has its length; the other axes count nodes."""
    if values.size == time.size and values.squeeze().ndim < 2:
        return Output(values.ravel(), time)
    if time.size not in values.shape or not time.size:
        return None
    by_time = np.moveaxis(values, values.shape.index(time.size), 0)
    return Output(by_time.ravel(), np.repeat(time, values.size // time.size))
