"""Settings of the reliability analysis: failure modes, design, surrogates, refinement and simulation."""

import math
import re
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from betaflow.study.base import Count, Number, Positive, Settings, by_shape, one_or_many
from betaflow.study.fuzzy import Fuzzy

MAX_RUNS = 100_000
MAX_TRAINING_RUNS = 5000
"""Kriging and the fuzzy ν-SVR factorise a matrix with a row for each run."""
AUTO_TRAINING_RUNS = 1000
"""`auto` fits many candidates, each at a cost that grows with the cube of the runs."""


def _kind_of_limit(given: Any) -> str | None:
    if isinstance(given, str):
        return "<name>"
    if isinstance(given, int | float):
        return "<number>"
    return "<fuzzy>" if isinstance(given, dict | Fuzzy) else None


Limit = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[str, Tag("<name>")] | Annotated[Fuzzy, Tag("<fuzzy>")],
    by_shape(_kind_of_limit, "a limit is a number, a variable, an expression of variables or a fuzzy number"),
]


class FuzzyState(Settings):
    """A gradual passage from safe to failed. A sample on the limit counts as half failed."""

    width: Positive
    """In the response's unit. Linear: safe at `width` short of the limit, failed at `width` past it."""
    shape: Literal["linear", "normal"] = "linear"
    """`normal` makes the degree of failure a normal distribution function with `width` as its deviation."""


