"""Stages `resonance`, `interference` and `fault_tree`: the analyses that may build on the simulation."""

from collections.abc import Iterable, Mapping
from typing import Any

from betaflow.files import read_json, write_json
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.job import Job
from betaflow.study.interference import FromResponse, Interference
from betaflow.study.resonance import Resonance
from betaflow.study.variables import constant_value


def _related(case: Case, names: Iterable[str]) -> frozenset[str]:
    """Those of the variables that vary, and those correlated with them."""
    own = {name for name in names if constant_value(case.study.variables[name]) is None}
    return frozenset(own.union(*(pair.between for pair in case.study.correlation if own.intersection(pair.between))))


def _simulation(job: Job, analyses: Mapping[str, Resonance | Interference]) -> Any:
    """The simulation, where each response in use also has its `observed` range, its `doubts` and its `trends`."""
    if not any(each.responses for each in analyses.values()):
        return None
    import numpy as np

    from betaflow.reliability.coverage import coverage_gaps
    from betaflow.reliability.resonance_trend import without_trend
    from betaflow.stages.observations import all_observations, problem_of
    from betaflow.stages.surrogates import final_surrogates

    case, problem, simulation = job.case, problem_of(job.case), read_json(job.out / layout.SIMULATION)
    runs = all_observations(job, problem.inputs)
    surrogates = final_surrogates(job, problem, runs)
    doubts = coverage_gaps(problem.inputs, runs) if case.is_table else []
    if failed := int((~runs.succeeded).sum()):
        doubts.append(f"{failed} solver runs failed, so the response is unknown there. Mend them, then --retry-failed.")
    for analysis in analyses.values():
        for name in analysis.responses:
            response, fitted = simulation["responses"][name], surrogates[name]
            response |= {"observed": [fitted.observed.min(), fitted.observed.max()], "doubts": doubts}
            trends = response.setdefault("trends", {})
            for variable in analysis.variables - set(trends):
                if variable in case.inputs:
                    rng, points = np.random.default_rng([case.study.seed, 10]), runs.points[runs.succeeded]
                    trends[variable] = without_trend(problem.inputs, fitted, variable, points, rng)
                elif _related(case, [variable]).intersection(case.inputs):
                    ignored = f"The correlation of {variable} with {name} is ignored. Add it to design.inputs."
                    trends[variable] = {"doubts": [*doubts, ignored]}
    return simulation


def _sources(case: Case, kind: str, name: str) -> frozenset[str]:
    """The variables that a result rests on."""
    study = case.study
    if kind == "failure_mode":
        limit = study.failure_modes[name].limit
        return _related(case, [*case.inputs, *([limit] if isinstance(limit, str) else [])])
    analysis = study.resonance[name] if kind == "resonance" else study.interference[name]
    return _related(case, [*analysis.variables, *(case.inputs if analysis.responses else [])])


def check(case: Case) -> None:
    """Refuse, before any solver run, the inputs of resonance and interference that their stages would."""
    from betaflow.stages.resonance import excitation_of
    from betaflow.stages.sources import law_of, named

    study = case.study
    for name, spec in study.resonance.items():
        with named(f"resonance.{name}"):
            excitation_of(spec, study.variables)
    for name, each in study.interference.items():
        if not isinstance(each.stress.peak, FromResponse):
            with named(f"interference.{name}"):
                law_of(each.stress.peak, study.variables)


def resonance(job: Job) -> None:
    from betaflow.stages.resonance import analyse

    study = job.case.study
    results = analyse(study.resonance, study.variables, _simulation(job, study.resonance), study.seed)
    write_json(job.out / layout.RESONANCE, results)


def interference(job: Job) -> None:
    from betaflow.stages.interference import analyse

    study = job.case.study
    results = analyse(study.interference, study.variables, _simulation(job, study.interference))
    write_json(job.out / layout.INTERFERENCE, results)


def fault_tree(job: Job) -> None:
    from betaflow.stages.fault_tree import analyse

    tree: Any = job.case.study.fault_tree
    kinds = {kind for kind, _ in tree.links}
    products = zip(layout.LINKS, (layout.SIMULATION, layout.RESONANCE, layout.INTERFERENCE), strict=True)
    simulation, *others = [read_json(job.out / name) if kind in kinds else None for kind, name in products]
    sources = {link: _sources(job.case, *link) for link in tree.links}
    logic = job.case.study.logic if simulation else None
    results = analyse(tree, job.case.folder, job.out, simulation, others[0], others[1], sources, logic)
    write_json(job.out / layout.FAULT_TREE, results)
