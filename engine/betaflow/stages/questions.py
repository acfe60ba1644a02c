"""The slices of a study that the choice of solver runs depends on, as JSON data."""

from collections.abc import Sequence
from typing import Any

from betaflow.files import digest
from betaflow.stages.setup import Setup, table_digest
from betaflow.study.model import Study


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
    return settings | {"variables": variables, "derived": derived, "analysed": sorted(setup.responses.analysed)}


def problem_variables(setup: Setup) -> set[str]:
    """The variables that are applied after the solver, those that nothing uses, and the parents of any law."""
    study, responses = setup.study, setup.responses
    applied = set().union(*map(study.limit_variables, study.failure_modes))
    applied = applied.union(*map(responses.applied_variables, responses.derived))
    linked = {name for analysis in study.linked_analyses for name in analysis.variables}
    parents = study.with_ancestors([*applied, *setup.roles.inputs]).difference(setup.roles.inputs)
    return applied | parents | (set(setup.roles.withheld) - linked - set(study.constants))


def question_key(setup: Setup) -> str:
    """The same for as long as the user asks the same, whatever the budget and the settings of the simulation."""
    study = setup.study
    asked = study.sections(
        "variables", "correlation", "seed", "design", "responses", "failure_modes", "system", "surrogate"
    )
    read = setup.called_solver.model_dump(mode="json", include={"read", "earlier_runs"})
    judging = {"success_codes", "failure_pattern", "log_files"}
    read |= setup.called_solver.model_dump(mode="json", include=judging, exclude_defaults=True)
    return digest([setup.fingerprint, asked, read, study.refines, study.hybrid.alpha_cuts])
