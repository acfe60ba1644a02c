"""Splitting a response's formula into what the solver gives and what is applied to that afterwards."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from betaflow.expressions import CONSTANTS, Expression
from betaflow.study.variables import Variable, sign_of


@dataclass(frozen=True)
class _Term:
    """A subexpression. Signs are +1 or -1, and 0 where they are not known."""

    span: slice
    has_output: bool = False
    has_applied: bool = False
    sign: int = 0
    slope: int = 1
    """The sign of its derivative by the part that it holds."""
    proportional: bool = True
    """Whether it is that part times a factor."""


@dataclass(frozen=True)
class Separation:
    """The formula `text` with its `spans` replaced by responses, each reduced by `extremum`."""

    text: str
    spans: list[slice]
    extremum: str | None
    magnitude: bool = False

    @property
    def parts(self) -> list[str]:
        return [self.text[span].strip() for span in self.spans]

    def formula(self, names: Sequence[str]) -> Expression:
        text = self.text
        for span, name in reversed(list(zip(self.spans, names, strict=True))):
            text = f"{text[: span.start]}`{name}` {text[span.stop :]}"
        return Expression(f"abs({text})" if self.magnitude else text)


def _sign(operation: str, signs: list[int]) -> int:
    if operation in ("*", "/"):
        return signs[0] * signs[1]
    if operation in ("+", "-"):
        first, second = signs[0], signs[1] if operation == "+" else -signs[1]
        return first if first == second else 0
    if operation == "**":
        return int(signs[0] > 0)
    return -signs[0] if operation == "negative" else int(operation in ("exp", "sqrt", "abs"))


def _applied(operation: str, terms: list[_Term], span: slice) -> _Term:
    """The operation's result. Its slope is known only for sums, products and quotients that are affine in one part."""
    holders = [at for at, term in enumerate(terms) if term.has_output]
    result = _Term(span, bool(holders), any(term.has_applied for term in terms))
    if not holders:
        return replace(result, sign=_sign(operation, [term.sign for term in terms]))
    if not result.has_applied:
        return result
    held, other = terms[holders[0]], terms[-1 - holders[0]]
    comes_first = holders == [0]
    slopes = {"+": 1, "-": 1 if comes_first else -1, "negative": -1, "*": other.sign}
    slopes["/"] = other.sign if comes_first else 0
    scales = operation in ("*", "negative") or (operation == "/" and comes_first)
    return replace(result, slope=held.slope * slopes.get(operation, 0), proportional=held.proportional and scales)


def separate(
    expression: Expression,
    outputs: Collection[str],
    applied: Collection[str],
    extremum: str | None,
    variables: Mapping[str, Variable],
) -> Separation | None:
    """The largest subexpressions that hold `outputs` and none of the names `applied`.

    An extremum has to commute with the rest: max(a·s + b) = a·max(s) + b for a > 0, and a·min(s) + b for a < 0.
    None if it does not, or if nothing is applied.
    """
    stack: list[_Term] = []
    spans: list[slice] = []
    for what, arguments, span in expression.steps:
        if not isinstance(what, str):
            stack.append(_Term(span, sign=int(what > 0)))
        elif not arguments:
            sign = sign_of(variables[what]) if what in variables else int(what in CONSTANTS)
            stack.append(_Term(span, what in outputs, what in applied, sign))
        else:
            terms = stack[-arguments:]
            stack[-arguments:] = [result := _applied(what, terms, span)]
            spans += [term.span for term in terms if result.has_applied and term.has_output and not term.has_applied]
    (whole,), spans = stack, sorted(spans, key=lambda span: span.start)
    if not spans:
        return None
    if extremum in (None, "final"):
        return Separation(expression.text, spans, extremum)
    if len(spans) == 1 and extremum in ("max", "min") and whole.slope:
        return Separation(expression.text, spans, "max" if (extremum == "max") == (whole.slope > 0) else "min")
    if len(spans) == 1 and extremum in ("abs_max", "range") and whole.proportional:
        return Separation(expression.text, spans, extremum, magnitude=True)
    return None
