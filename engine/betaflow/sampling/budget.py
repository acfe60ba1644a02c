"""How many solver runs a study's design has, and how many it may make in all."""

from collections.abc import Iterable
from dataclasses import dataclass

from betaflow.errors import InputError
from betaflow.study.analysis import MAX_RUNS, MAX_TRAINING_RUNS, Design, Refinement, Surrogate

_LEAST_RUNS = 4  # with fewer, no run can be left out to validate a fit
# Designs of released studies depend on these numbers.
_LEAST_FIRST_BLOCK, _MOST_BEYOND_INPUTS = 12, 22  # refinement places runs better than a design, so it gets most
_RUNS_PER_DESIGN_VARIABLE = 3  # on top: a range is much wider than a law's scatter
_RUNS_PER_INPUT = 10  # the usual rule for a fixed design (Loeppky, Sacks and Welch 2009)
_LEAST_FIXED, _MOST_FIXED = 50, 150


@dataclass(frozen=True)
class Budget:
    blocks: list[int]
    """The design's blocks."""
    max_runs: int
    """The cap on all solver runs."""

    @property
    def design_runs(self) -> int:
        return min(sum(self.blocks), self.max_runs)


def least_runs(settings: Surrogate, inputs: int) -> tuple[int, str]:
    """The fewest runs that a surrogate needs, and why."""
    if settings.kind != "rsm":
        return _LEAST_RUNS, f"a surrogate needs at least {_LEAST_RUNS}"
    size = (inputs + 1) * (inputs + 2) // 2 if settings.cross_terms else 2 * inputs + 1
    crossed = " with cross terms" if settings.cross_terms else ""
    return max(size, _LEAST_RUNS), f"a quadratic surface{crossed} in {inputs} inputs has {size} coefficients"


def thins(surrogates: Iterable[Surrogate]) -> bool:
    """Whether very many runs are thinned before the fits."""
    return any(settings.kind == "auto" for settings in surrogates)


def require_trainable(surrogates: list[Surrogate], runs: int) -> None:
    for settings in surrogates if runs > MAX_TRAINING_RUNS and not thins(surrogates) else ():
        if settings.kind != "rsm":
            raise InputError(
                f"surrogate: {settings.kind} takes {MAX_TRAINING_RUNS:,} runs, not {runs:,}. Use auto or rsm."
            )


def _blocks(design: Design, inputs: int, surrogates: list[Surrogate], refines: bool, sizes: int) -> list[int]:
    """Every default begins with the same block, so that other settings waste no run."""
    if design.samples is not None:
        return design.samples if isinstance(design.samples, list) else [design.samples]
    first = min(max(_LEAST_FIRST_BLOCK, 2 * inputs + 2), inputs + _MOST_BEYOND_INPUTS)
    total = (
        first + _RUNS_PER_DESIGN_VARIABLE * sizes
        if refines
        else max(min(max(_RUNS_PER_INPUT * inputs, _LEAST_FIXED), _MOST_FIXED), 2 * inputs + 10)
    )
    least = max((least_runs(settings, inputs)[0] for settings in surrogates), default=0)
    return [size for size in (first, total - first, least + least // 4 - total) if size > 0]


def plan_budget(
    design: Design, refinement: Refinement | None, inputs: int, surrogates: list[Surrogate], sizes: int = 0
) -> Budget:
    """`refinement` is None for a fixed design, and `sizes` counts the design variables.

    The default cap gives way to a larger design.
    """
    blocks = _blocks(design, inputs, surrogates, refinement is not None, sizes)
    total = sum(blocks)
    if total > MAX_RUNS:
        raise InputError(f"design.samples: {total:,} runs are more than the limit of {MAX_RUNS:,}.")
    if refinement is None or not refinement.is_capped:
        return Budget(blocks, max(total, refinement.max_runs if refinement else 0))
    if design.samples is not None and total > refinement.max_runs:
        raise InputError(
            f"refinement.max_runs ({refinement.max_runs}) counts the design too. Raise it to {total} or more."
        )
    return Budget(blocks, refinement.max_runs)


def require_enough(budget: Budget, inputs: int, surrogates: list[Surrogate]) -> None:
    """Refuse a design that the surrogates cannot be fitted to."""
    require_trainable(surrogates, sum(budget.blocks))
    for least, why in (least_runs(settings, inputs) for settings in surrogates):
        if budget.design_runs < least:
            key = "design.samples" if budget.design_runs == sum(budget.blocks) else "refinement.max_runs"
            raise InputError(f"{key}: {budget.design_runs} runs are too few, as {why}. Ask for {least} or more.")
