"""Variables: random, fuzzy, interval or constant."""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, Tag, ValidationInfo, field_validator, model_validator

from betaflow.expressions import Expression
from betaflow.study.base import Fraction, NotNegative, Number, Positive, Settings, by_shape, has_key
from betaflow.study.data import Data, Values, check_fit, check_values
from betaflow.study.design_variables import DesignVariable
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.laws import FAMILIES, PARAMETERS, check_form, check_listed, check_numbers, masses, unknown_law

_SURE = 5  # standard deviations
MAX_LISTED = 1000


def _number_or_formula(given: Any) -> str:
    try:
        float(given)
    except (ValueError, TypeError, OverflowError):
        return "<formula>" if isinstance(given, str) else "<number>"
    return "<number>"


def _not_negative(scatter: float) -> float:
    if scatter < 0:
        raise ValueError(f"this should be greater than 0, or 0 for a constant, not {scatter:g}")
    return scatter


_IS_EXPRESSION = Field(json_schema_extra={"format": "expression"})
_Formula = Annotated[str, AfterValidator(lambda text: Expression(text).text), _IS_EXPRESSION, Tag("<formula>")]
_EITHER = by_shape(_number_or_formula, "give a number or an expression")
Parameter = Annotated[Annotated[Number, Tag("<number>")] | _Formula, _EITHER]
Scale = Annotated[Annotated[Positive, Tag("<number>")] | _Formula, _EITHER]
Scatter = Annotated[Annotated[Number, AfterValidator(_not_negative), Tag("<number>")] | _Formula, _EITHER]
Weight = Annotated[Annotated[NotNegative, Tag("<number>")] | _Formula, _EITHER]
Fractile = Annotated[Annotated[Fraction, Tag("<number>")] | _Formula, _EITHER]
Repetitions = Annotated[Annotated[Number, Field(ge=1), Tag("<number>")] | _Formula, _EITHER]


