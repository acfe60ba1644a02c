"""Variables and limits in words, and as curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.report import text
from betaflow.report.findings import Findings
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Interval, Random, constant_value
from betaflow.uncertainty.distributions import marginal
from betaflow.uncertainty.fuzzy import fuzzy_number
from betaflow.uncertainty.space import Space

Spec = Random | Fuzzy | Interval | float
_CENTRAL = np.array([-1.959964, 0, 1.959964])


def written(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(written, value))}]"
    return text.as_given(value) if isinstance(value, int | float) else str(value).replace("_", " ")


def parameters(settings: dict[str, object]) -> str:
    return ", ".join(f"{key} {written(value)}" for key, value in settings.items())


def described(spec: Spec) -> str:
    if isinstance(spec, float):
        return text.as_given(spec)
    if isinstance(spec, Interval):
        return f"interval {written(spec.interval)}"
    given = spec.model_dump(exclude_none=True, exclude={"unit", "distribution", "fuzzy", "membership"})
    if isinstance(spec, Fuzzy):
        return f"fuzzy {written(spec.fuzzy)} {written(spec.points) if spec.points else parameters(given)}"
    return f"{spec.distribution}: {parameters(given)}" + (f"; {described(spec.membership)}" if spec.membership else "")


def source_of(source: Spec | str) -> str:
    """What a resonance or an interference takes as an input."""
    return f"the variable {source}" if isinstance(source, str) else described(source)


def condition(findings: Findings, name: str) -> str:
    """When a mode fails, in a few words."""
    mode = findings.study.failure_modes[name]
    if mode.solver_fails:
        return "the solver does" + ("" if mode.solver_fails is True else f", with “{mode.solver_fails}”")
    limit, unit = mode.limit, findings.response_unit(mode.response)
    if isinstance(limit, Fuzzy):
        core = " to ".join(map(text.as_given, dict.fromkeys(limit.outline[:2])))
        limit = f"about {text.measured(core, unit)} (fuzzy)"
    elif not isinstance(limit, str):
        limit = text.measured(text.as_given(limit), unit)
    gradual = f", gradually over ±{text.as_given(mode.fuzzy_state.width)}" if mode.fuzzy_state else ""
    return f"{mode.response} {'<' if mode.above is None else '>'} {limit}{gradual}"


@dataclass(frozen=True)
class Shape:
    """`low` and `high` enclose the central 95 % of a law, or all of an interval. `height` has the peak 1."""

    low: float
    middle: float
    high: float
    x: Array
    height: Array


def peaked(height: Array) -> Array:
    height = np.where(np.isfinite(height), height, 0)
    return height / (height.max() or 1)


def limit_shape(findings: Findings, mode: str) -> Shape:
    """That of an expression comes from a sample."""
    study, limit = findings.study, findings.study.failure_modes[mode].limit
    if (expression := study.limit_expression(mode)) is None:
        return shape_of(study.variables[limit] if isinstance(limit, str) else limit)
    specs: Any = {name: study.variables[name] for name in sorted(study.limit_variables(mode) - set(study.constants))}
    if not specs:
        return shape_of(float(expression.evaluate(study.constants)))
    space = Space(specs, study.correlation)
    x = space.points(space.from_cube(np.random.default_rng(0).random((40_000, len(specs))))).x
    values = expression.evaluate({**study.constants, **dict(zip(specs, x.T, strict=True))})
    least, low, middle, high, most = np.nanquantile(values, [0.001, 0.025, 0.5, 0.975, 0.999]).tolist()
    counts, edges = np.histogram(values, 24, (least, most))
    return Shape(low, middle, high, np.r_[least, (edges[1:] + edges[:-1]) / 2, most], np.r_[0, peaked(counts), 0])


def shape_of(spec: Spec) -> Shape:
    """A density, or a membership."""
    if isinstance(spec, float | Interval):
        low, high = spec.interval if isinstance(spec, Interval) else (spec, spec)
        flat = np.array([0, 1, 1, 0]) * (constant_value(spec) is None)
        return Shape(low, (low + high) / 2, high, np.array([low, low, high, high]), flat)
    law = marginal(spec)
    if isinstance(spec, Fuzzy):
        levels = np.r_[1e-4, np.linspace(0.02, 1, 25)]
        left, right = fuzzy_number(spec).cut(levels)
        x, height = np.r_[left, right[::-1]], np.r_[levels, levels[::-1]]
    else:
        own = law.from_normal(np.linspace(-3.3, 3.3, 41))
        x = np.unique(np.r_[own, np.linspace(own[0], own[-1], 40)])
        height = peaked(law.pdf(x))
    low, middle, high = law.from_normal(_CENTRAL).tolist()
    return Shape(low, middle, high, np.r_[x[0], x, x[-1]], np.r_[0, height, 0])
