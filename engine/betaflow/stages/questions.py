"""The slices of a study that the choice of solver runs depends on, as JSON data."""

from collections.abc import Iterable, Sequence
from typing import Any

from betaflow.expressions import Expression
from betaflow.files import digest
from betaflow.stages.setup import Setup, table_digest
from betaflow.study.model import Study
from betaflow.study.variables import Random


def _over_designs(study: Study, names: Iterable[str]) -> dict[str, Any]:
    """What the laws of these variables do not show at the middle design. Empty without `optimize`."""
    if study.optimize is None:
        return {}
    laws = {name: spec.written for name in names if isinstance(spec := study.variables[name], Random)}
    formulas = [*map(Expression, study.optimize.constraints), *(e for law in laws.values() for e in law.expressions)]
    used = {name for formula in formulas for name in formula.among(study.constants)}
    return {
        "design_variables": {name: [spec.is_stock, spec.values] for name, spec in study.design_variables.items()},
        "formulas": {name: law.formulas for name, law in laws.items() if law.formulas},
        "constraints": [study.optimize.constraints, {name: study.constants[name] for name in used}],
    }


def design_identity(study: Study, inputs: Sequence[str]) -> dict[str, Any]:
    """All that decides where a design's points lie, apart from their number. Stored designs are found by it."""
    laws: dict[str, Any] = {name: study.variables[name] for name in study.with_ancestors(inputs)}
    pairs = [
        [*sorted(pair.between), pair.coefficient, *[pair.measure] * (pair.measure != "pearson")]
        for pair in study.correlation
        if set(pair.between) <= set(laws)
    ]
    unread = sorted(set(laws).difference(inputs))
    return ({"unread_parents": unread} if unread else {}) | {
        **_over_designs(study, laws),
        "variables": {n: v.model_dump(mode="json", exclude_none=True, exclude={"unit"}) for n, v in laws.items()},
        "correlation": sorted(pairs),
        "seed": study.seed,
        "spread": float(study.design.spread),
    }


def design_settings(setup: Setup) -> dict[str, Any]:
    """Those, and what decides which earlier runs the design builds on."""
    study, budget = setup.study, setup.budget
    settings = design_identity(study, setup.roles.inputs) | {"blocks": budget.blocks, "runs": budget.design_runs}
    settings |= {"constants": setup.roles.constants}
    if study.is_table:
        return settings
    earlier = table_digest(setup.called_solver.earlier_runs, setup.folder)
    kind = {"default": study.design.samples is None, "refines": study.refines}
    return settings | {"solver": setup.fingerprint, "earlier_runs": earlier, "design": kind}


def limit_settings(setup: Setup) -> dict[str, Any]:
    """All that comes after the surrogates: the derived responses, the failure modes and their variables."""
    settings = setup.study.sections("failure_modes", "system", "variables", "correlation")
    kept = problem_variables(setup)
    variables = {name: spec for name, spec in settings["variables"].items() if name in kept}
    derived = {name: formula.text for name, formula in setup.responses.derived.items()}
    settings |= _over_designs(setup.study, [*kept, *setup.roles.inputs])
    settings |= setup.study.sections("optimize") if setup.study.optimize else {}
    return settings | {"variables": variables, "derived": derived, "analysed": sorted(setup.responses.analysed)}


def problem_variables(setup: Setup) -> set[str]:
    """The variables that are applied after the solver, those that nothing uses, and the parents of any law."""
    study, responses = setup.study, setup.responses
    applied = set().union(*map(study.limit_variables, study.failure_modes))
    applied = applied.union(*map(responses.applied_variables, responses.derived))
    applied |= study.optimized_variables | study.design_variables.keys()
    linked = {name for analysis in study.linked_analyses for name in analysis.variables}
    parents = study.with_ancestors([*applied, *setup.roles.inputs]).difference(setup.roles.inputs)
    return applied | parents | (set(setup.roles.withheld) - linked - set(study.constants))


def question_key(setup: Setup) -> str:
    """The same for as long as the user asks the same, whatever the budget and the settings of the simulation."""
    study = setup.study
    asked = study.sections(
        "variables", "correlation", "seed", "design", "responses", "failure_modes", "system", "surrogate"
    )
    asked |= study.sections("optimize") | _over_designs(study, study.variables) if study.optimize else {}
    read = setup.called_solver.model_dump(mode="json", include={"read", "earlier_runs"})
    judging = {"success_codes", "failure_pattern", "log_files"}
    read |= setup.called_solver.model_dump(mode="json", include=judging, exclude_defaults=True)
    return digest([setup.fingerprint, asked, read, study.refines, study.hybrid.alpha_cuts])