class Random(Settings):
    """A random variable, given by its distribution and either parameters or test data.

    Parameters describe the distribution before `lower`, `upper` and `maximum_of` are applied. Each may be an expression
    of constants and other variables. [Inputs](inputs.md) lists the parameters that each distribution takes.
    """

    distribution: Literal[
        "normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gev", "student_t", "exponential",
        "rayleigh", "gamma", "uniform", "loguniform", "beta", "triangular", "histogram", "discrete", "auto",
    ]  # fmt: skip
    """The family of distributions. `gumbel` is that of maxima, and `weibull` that of minima. `auto` chooses the family
    that fits `data` best."""
    mean: Parameter | None = None
    """The mean of the variable itself, also for a lognormal or for a distribution shifted by `location`."""
    std: Scatter | None = None
    """The standard deviation of the variable itself. With 0, the variable is a constant."""
    cov: Scatter | None = None
    """The coefficient of variation, which is the standard deviation over the absolute mean. Write 10 % as 0.1."""
    skewness: Parameter | None = None
    """The skewness of a three-parameter Weibull. With the mean and the scatter, it sets the lowest value."""
    characteristic: Parameter | None = None
    """A characteristic value from a design code, given in place of `mean`. It is the quantile at `fractile`."""
    fractile: Fractile | None = None
    """The probability of lying below `characteristic`, such as 0.05 for a strength or 0.98 for a yearly load."""
    mu: Parameter | None = None
    """For a lognormal, the mean of the variable's natural logarithm."""
    sigma: Scatter | None = None
    """For a lognormal, the standard deviation of the variable's natural logarithm."""
    location: Parameter | None = None
    """The location parameter of Gumbel, GEV and Student's t. It shifts a distribution that otherwise starts at 0."""
    scale: Scale | None = None
    """The scale parameter, in the unit of the variable. It is not the standard deviation."""
    shape: Parameter | None = None
    """The shape parameter of Weibull, Fréchet and gamma. For Student's t it is the degrees of freedom, and for GEV it
    is ξ, which is positive for a heavy tail."""
    rate: Scale | None = None
    """The rate of an exponential or a gamma distribution, which is 1 / `scale`."""
    alpha: Scale | None = None
    """The first shape parameter of a beta distribution."""
    beta: Scale | None = None
    """The second shape parameter of a beta distribution."""
    mode: Parameter | None = None
    """The most likely value of a triangular distribution."""
    values: tuple[Parameter, ...] | None = Field(default=None, max_length=MAX_LISTED)
    """The values that a discrete variable can take. By default they are equally likely."""
    edges: tuple[Parameter, ...] | None = Field(default=None, max_length=MAX_LISTED + 1)
    """The edges of a histogram's bins, in rising order."""
    probabilities: tuple[Weight, ...] | None = None
    """The probability of each discrete value or of each bin of a histogram. They must add up to 1."""
    counts: tuple[Weight, ...] | None = None
    """How often each value or bin occurred, in place of `probabilities`."""
    data: Data | None = None
    """Test results that the distribution is fitted to, given in place of its parameters."""
    run_outs: Values | None = None
    """Right-censored results that go with `data`: the values at which tests were stopped before they failed."""
    statistical_uncertainty: bool | None = None
    """By default a fit to `data` gives the predictive distribution, which is wider when there are few tests. `false`
    takes the fitted parameters as exact."""
    maximum_of: Repetitions | None = None
    """Makes the variable the largest of this many independent draws, such as 50 for a yearly load over 50 years."""
    lower: Parameter | None = None
    """Truncates the distribution below this value. For uniform, log-uniform, triangular and beta, it is the lower end
    of the range (for beta, 0 by default)."""
    upper: Parameter | None = None
    """Truncates the distribution above this value. For uniform, log-uniform, triangular and beta, it is the upper end
    of the range (for beta, 1 by default)."""
    membership: Fuzzy | None = None
    """Makes the variable fuzzy-random: its density is multiplied by this membership and normalised."""
    unit: str | None = None
    """Shown in the report. Nothing is converted."""

    _written: "Random | None" = PrivateAttr(default=None)
    _parents: tuple[str, ...] = PrivateAttr(default=())

    @field_validator("distribution", mode="before")
    @classmethod
    def _known_law(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in FAMILIES:
            raise ValueError(unknown_law(given))
        return given

    @field_validator("lower", "upper", mode="before")
    @classmethod
    def _open_end(cls, given: Any, info: ValidationInfo) -> Any:
        return None if given == (-math.inf if info.field_name == "lower" else math.inf) else given

    @property
    def parameters(self) -> dict[str, Any]:
        """Those that are given: each a number or a formula, or a tuple of them."""
        return {key: value for key in (*PARAMETERS, "maximum_of") if (value := getattr(self, key)) is not None}

    @property
    def numbers(self) -> dict[str, float]:
        return {key: value for key, value in self.parameters.items() if isinstance(value, float)}

    @property
    def formulas(self) -> dict[str, Any]:
        """The parameters that are expressions, or hold one."""
        return {key: value for key, value in self.parameters.items() if _texts(value)}

    @property
    def expressions(self) -> list[Expression]:
        return [Expression(text) for value in self.parameters.values() for text in _texts(value)]

    @property
    def written(self) -> "Random":
        """As the study file has it, before constants were put into its formulas."""
        return self._written or self

    @property
    def parents(self) -> tuple[str, ...]:
        """The varying variables in its formulas, sorted."""
        return self._parents

    def changed(self, **keys: Any) -> "Random":
        return Random.model_validate({key: value for key, value in self if value is not None} | keys)

    def bound_from(self, written: "Random", parents: Iterable[str]) -> "Random":
        found = self.model_copy()
        found._written, found._parents = written, tuple(sorted(parents))
        return found

    @model_validator(mode="after")
    def _check(self) -> Self:
        law, given, numbers = self.distribution, self.parameters.keys() - {"maximum_of"}, self.numbers
        if self.data is not None:
            check_fit(law, given)
        elif self.run_outs is not None or self.statistical_uncertainty is not None:
            raise ValueError("run_outs and statistical_uncertainty need data")
        else:
            check_form(law, given)
        check_numbers(law, numbers, open_start="location" in self.formulas or self.skewness is not None)
        if isinstance(self.data, tuple) and not self.formulas:
            bounds = {key: numbers.get(key) for key in ("location", "lower", "upper")}
            check_values(law, self.data, self.run_outs or (), bounds)
        if law in ("discrete", "histogram") and not self.formulas:
            check_listed(self.parameters)
        if law == "discrete" and self.membership:
            raise ValueError("a discrete variable takes no membership. Multiply its probabilities instead")
        value = constant_value(self)
        if value is not None and not numbers.get("lower", value) <= value <= numbers.get("upper", value):
            raise ValueError(f"its only value, {value:g}, does not lie between lower and upper")
        return self


def _texts(value: Any) -> list[str]:
    return [each for each in (value if isinstance(value, tuple) else [value]) if isinstance(each, str)]


class Interval(Settings):
    """A variable of which only the bounds are known."""

    interval: tuple[Number, Number]
    """The lower and the upper bound. They may be equal."""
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
    if has_key(given, "design_range") or has_key(given, "design_values"):
        return "<design>"
    return next((f"<{key}>" for key in ("fuzzy", "interval") if has_key(given, key)), None)


Variable = Annotated[
    Annotated[Random, Tag("<random>")]
    | Annotated[Fuzzy, Tag("<fuzzy>")]
    | Annotated[Interval, Tag("<interval>")]
    | Annotated[DesignVariable, Tag("<design>")]
    | Annotated[Number, Tag("<constant>")],
    by_shape(
        _kind_of_variable,
        "a variable is a number, or has one of the keys distribution, fuzzy, interval, design_range and design_values",
    ),
]


def spread_over(variable: DesignVariable) -> Random:
    """The law that stands for a design variable until its value is chosen."""
    if variable.is_stock:
        return Random(distribution="discrete", values=tuple(variable.values))
    return Random(distribution="uniform", lower=variable.values[0], upper=variable.values[1])


def constant_value(variable: Variable) -> float | None:
    """The one value that the variable can take, if it has only one."""
    if isinstance(variable, DesignVariable):
        return variable.middle if len(variable.values) == 1 else None
    if isinstance(variable, Interval) and variable.interval[0] == variable.interval[1]:
        return variable.interval[0]
    if not isinstance(variable, Random):
        return variable if isinstance(variable, float) else None
    scatter = (variable.std, variable.cov, variable.sigma)
    if (0 not in scatter and variable.values is None) or variable.formulas:
        return None
    if variable.values is not None:
        values = list(masses(variable.parameters))
        return values[0] if len(values) == 1 else None
    numbers = variable.numbers
    if "mu" in numbers:
        return numbers.get("location", 0.0) + math.exp(min(numbers["mu"], 700))
    return numbers.get("mean", numbers.get("characteristic"))


def _sign_of_law(spec: Random) -> int:
    numbers, law = spec.numbers, spec.distribution
    low, high = numbers.get("lower", -math.inf), numbers.get("upper") or math.inf
    if law in ("discrete", "histogram"):
        listed: Any = spec.edges or list(masses(spec.parameters))
        return 1 if min(listed) > 0 or (law == "histogram" and min(listed) == 0) else -int(max(listed) < 0)
    starts_at = numbers.get("location", -math.inf if spec.location or spec.skewness is not None else 0)
    if (FAMILIES[law].positive and starts_at >= 0) or low >= 0:
        return 1
    if spec.lower is not None or spec.upper is not None:
        return -int(high < 0)
    centre = numbers.get("mean", numbers.get("characteristic"))
    if centre is None or spec.parents or law not in ("normal", "uniform"):
        return 0
    if "characteristic" in numbers and "std" in numbers:
        centre -= NormalDist().inv_cdf(numbers["fractile"]) * numbers["std"]
    reach = _SURE * (numbers["std"] if "std" in numbers else numbers["cov"] * abs(centre))
    return 1 if centre > reach else -int(centre < -reach and spec.maximum_of is None)


def sign_of(variable: Variable) -> int:
    """+1 or -1 for a variable that surely, or all but surely, keeps that sign; 0 where that is not plain to see."""
    if (value := constant_value(variable)) is not None:
        low, high = value, value
    elif isinstance(variable, Random):
        return _sign_of_law(variable)
    elif isinstance(variable, DesignVariable):
        low, high = variable.values[0], variable.values[-1]
    else:
        ends = getattr(variable, "interval", None) or getattr(variable, "points", None) or (-math.inf, math.inf)
        low, high = ends[0], ends[-1]
    return 1 if low > 0 else -int(high < 0)
