"""Variables: random, fuzzy, interval or constant, and their correlation."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, ValidationInfo, field_validator, model_validator

from betaflow.study.base import Number, Positive, Section, by_shape, has_key
from betaflow.study.fuzzy import Fuzzy

_MOMENTS: list[tuple[str, ...]] = [("mean", "std"), ("mean", "cov")]
_FORMS: dict[str, list[tuple[str, ...]]] = {
    "normal": _MOMENTS,
    "lognormal": _MOMENTS,
    "gumbel": [*_MOMENTS, ("location", "scale")],
    "weibull": [("shape", "scale"), ("shape", "scale", "location"), *_MOMENTS],
    "uniform": [("lower", "upper"), *_MOMENTS],
    "exponential": [("mean",), ("rate",), ("scale",), ("rate", "location"), ("scale", "location")],
    "gamma": [("shape", "scale"), ("shape", "rate"), ("shape", "scale", "location"), *_MOMENTS],
    "beta": [("alpha", "beta"), *_MOMENTS],
    "triangular": [("lower", "mode", "upper")],
}
_PARAMETERS = {key for forms in _FORMS.values() for form in forms for key in form}
_SURE = 5  # standard deviations
_POSITIVE = ("lognormal", "weibull", "exponential", "gamma")


class Random(Section):
    """A random variable. Parameters describe it before any truncation."""

    distribution: Literal[
        "normal", "lognormal", "gumbel", "weibull", "uniform", "exponential", "gamma", "beta", "triangular"
    ]
    """The family. Gumbel is the law of maxima, Weibull that of minima."""
    mean: Number | None = None
    """Mean of the variable itself, also for a lognormal. Every family but triangular takes it."""
    std: Positive | None = None
    """Standard deviation, with `mean`."""
    cov: Positive | None = None
    """Standard deviation over the absolute mean, in place of `std`."""
    location: Number | None = None
    """Gumbel: the mode. Weibull, gamma, exponential: the least value."""
    scale: Positive | None = None
    """Gumbel, Weibull, gamma, exponential: in the unit of the variable."""
    shape: Positive | None = None
    """Weibull, gamma."""
    rate: Positive | None = None
    """Exponential, gamma: one over `scale`."""
    alpha: Positive | None = None
    """Beta: the first shape."""
    beta: Positive | None = None
    """Beta: the second shape."""
    mode: Number | None = None
    """Triangular: the peak."""
    lower: Number | None = None
    """Truncates from below. For uniform, triangular and beta (default 0) it is the end of the range."""
    upper: Number | None = None
    """Truncates from above. For uniform, triangular and beta (default 1) it is the end of the range."""
    membership: Fuzzy | None = None
    """Makes the variable fuzzy-random: its density is multiplied by this membership and normalised."""
    unit: str | None = None
    """Shown in the report. Nothing is converted."""

    @field_validator("lower", "upper", mode="before")
    @classmethod
    def _open_end(cls, given: Any, info: ValidationInfo) -> Any:
        return None if given == (-math.inf if info.field_name == "lower" else math.inf) else given

    @property
    def spread(self) -> float | None:
        """The standard deviation, when the variable is given by its moments."""
        return self.cov * abs(self.mean) if self.cov is not None and self.mean is not None else self.std

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in _PARAMETERS if getattr(self, key) is not None}
        forms = _FORMS[self.distribution]
        if not any(set(form) <= given <= {*form, "lower", "upper"} for form in forms):
            choices = " or ".join(f"({', '.join(form)})" for form in forms)
            raise ValueError(f"a {self.distribution} variable takes {choices}, not ({', '.join(sorted(given))})")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be less than upper ({self.upper:g})")
        if self.spread == 0:
            raise ValueError("cov gives no scatter when the mean is 0. Give std instead")
        if self.distribution in _POSITIVE and self.mean is not None and self.mean <= 0:
            raise ValueError(f"the mean of a {self.distribution} variable must be positive")
        if self.mode is not None and not (self.lower or 0) <= self.mode <= (self.upper or 0):
            raise ValueError("mode must lie between lower and upper")
        return self


class Interval(Section):
    """A variable of which only the bounds are known."""

    interval: tuple[Number, Number]
    """Lower and upper bound. They may be equal."""
    unit: str | None = None
    """Shown in the report."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.interval
        if low > high:
            raise ValueError(f"the interval's bounds are reversed. Write [{high:g}, {low:g}]")
        return self


def _kind_of_variable(given: Any) -> str | None:
    if isinstance(given, int | float | str):
        return "<constant>"
    if has_key(given, "distribution"):
        return "<random>"
    return next((f"<{key}>" for key in ("fuzzy", "interval") if has_key(given, key)), None)


Variable = Annotated[
    Annotated[Random, Tag("<random>")]
    | Annotated[Fuzzy, Tag("<fuzzy>")]
    | Annotated[Interval, Tag("<interval>")]
    | Annotated[Number, Tag("<constant>")],
    by_shape(_kind_of_variable, "a variable is a number, or has one of the keys distribution, fuzzy and interval"),
]


def constant_value(variable: Random | Fuzzy | Interval | float) -> float | None:
    """The one value that the variable can take, if it has only one."""
    if isinstance(variable, Interval) and variable.interval[0] == variable.interval[1]:
        return variable.interval[0]
    return variable if isinstance(variable, float) else None


def sign_of(variable: Random | Fuzzy | Interval | float) -> int:
    """+1 or -1 for a variable that surely, or all but surely, keeps that sign; 0 where that is not plain to see."""
    low, high = -math.inf, math.inf
    if isinstance(variable, float | Interval):
        low, high = (variable, variable) if isinstance(variable, float) else variable.interval
    elif isinstance(variable, Fuzzy):
        low, high = (variable.points[0], variable.points[-1]) if variable.points else (low, high)
    elif variable.distribution in _POSITIVE and (variable.location or 0) >= 0:
        return 1
    elif variable.lower is not None or variable.upper is not None:
        low, high = -math.inf if variable.lower is None else variable.lower, variable.upper or math.inf
        return 1 if low >= 0 else -int(high < 0)
    elif variable.mean is not None and variable.spread and variable.distribution in ("normal", "uniform"):
        low, high = variable.mean - _SURE * variable.spread, variable.mean + _SURE * variable.spread
    return 1 if low > 0 else -int(high < 0)


class Correlation(Section):
    """The correlation of two variables (Nataf model)."""

    between: tuple[str, str]
    """Two random or fuzzy variables."""
    pearson: float = Field(gt=-1, lt=1)
    """Pearson's coefficient of the variables themselves."""
