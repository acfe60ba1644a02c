"""Parameters of laws that are expressions: of constants, which are put in at once, and of other variables."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import ValidationError

from betaflow.errors import suggest
from betaflow.expressions import CONSTANTS, Expression
from betaflow.study.design_variables import DesignVariable
from betaflow.study.variables import Interval, Random, Variable, constant_value

MAX_ANCESTORS = 100
_PLAIN: dict[str, Callable[..., float]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "negative": operator.neg},
    **{"**": math.pow, "pow": math.pow, "abs": abs, "min": min, "max": max, "ln": math.log},
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "radians")},
}


def _value(expression: Expression, constants: Mapping[str, float]) -> float:
    """Plain arithmetic is done here, so that reading a study does not import NumPy."""
    stack: list[float] = []
    try:
        for what, arguments, _ in expression.steps:
            if not isinstance(what, str):
                stack.append(what)
            elif arguments:
                stack[-arguments:] = [_PLAIN[what](*stack[-arguments:])]
            else:
                stack.append(constants[what] if what in constants else CONSTANTS[what])
    except (KeyError, ArithmeticError, ValueError):
        return float(expression.evaluate(constants))
    return stack[0]


def _substituted(formula: str, values: Mapping[str, float], varying: Iterable[str]) -> float | str:
    """A number, or else the formula with numbers in place of the names in `values`."""
    expression = Expression(formula)
    if not expression.among(set(varying)):
        if not math.isfinite(value := _value(expression, values)):
            raise ValueError(f"'{formula}' has no finite value")
        return value
    for what, arguments, span in reversed(expression.steps):
        if isinstance(what, str) and not arguments and what in values:
            formula = f"{formula[: span.start]}({values[what]!r}) {formula[span.stop :]}"
    return formula.strip()


def with_values(spec: Random, values: Mapping[str, float], varying: Iterable[str] = ()) -> Random:
    """The law with `values` put into its formulas; the names `varying` stay. Raises ValueError."""
    varying = frozenset(varying)

    def filled(given: Any) -> Any:
        if isinstance(given, tuple):
            return tuple(map(filled, given))
        return _substituted(given, values, varying) if isinstance(given, str) else given

    try:
        found = spec.changed(**{key: filled(given) for key, given in spec.formulas.items()})
    except ValidationError as error:
        problem = error.errors()[0]
        message = str(problem.get("ctx", {}).get("error") or problem["msg"].replace("Input", "this"))
        if problem["loc"]:
            key = str(problem["loc"][0])
            message = f"{key} ({spec.formulas.get(key)}) comes to {problem['input']}, but {message}"
        raise ValueError(message) from None
    return found.bound_from(spec, varying)


def _used(name: str, spec: Random, variables: Mapping[str, Variable]) -> set[str]:
    for expression in spec.expressions:
        for used in sorted(expression.names - variables.keys()):
            raise ValueError(
                f"variables.{name}: '{used}' in '{expression.text}' is not a variable. "
                f"A parameter is a number without a unit, or an expression. {suggest(used, variables.keys() - {name})}"
            )
    return {used for expression in spec.expressions for used in expression.among(variables)}


def _check_dependent(spec: Random, variables: Mapping[str, Variable]) -> None:
    if intervals := [name for name in spec.parents if isinstance(variables[name], Interval)]:
        raise ValueError(
            f"a parameter cannot depend on the interval {intervals[0]}. "
            f"Give the scatter a variable of its own, and combine it with {intervals[0]} in the solver or the response"
        )
    if spec.data is not None or spec.membership or spec.distribution in ("discrete", "histogram"):
        raise ValueError(
            f"a law from data, a list or a membership may depend on constants, but not on {spec.parents[0]}"
        )
    if spec.std == 0 or spec.cov == 0:
        raise ValueError(
            f"without scatter this is a formula of {spec.parents[0]}. Write it in the solver or a response"
        )


def bound(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables, with the constants put into the laws' formulas as they were first written. Raises ValueError.

    A design variable stands in at the middle of its range.
    """
    written = {name: spec.written for name, spec in variables.items() if isinstance(spec, Random)}
    uses = {name: _used(name, spec, variables) for name, spec in written.items() if spec.formulas}
    try:
        order = [name for name in TopologicalSorter(uses).static_order() if name in uses]
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise ValueError(
            f"variables.{cycle[0]}: the parameters form a cycle ({' → '.join(cycle)}). Let one of these stand alone"
        ) from None
    found = dict(variables)
    for name in order:
        values = {used: value for used in uses[name] if (value := constant_value(found[used])) is not None}
        values |= {used: each.middle for used in uses[name] if isinstance(each := found[used], DesignVariable)}
        try:
            found[name] = spec = with_values(written[name], values, uses[name] - values.keys())
            if spec.parents:
                _check_dependent(spec, found)
            if len(with_ancestors(found, spec.parents)) > MAX_ANCESTORS:
                raise ValueError(f"it depends on more than {MAX_ANCESTORS} variables. Use a correlation matrix")
        except ValueError as error:
            raise ValueError(f"variables.{name}: {error}") from None
    return found


def parents_of(spec: Variable) -> tuple[str, ...]:
    return spec.parents if isinstance(spec, Random) else ()


def with_ancestors(variables: Mapping[str, Variable], names: Iterable[str]) -> list[str]:
    """The names, and all that their laws depend on. Each comes after those that it depends on."""
    found: dict[str, None] = {}

    def visit(name: str) -> None:
        if name not in found:
            for parent in parents_of(variables[name]):
                visit(parent)
            found[name] = None

    for name in names:
        visit(name)
    return list(found)
