"""Correlation, as pairs of variables or as a matrix."""

from itertools import combinations
from typing import Annotated, Any, Self

from pydantic import Field, Tag, model_validator

from betaflow.study.base import Number, Settings, by_shape
from betaflow.study.table import ReadOptions

MEASURES = ("pearson", "spearman", "kendall")
MAX_MATRIX = 200
_ROUNDING = 1e-6
Matrix = tuple[tuple[Number | None, ...], ...]


class MatrixFile(ReadOptions):
    """A correlation matrix in a file, with the variables' names above its columns or in `between`."""

    file: str = Field(min_length=1)
    """The path of a CSV, TSV, text, Parquet or xlsx file."""


def _kind_of_coefficient(given: Any) -> str:
    return (
        "<matrix>" if isinstance(given, list | tuple) else "<file>" if isinstance(given, dict | Settings) else "<one>"
    )


Coefficient = Annotated[
    Annotated[Number, Field(gt=-1, lt=1), Tag("<one>")]
    | Annotated[Matrix, Tag("<matrix>")]
    | Annotated[MatrixFile, Tag("<file>")],
    by_shape(_kind_of_coefficient, "give a number, a matrix or {file: NAME}"),
]


class Correlation(Settings):
    """The correlation of two or more variables, in the Nataf model. Give one of `pearson`, `spearman` and `kendall`.

    Its value is one number for all pairs, a matrix, the lower triangle of a matrix, or a file that holds a matrix.
    """

    between: tuple[str, ...] = Field(default=(), max_length=MAX_MATRIX)
    """The names of random or fuzzy variables, in the order of the matrix. A file's header may name them instead."""
    pearson: Coefficient | None = None
    """Pearson's coefficient of the variables themselves."""
    spearman: Coefficient | None = None
    """Spearman's rank correlation."""
    kendall: Coefficient | None = None
    """Kendall's rank correlation τ. With a discrete variable it is τ-b, which allows for ties."""

    @property
    def measure(self) -> str:
        return next(measure for measure in MEASURES if getattr(self, measure) is not None)

    @property
    def coefficient(self) -> Any:
        """A number, in a study whose files have been read."""
        return getattr(self, self.measure)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, measure) is not None for measure in MEASURES) != 1:
            raise ValueError("give exactly one of pearson, spearman and kendall")
        unnamed = isinstance(self.coefficient, MatrixFile) and not self.between
        if not unnamed and (len(self.between) < 2 or len(set(self.between)) < len(self.between)):
            raise ValueError(f"between: {list(self.between)} must be at least two different variables, listed once")
        if isinstance(self.coefficient, tuple):
            matrix_entries(self.between, self.coefficient)
        return self

    def pairs(self) -> list["Correlation"]:
        """The same, with two variables and a number each. A file stays as it is."""
        if isinstance(self.coefficient, tuple):
            entries = matrix_entries(self.between, self.coefficient)
        elif isinstance(self.coefficient, float) and len(self.between) > 2:
            entries = dict.fromkeys(combinations(self.between, 2), self.coefficient)
        else:
            return [self]
        return [Correlation(between=names, **{self.measure: value}) for names, value in entries.items() if value]


def matrix_entries(names: tuple[str, ...], matrix: Matrix) -> dict[tuple[str, str], float]:
    """Each pair's coefficient. Rows may end at the diagonal, and one triangle may be empty. Raises ValueError."""
    size = len(names)
    if len(matrix) != size or any(len(row) not in (size, i + 1) for i, row in enumerate(matrix)):
        raise ValueError(f"a matrix of {size} variables has {size} rows, each of {size} numbers or up to the diagonal")
    rows = [(*row, *[None] * (size - len(row))) for row in matrix]
    for i, name in enumerate(names):
        if (own := rows[i][i]) is None or abs(own - 1) > _ROUNDING:
            raise ValueError(
                f"the matrix needs 1 on its diagonal, also for {name}. Divide covariances by both standard deviations"
            )
    entries = {}
    for i, j in combinations(range(size), 2):
        found, pair = [value for value in (rows[i][j], rows[j][i]) if value is not None], f"{names[i]} and {names[j]}"
        if not found:
            raise ValueError(f"the matrix has no coefficient for {pair}. Write 0 if they are independent")
        if abs(found[0] - found[-1]) > _ROUNDING:
            raise ValueError(f"the matrix is not symmetric: {pair} have {found[0]:g} and {found[1]:g}. Mend one")
        if abs(found[0]) >= 1:
            raise ValueError(f"the coefficient of {pair} is {found[0]:g}, and must lie between -1 and 1")
        entries[names[i], names[j]] = found[0]
    return entries