class FailureMode(Settings):
    """One way to fail."""

    compared: str | None = Field(default=None, alias="response")
    """A response, or a scalar output of the solver."""
    above: Limit | None = None
    """Fails when the response exceeds this number, variable, expression of variables or fuzzy number."""
    below: Limit | None = None
    """Fails when the response is less than this."""
    fuzzy_state: FuzzyState | None = None
    """Weights each sample by a membership of its margin."""
    solver_fails: Literal[True] | Annotated[str, Field(min_length=1, max_length=10_000)] | None = None
    """In place of a response and a limit: fails where the solver does, as when a collapse keeps it from converging.
    A regular expression that a failed run's log or error must hold, or `true` for any failed run. A timeout, a kill
    or a lost licence never counts."""

    @property
    def response(self) -> str:
        """For `solver_fails`, the name of a response that is 1 for such a run and -1 for a successful one."""
        return self.compared or f"solver fails{'' if self.solver_fails is True else f': {self.solver_fails}'}"

    @property
    def side(self) -> int:
        """1 if it fails above the limit, and -1 if below."""
        return 1 if self.below is None else -1

    @property
    def limit(self) -> float | str | Fuzzy:
        return next((limit for limit in (self.above, self.below) if limit is not None), 0.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.solver_fails:
            if any(each is not None for each in (self.compared, self.above, self.below, self.fuzzy_state)):
                raise ValueError(
                    "solver_fails stands alone. Make the response and its limit a failure mode of their own"
                )
            try:
                re.compile(str(self.solver_fails))
            except (re.error, RecursionError, OverflowError) as error:
                raise ValueError(
                    f"solver_fails is no regular expression: {error}. Put a \\ before * and brackets"
                ) from None
        elif not self.compared:
            raise ValueError("give a response with its limit, or solver_fails")
        elif (self.above is None) == (self.below is None):
            raise ValueError("give exactly one of above and below. For a band, make two failure modes")
        return self


class Design(Settings):
    """The Latin hypercube of first solver runs."""

    samples: (
        Annotated[
            Annotated[Count, Tag("<one>")] | Annotated[list[Count], Field(min_length=1), Tag("<many>")],
            by_shape(one_or_many, "a count or a list of counts"),
        ]
        | None
    ) = None
    """Runs, or a list of blocks; adding a block keeps the earlier points. For d inputs the default is
    max(12, 2d + 2), at most d + 22, before refinement, and 10d (50 to 150, at least 2d + 10) for a fixed design.
    Earlier runs in the folder count toward the default, while a number given here always gets its points."""
    spread: float = Field(default=1, ge=1, le=3)
    """Widens the design by this factor in standard normal space. About 2 brings a fixed design near the limits."""
    inputs: list[str] = []
    """Variables that the solver reads, although they are also used after it. By default runs of the solver tell."""
    after_solver: list[str] = []
    """Variables that the solver does not read. They are then never given to it, and no run is spent on finding out."""


class Search(Settings):
    """The genetic search for the fuzzy ν-SVR's (c, ν, σ, λ, d)."""

    population: int = Field(default=20, ge=4, le=1000)
    """Individuals in a generation."""
    generations: int = Field(default=40, ge=1, le=10_000)
    """The most generations."""
    stall: Count = 5
    """Stop after this many generations that gain less than 2 % together."""
    folds: int = Field(default=5, ge=2, le=20)
    """Folds of the cross-validation that gives the fitness."""


class Surrogate(Settings):
    """How one response is fitted."""

    kind: Literal["auto", "rsm", "fsvr", "kriging"] = "auto"
    """`auto` picks by validation, weighted toward the limit state. Of a design or table with over 1,000 good runs
    it takes 1,000, the extremes among them."""
    transform: Literal["auto", "none", "log"] = "auto"
    """Fit the response or its logarithm. `auto` picks by validation."""
    cross_terms: bool | None = None
    """Quadratic surface: include products of inputs. By default, when there are runs enough and it validates better."""
    search: Search = Field(default_factory=Search)
    """Fuzzy ν-SVR: the genetic search."""
    widths: dict[str, Annotated[float, Field(ge=0)] | str] = {}
    """Fuzzy ν-SVR: half-widths of inputs and responses by name, in their units, or the name of a response that
    holds one for each run. The default is 0.1 % of the range of the runs."""


class Surrogates(Surrogate):
    """How the responses are fitted."""

    responses: dict[str, Surrogate] = {}
    """Settings that differ for single responses. They may also stand as `surrogate.NAME` or
    `responses.NAME.surrogate`, and a kind alone, such as `rsm`, is short for `{kind: rsm}`."""

    def of(self, response: str) -> Surrogate:
        shared = {name: getattr(self, name) for name in Surrogate.model_fields}
        own = self.responses.get(response)
        return Surrogate(**shared | ({name: getattr(own, name) for name in own.model_fields_set} if own else {}))


class Refinement(Settings):
    """Further solver runs, placed where they most narrow the interval."""

    max_runs: int = Field(default=200, ge=4, le=MAX_RUNS)
    """Caps all solver runs, the design and those of earlier questions included. The default leaves out the runs that
    were made for other distributions or seeds."""
    tolerance: float = Field(default=0.12, gt=0, le=1)
    """Stop when the surrogate's error moves the system's Pf by no more than this share."""
    batch: Count | None = None
    """The runs that a round places near the limit state. By default an eighth of the runs so far, and at least 3.
    If you leave it out and give `solver.max_parallel`, each round fills those seats."""

    @property
    def is_capped(self) -> bool:
        """Whether the study gives `max_runs`."""
        return "max_runs" in self.model_fields_set


class Simulation(Settings):
    """Sampling on the surrogates."""

    method: Literal["auto", "monte_carlo", "importance", "subset"] = "auto"
    """`auto` takes Monte Carlo where that reaches about 1 % sampling error, and a rare-event method elsewhere."""
    samples: int | None = Field(default=None, ge=100, le=10**12)
    """The number of samples. By default as many as 1 % sampling error needs."""
    jobs: int = Field(default=1, ge=1, le=1000)
    """Split the Monte Carlo `samples` into this many cluster jobs. The numbers stay the same."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.jobs > 1 and (self.samples is None or self.method not in ("auto", "monte_carlo")):
            raise ValueError("jobs splits a Monte Carlo simulation of known size. Give samples too")
        return self


class Hybrid(Settings):
    """Random and interval variables together."""

    method: Literal["simulation", "decoupled", "nested", "double_loop"] = "simulation"
    """`simulation` finds the worst case of each sample on refined surrogates. The others are those of
    Bai et al. (2017); they call the solver themselves, and are reported beside the default."""
    samples: int = Field(default=1000, ge=10, le=10**6)
    """Random samples of `double_loop`. Each costs 4 to 8 solver runs with one interval, and about 20 with four."""
    max_runs: int = Field(default=2000, ge=4, le=10**6)
    """Caps the solver runs of `decoupled`, `nested` and `double_loop`, which come on top of those of the default.
    For `double_loop` the default is 30 for each sample."""
    alpha_cuts: list[Annotated[float, Field(ge=0, le=1)]] = Field(default=[], max_length=21)
    """Also treat fuzzy variables and limits as intervals at these α levels, which gives Pf as a fuzzy number."""

    @model_validator(mode="after")
    def _budget_for_samples(self) -> Self:
        if self.method == "double_loop" and "max_runs" not in self.model_fields_set:
            object.__setattr__(self, "max_runs", min(30 * self.samples, 10**6))
        return self


class Report(Settings):
    """The report. These settings change no number."""

    title: str | None = None
    """The heading. By default the study's name."""
    notes: str | None = Field(default=None, max_length=10_000)
    """Plain text under the heading, such as the part number and the load case."""
    target_reliability: float | None = Field(default=None, gt=0, lt=1)
    """The reliability that the system must reach, such as 0.999."""
    target_pf: float | None = Field(default=None, gt=0, lt=1)
    """The target as the largest failure probability allowed, such as 1e-6."""
    target_beta: Annotated[Number, Field(gt=0, le=30)] | None = None
    """The target as the least reliability index allowed, such as 3.8."""

    @property
    def allowed_pf(self) -> float | None:
        if self.target_reliability is not None:
            return float(1 - Decimal(repr(self.target_reliability)))  # so that 0.999 allows exactly 0.001
        return self.target_pf if self.target_beta is None else math.erfc(self.target_beta / math.sqrt(2)) / 2

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.target_reliability, self.target_pf, self.target_beta].count(None) < 2:
            raise ValueError("give only one of target_reliability, target_pf and target_beta")
        return self
