"""Tables of numbers, from the files that solvers and spreadsheets write."""

from betaflow.readers.formats import read_mesh, read_tables
from betaflow.readers.mesh import Cells, Mesh
from betaflow.readers.numbers import parse_number
from betaflow.readers.selection import select_table
from betaflow.readers.tables import Column, NoTable, Table, describe
from betaflow.readers.writing import write_table

__all__ = [
    "Cells",
    "Column",
    "Mesh",
    "NoTable",
    "Table",
    "describe",
    "parse_number",
    "read_mesh",
    "read_tables",
    "select_table",
    "write_table",
]
