"""Small Parquet tables of runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from betaflow.arrays import Array
from betaflow.files import atomic, require_format
from betaflow.readers import arrow

FORMAT = 1


def write_frame(path: Path, columns: Mapping[str, Sequence[Any] | Array]) -> None:
    with atomic(path) as scratch:
        pq.write_table(arrow.table(columns, {"betaflow_format": str(FORMAT)}), scratch)


def read_frame(path: Path) -> dict[str, list[Any]]:
    table = pq.ParquetFile(path).read()
    require_format(path, int(table.schema.metadata[b"betaflow_format"]), FORMAT)
    return table.to_pydict()


def matrix(frame: Mapping[str, Sequence[Any]], names: Sequence[str]) -> Array:
    """The named columns as (rows, names)."""
    return np.array([frame[name] for name in names], dtype=float).T
