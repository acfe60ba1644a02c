"""Stage `laws`: the fits to test data, how Pf moves under other laws, and how much of it comes from few tests."""

from collections.abc import Callable, Mapping
from typing import Any

from betaflow.files import read_json, write_json
from betaflow.model.problem import Problem
from betaflow.reliability.other_laws import probability_under
from betaflow.stages import layout
from betaflow.stages.observations import problem_of
from betaflow.stages.questions import problem_variables
from betaflow.stages.setup import Job
from betaflow.stages.surrogates import final_state
from betaflow.study.variables import Random
from betaflow.uncertainty.choice import Choice
from betaflow.uncertainty.review import law_warnings

FORMAT = 1
_MOST_COMPARED = 5  # variables, the most important first; each costs up to seven simulations
_TELLING_RATIO = 3.0  # of Pf under two laws, from which the choice between them deserves a warning
Probability = Callable[[Mapping[str, Random]], dict[str, Any]]


def _fit(choice: Choice) -> dict[str, Any]:
    fit = choice.fit
    return {
        "law": fit.name,
        "parameters": fit.parameters,
        "tests": len(fit.failures),
        "run_outs": len(fit.run_outs),
        "reason": choice.reason,
        "aic": {each.name: each.aic for each in [fit, *choice.candidates]},
    }


def _probability(job: Job, problem: Problem) -> Probability:
    surrogates = final_state(job)[1]

    def under(changed: Mapping[str, Random]) -> dict[str, Any]:
        other = Problem(
            job.study.with_variables(changed), job.responses, job.roles.inputs, problem_variables(job.whole)
        )
        band = probability_under(other, problem, surrogates, job.study.seed)
        return {"pf": band.pf, "interval": [band.low, band.high]}

    return under


def _comparison(name: str, choice: Choice, pf: float, under: Probability) -> dict[str, Any]:
    found: dict[str, Any] = {"other_laws": {fit.name: under({name: choice.under(fit.name)}) for fit in choice.rivals}}
    if choice.spec.statistical_uncertainty is not False:
        exact = found["exact_fit"] = under({name: choice.spec.changed(statistical_uncertainty=False)})
        found["share_from_few_tests"] = max(1 - exact["pf"] / pf, 0.0) if pf else None
    return found


def _warnings(name: str, entry: Mapping[str, Any], pf: float) -> list[str]:
    others = {law: each["pf"] for law, each in entry["other_laws"].items()}
    if not others or max(others.values()) <= _TELLING_RATIO * pf:
        return []
    worst = max(others, key=lambda law: others[law])
    return [
        f"The tests of {name} do not rule out the {worst} law, under which Pf is about {others[worst]:.1e} and not "
        f"{pf:.1e}. The interval takes the {entry['law']} law as true. Choose by what is known of the quantity."
    ]


def run(job: Job) -> None:
    study, choices = job.study, {name: Choice(spec) for name, spec in job.study.tested.items()}
    tests, warnings = {name: _fit(choice) for name, choice in choices.items()}, law_warnings(study)
    if choices and study.failure_modes:
        system, problem = read_json(job.out / layout.SIMULATION)["reliability"]["system"], problem_of(job)
        importance = {name: each["importance"] or 0 for name, each in system["sensitivity"].items()}
        names = sorted(choices.keys() & problem.specs.keys(), key=lambda name: (-importance.get(name, 0), name))
        under = _probability(job, problem)
        for name in names[:_MOST_COMPARED]:
            tests[name] |= _comparison(name, choices[name], system["pf"], under)
            warnings += _warnings(name, tests[name], system["pf"])
    write_json(
        job.out / layout.LAWS, {"format": FORMAT, "test_data": tests, "warnings": warnings, "files": study.files}
    )
