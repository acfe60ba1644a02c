"""Variables and limits in words, and as curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.report import text
from betaflow.report.findings import Findings
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.model import Study
from betaflow.study.variables import Interval, Random, constant_value
from betaflow.uncertainty.distributions import Marginal, marginal
from betaflow.uncertainty.fuzzy import fuzzy_number
from betaflow.uncertainty.listed import Discrete, Histogram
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
    if isinstance(spec, Fuzzy):
        given = spec.model_dump(exclude_none=True, exclude={"unit", "fuzzy"})
        return f"fuzzy {written(spec.fuzzy)} {written(spec.points) if spec.points else parameters(given)}"
    parts, formulas = [], spec.written.formulas
    if isinstance(spec.data, tuple):
        parts.append(f"from {text.counted(len(spec.data), 'test')}")
        parts += [text.counted(len(spec.run_outs), "run-out")] if spec.run_outs else []
        parts += ["taken as exact"] * (spec.statistical_uncertainty is False)
    for key in (key for key in Random.model_fields if key in spec.parameters):
        value, formula = spec.parameters[key], formulas.get(key)
        shown = formula if isinstance(formula, str) else written(value)
        shown += f" = {text.number(value, 5)}" if isinstance(formula, str) and isinstance(value, float) else ""
        parts.append(f"{written(key)} {shown}")
    return f"{spec.distribution}: {', '.join(parts)}" + (f"; {described(spec.membership)}" if spec.membership else "")


def source_of(source: Spec | str) -> str:
    """What a resonance or an interference takes as an input."""
    return f"the variable {source}" if isinstance(source, str) else described(source)


def condition(findings: Findings, name: str) -> str:
    """When a mode fails, in a few words."""
    mode = findings.study.failure_modes[name]
    if mode.solver_fails:
        return "the solver fails" + ("" if mode.solver_fails is True else f", with “{mode.solver_fails}”")
    limit, unit = mode.limit, findings.response_unit(mode.response)
    if isinstance(limit, Fuzzy):
        core = " to ".join(map(text.as_given, dict.fromkeys(limit.outline[:2])))
        limit = f"about {text.measured(core, unit)} (fuzzy)"
    elif isinstance(limit, str) and limit in findings.study.constants:
        limit += f" ({text.measured(text.number(findings.study.constants[limit], 6), unit)})"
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

    @property
    def digits(self) -> int:
        return text.digits_for(self.middle, self.high - self.low)


def peaked(height: Array) -> Array:
    height = np.where(np.isfinite(height), height, 0)
    return height / (height.max() or 1)


def limit_shape(findings: Findings, mode: str) -> Shape:
    """That of an expression comes from a sample."""
    study, limit = findings.study, findings.study.failure_modes[mode].limit
    if (expression := study.limit_expression(mode)) is None:
        return variable_shape(study, limit) if isinstance(limit, str) else shape_of(limit)
    names = study.with_ancestors(study.limit_variables(mode)).difference(study.constants)
    specs: Any = {name: study.variables[name] for name in sorted(names)}
    if not specs:
        return shape_of(float(expression.evaluate(study.constants)))
    space = Space(specs, study.correlation)
    x = space.points(space.from_cube(np.random.default_rng(0).random((40_000, len(specs))))).x
    values = expression.evaluate({**study.constants, **dict(zip(specs, x.T, strict=True))})
    least, low, middle, high, most = np.nanquantile(values, [0.001, 0.025, 0.5, 0.975, 0.999]).tolist()
    counts, edges = np.histogram(values, 24, (least, most))
    return Shape(low, middle, high, np.r_[least, (edges[1:] + edges[:-1]) / 2, most], np.r_[0, peaked(counts), 0])


def variable_shape(study: Study, name: str) -> Shape:
    """Of a variable alone, also where its law depends on others."""
    spec: Any = study.variables[name]
    if not (isinstance(spec, Random) and spec.parents):
        return shape_of(spec)
    return shape_of(spec, Space({name: spec}, study.correlation, study.variables).laws[name])


def shape_of(spec: Spec, law: Marginal | None = None) -> Shape:
    """A density, a membership, or a spike at each discrete value. `law` is by default that of `spec`."""
    if (value := constant_value(spec)) is not None or isinstance(spec, float):
        return Shape(value or 0.0, value or 0.0, value or 0.0, np.full(4, value), np.zeros(4))
    if isinstance(spec, Interval):
        low, high = spec.interval
        return Shape(low, (low + high) / 2, high, np.array([low, low, high, high]), np.array([0, 1, 1, 0]))
    law = law or marginal(spec)
    if isinstance(spec, Fuzzy):
        levels = np.r_[1e-4, np.linspace(0.02, 1, 25)]
        left, right = fuzzy_number(spec).cut(levels)
        x, height = np.r_[left, right[::-1]], np.r_[levels, levels[::-1]]
    elif isinstance(law, Discrete):
        x, height = np.repeat(law.values, 3), np.outer(peaked(law.probabilities), [0, 1, 0]).ravel()
    elif isinstance(law, Histogram):
        x, height = np.repeat(law.edges, 2)[1:-1], np.repeat(peaked(law.pdf(law.edges[:-1])), 2)
    else:
        own = law.from_normal(np.linspace(-1, 1, 41) * (3.3 if law.moments.exist else 2.6))
        x = np.unique(np.r_[own, np.linspace(own[0], own[-1], 40)])
        height = peaked(law.pdf(x))
    low, middle, high = law.from_normal(_CENTRAL).tolist()
    return Shape(low, middle, high, np.r_[x[0], x, x[-1]], np.r_[0, height, 0])
