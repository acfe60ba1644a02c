"""Arrays and .npz files for a model whose Python, which may be 3.8, has no NumPy."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any


class PlainArray:
    def __init__(self, shape: tuple[int, ...], values: list[float]) -> None:
        self.shape, self.ndim, self._values = shape, len(shape), values

    def tolist(self) -> list[float]:
        """Flat."""
        return self._values


def plain_numbers(value: Any) -> Any:
    """A float, a PlainArray of nested sequences, or None for anything else."""
    if isinstance(value, PlainArray):
        return value
    if isinstance(value, (str, bytes)):
        return None
    if not isinstance(value, Sequence):
        try:
            return float("nan" if value is None else value)
        except (TypeError, ValueError, OverflowError):
            return None
    items = [plain_numbers(item) for item in value]
    shapes = {getattr(item, "shape", ()) for item in items} or {()}
    if len(shapes) > 1 or None in items:
        return None
    inner = shapes.pop()
    return PlainArray((len(items), *inner), [x for item in items for x in item.tolist()] if inner else items)


def save_plain(path: Path, arrays: Sequence[PlainArray]) -> None:
    """As numpy.savez would, in version 1.0 of the .npy format."""
    import zipfile

    with zipfile.ZipFile(path, "w") as archive:
        for number, array in enumerate(arrays):
            header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': {array.shape}}}\n".encode()
            values = struct.pack(f"<{len(array.tolist())}d", *array.tolist())
            archive.writestr(f"arr_{number}.npy", b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header + values)
