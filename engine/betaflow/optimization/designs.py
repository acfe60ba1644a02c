"""The designs to choose from: ranges, stock sizes and the constraints between them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from betaflow.arrays import Array
from betaflow.expressions import Expression
from betaflow.study.model import Study

_POOL = 1024
_DIGITS = 8  # of a range, to which a design is rounded
_ROUNDING = 1e-12  # of a constraint's spread: 0.1 + 0.2 <= 0.3 holds
_EQUAL = 1e-5  # of a constraint's spread: the leeway of an equality


def sobol_points(count: int, dimensions: int) -> Array:
    """Of the unit cube. Importing scipy.stats takes time, which studies without `optimize` must not pay."""
    from scipy.stats.qmc import Sobol

    return Sobol(dimensions, seed=0).random(count)


def _operands(expression: Expression) -> list[Expression]:
    """Those of its last operation."""
    spans: list[slice] = []
    for step in expression.steps[:-1]:
        spans[len(spans) - step.arguments :] = [step.span]
    return [Expression(expression.text[span]) for span in spans]


def _slacks(constraint: Expression) -> Iterator[tuple[Expression, float]]:
    """Expressions that must not be negative, each with its leeway. A difference gives the search a slope."""
    operators, parts = str(constraint.steps[-1].what).split(), _operands(constraint)
    if operators == ["and"]:
        for part in parts:
            yield from _slacks(part)
    elif {"<", "<=", ">", ">=", "=="}.issuperset(operators):
        for operator, left, right in zip(operators, parts, parts[1:], strict=False):
            leeway = _EQUAL if operator == "==" else _ROUNDING if "=" in operator else -_ROUNDING
            if operator[0] != "<":
                yield Expression(f"({left.text}) - ({right.text})"), leeway
            if operator[0] != ">":
                yield Expression(f"({right.text}) - ({left.text})"), leeway
    else:
        yield Expression(f"where({constraint.text}, 1, -1)"), 0.0


class DesignSpace:
    """A design is a row of values, in the order of `names`. Several are (designs, variables)."""

    def __init__(self, study: Study) -> None:
        specs = study.design_variables
        self.names = list(specs)
        self.low, self.high = (np.array([spec.values[end] for spec in specs.values()]) for end in (0, -1))
        self.stock = {j: np.array(spec.values) for j, spec in enumerate(specs.values()) if spec.is_stock}
        self.free = np.array([j for j in range(len(specs)) if j not in self.stock], dtype=int)
        """The columns that may take any value in their range."""
        self._constants, texts = study.constants, study.optimize.constraints if study.optimize else []
        self._slacks = [slack for text in texts for slack in _slacks(Expression(text))]

    def __len__(self) -> int:
        return len(self.names)

    def named(self, design: Array) -> dict[str, float]:
        return dict(zip(self.names, design.tolist(), strict=True))

    def from_cube(self, cube: Array) -> Array:
        """Each stock size takes an equal part of its side of the unit cube."""
        designs = self.low + (self.high - self.low) * cube
        for j, sizes in self.stock.items():
            designs[:, j] = sizes[np.clip(cube[:, j] * len(sizes), 0, len(sizes) - 1).astype(int)]
        return designs

    def to_cube(self, designs: Array) -> Array:
        cube = (designs - self.low) / (self.high - self.low)
        for j, sizes in self.stock.items():
            cube[:, j] = (np.abs(designs[:, [j]] - sizes).argmin(axis=1) + 0.5) / len(sizes)
        return np.clip(cube, 0, 1)

    def rounded(self, design: Array) -> Array:
        """Within the ranges and on stock sizes, and without digits that depend on the processor."""
        found = self.from_cube(self.to_cube(design[None]))[0]
        for j in self.free:
            found[j] = round(float(found[j]), _DIGITS - int(np.floor(np.log10(self.high[j] - self.low[j]))))
        return np.clip(found, self.low, self.high)

    @cached_property
    def pool(self) -> Array:
        """Evenly spread designs, whether or not they meet the constraints."""
        return self.from_cube(sobol_points(_POOL, len(self)))

    def _raw_slacks(self, designs: Array) -> Array:
        values = self._constants | dict(zip(self.names, designs.T, strict=True))
        columns = [np.broadcast_to(slack.evaluate(values), len(designs)) for slack, _ in self._slacks]
        return np.array(columns).reshape(-1, len(designs)).T

    @cached_property
    def _spreads(self) -> Array:
        spreads = np.ma.median(np.abs(np.ma.masked_invalid(self._raw_slacks(self.pool))), axis=0).filled(1.0)
        return np.where(spreads > 0, spreads, 1.0)

    def slacks(self, designs: Array) -> Array:
        """(designs, inequalities), of the order of 1, and negative where a constraint is broken or undefined."""
        if not self._slacks:
            return np.empty((len(designs), 0))
        found = self._raw_slacks(designs) / self._spreads + [leeway for _, leeway in self._slacks]
        return np.nan_to_num(found, nan=-1.0, posinf=1e9, neginf=-1e9)

    def allows(self, designs: Array) -> Array:
        return self.slacks(designs).min(axis=1, initial=0) >= 0

    def made_valid(self, designs: Array) -> Array:
        """Those that break a constraint give way to the nearest that do not: the solver may not even mesh them."""
        valid, found = self.pool[self.allows(self.pool)], designs.copy()
        for row in np.flatnonzero(~self.allows(designs)) if len(valid) else ():
            found[row] = valid[np.square((valid - designs[row]) / (self.high - self.low)).sum(axis=1).argmin()]
        return found

    def neighbours(self, design: Array, most_changed: int) -> Array:
        """The designs in which up to so many stock sizes are the next smaller or larger."""
        found = [(0, design)]
        for j, sizes in self.stock.items():
            at = int(np.abs(sizes - design[j]).argmin())
            others = [sizes[k] for k in (at - 1, at + 1) if 0 <= k < len(sizes)]
            for (changed, each), size in product([pair for pair in found if pair[0] < most_changed], others):
                found.append((changed + 1, np.where(np.arange(len(self)) == j, size, each)))
        return np.array([each for _, each in found[1:]]).reshape(-1, len(self))
