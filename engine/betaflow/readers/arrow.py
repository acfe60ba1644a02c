"""Between NumPy and Arrow by way of the buffers, since Arrow's own conversions import pandas, which is slow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from betaflow.arrays import Array


def _bits(flags: Array) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def numbers(values: Array, missing: Array | None = None) -> pa.Array:
    """Integers or floats, with nulls where they are `missing`."""
    buffers = [None if missing is None else _bits(~missing), pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def strings(texts: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode(errors="backslashreplace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    given = _bits(np.array([text is not None for text in texts], dtype=bool))
    return pa.Array.from_buffers(pa.string(), len(texts), [given, *map(pa.py_buffer, (offsets, b"".join(encoded)))])


def table(columns: Mapping[str, Sequence[Any] | Array], metadata: Mapping[str, str] | None = None) -> pa.Table:
    """Each column holds only numbers, or else texts and None."""
    arrays = [
        strings(list(cells))
        if any(cell is None or isinstance(cell, str) for cell in cells)
        else numbers(np.array(cells))
        for cells in columns.values()
    ]
    return pa.Table.from_arrays(arrays, names=list(columns), metadata=metadata)


def is_valid(array: pa.Array) -> Array:
    if not array.null_count:
        return np.ones(len(array), dtype=bool)
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], dtype=np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(bool)


def floats(array: pa.Array | pa.ChunkedArray) -> Array:
    """NaN for null. The result may be a view that cannot be written to."""
    whole = array.cast("float64", safe=False)
    if isinstance(whole, pa.ChunkedArray):
        whole = whole.chunk(0) if whole.num_chunks == 1 else whole.combine_chunks()
    values = np.frombuffer(whole.buffers()[1], count=len(whole), offset=8 * whole.offset)
    return np.where(is_valid(whole), values, np.nan) if whole.null_count else values
