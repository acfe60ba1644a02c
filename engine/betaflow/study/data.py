"""Test data, and whether a law can be fitted to them."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field, Tag

from betaflow.study.base import Number, Settings, by_shape
from betaflow.study.laws import FAMILIES
from betaflow.study.table import ReadOptions

MAX_TESTS = 100_000


class DataFile(ReadOptions):
    """Test results in a column of a file. Empty cells are left out."""

    file: str = Field(min_length=1)
    """The path of a CSV, TSV, text, Parquet or xlsx file."""
    column: str | int | None = None
    """The column with the results, by name or by position from 1. The default is the column named like the variable, or
    else the only column of numbers."""
    run_out: str | int | None = None
    """A column that marks the run-outs with 1, yes, x or run-out, and the others with 0, no, failed or nothing."""


def _kind_of_data(given: Any) -> str | None:
    return "<list>" if isinstance(given, list | tuple) else "<file>" if isinstance(given, dict | Settings) else None


Values = Annotated[tuple[Number, ...], Field(max_length=MAX_TESTS)]
Data = Annotated[
    Annotated[Values, Tag("<list>")] | Annotated[DataFile, Tag("<file>")],
    by_shape(_kind_of_data, "give a list of numbers, or {file: NAME, column: NAME}"),
]


def check_fit(law: str, given: set[str]) -> None:
    """Raises ValueError unless the law can be fitted, beside the parameters `given`."""
    family = FAMILIES[law]
    if family.least_tests is None:
        fitted = ", ".join(name for name, each in FAMILIES.items() if each.least_tests)
        raise ValueError(f"tests cannot show where a {law} law ends. Give its parameters, or fit one of: {fitted}")
    if extra := given - {"lower", "upper", *["location"] * family.positive}:
        raise ValueError(f"the parameters come from the data. Remove {', '.join(sorted(extra))}, or remove data")


def check_values(
    law: str, failures: Sequence[float], run_outs: Sequence[float], bounds: dict[str, float | None]
) -> None:
    """Raises ValueError for too few values, or ones that the law cannot hold between its `bounds`."""
    family, location, lower, upper = FAMILIES[law], bounds["location"] or 0.0, bounds["lower"], bounds["upper"]
    if len(failures) < (family.least_tests or 0):
        beside = " beside the run-outs" * bool(run_outs)
        raise ValueError(
            f"{law} needs at least {family.least_tests} values{beside}, and data has {len(failures)}. "
            "Add tests, or give the law's parameters"
        )
    if max(failures) - min(failures) <= 1e-12 * abs(failures[0]):
        raise ValueError(f"all values are {failures[0]:g}, which shows no scatter. Give more digits, or a constant")
    least, most = min(*failures, *run_outs), max(*failures, *run_outs)
    if family.positive and least <= location:
        raise ValueError(
            f"a {law} law holds only positive values, but the data have {least:g}. Mend that value, or take another law"
            if not location
            else f"the data have {least:g}, but the law starts at its location {location:g}. Lower that"
        )
    if lower is not None and min(failures) < lower:
        raise ValueError(f"the data have {min(failures):g}, which is below lower ({lower:g}). Mend one of them")
    if upper is not None and most > upper:
        raise ValueError(f"the data have {most:g}, which is above upper ({upper:g}). Mend one of them")
