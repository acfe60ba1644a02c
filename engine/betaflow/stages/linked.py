"""Stages `resonance`, `interference` and `fault_tree`: the analyses that may build on the simulation."""

from collections.abc import Iterable, Mapping
from typing import Any

from betaflow.files import read_json, write_json
from betaflow.stages import layout
from betaflow.stages.setup import Job, Setup
from betaflow.study.interference import FromResponse, Interference
from betaflow.study.model import Study
from betaflow.study.resonance import Resonance
from betaflow.study.variables import constant_value


def _related(study: Study, names: Iterable[str]) -> frozenset[str]:
    """Those of the variables that vary, their parents, and those correlated with any of these."""
    own = {name for name in study.with_ancestors(names) if constant_value(study.variables[name]) is None}
    return frozenset(own.union(*(pair.between for pair in study.correlation if own.intersection(pair.between))))


def _simulation(job: Job, analyses: Mapping[str, Resonance | Interference]) -> Any:
    """The simulation, where each response in use also has its `observed` range, its `doubts` and its `trends`."""
    if not any(each.responses for each in analyses.values()):
        return None
    import numpy as np

    from betaflow.fuzzy.resonance_trend import without_trend
    from betaflow.stages.surrogates import final_state

    study, simulation = job.study, read_json(job.out / layout.SIMULATION)
    problem, surrogates, runs, doubts = final_state(job)
    if failed := int(runs.crashed.sum()):
        doubts.append(f"{failed} solver runs failed, so the response is unknown there. Mend them, then --retry-failed.")
    for analysis in analyses.values():
        for name in analysis.responses:
            response, space = simulation["responses"][name], problem.space_of(name)
            observed = np.array(simulation["validation"][name]["observed"], dtype=float)
            response |= {"observed": [np.nanmin(observed), np.nanmax(observed)], "doubts": doubts}
            trends = response.setdefault("trends", {})
            for variable in analysis.variables - set(trends):
                if variable in space.names:
                    rng, points = (
                        np.random.default_rng([study.seed, 10]),
                        problem.padded(runs.points[runs.known(job.responses.parts(name)[0])]),
                    )
                    model = problem.metamodel(name, surrogates)
                    trends[variable] = without_trend(space, model, variable, points, observed, rng)
                elif _related(study, [variable]).intersection(space.names):
                    ignored = f"The correlation of {variable} with {name} is ignored. Add it to design.inputs."
                    trends[variable] = {"doubts": [*doubts, ignored]}
    return simulation


def _sources(setup: Setup, kind: str, name: str) -> frozenset[str]:
    """The variables that a result rests on."""
    study = setup.study
    if kind == "failure_mode":
        own, responses = study.limit_variables(name), {study.failure_modes[name].response}
    else:
        analysis = study.resonance[name] if kind == "resonance" else study.interference[name]
        own, responses = set(analysis.variables), set(analysis.responses)
    applied = map(setup.responses.applied_variables, responses)
    return _related(study, own.union(setup.roles.inputs if responses else (), *applied))


def check(study: Study) -> None:
    """Refuse, before any solver run, the inputs of resonance and interference that their stages would."""
    from betaflow.stages.resonance import excitation_of
    from betaflow.stages.sources import law_of, named

    for name, spec in study.resonance.items():
        with named(f"resonance.{name}"):
            excitation_of(spec, study.variables)
    for name, each in study.interference.items():
        if not isinstance(each.stress.peak, FromResponse):
            with named(f"interference.{name}"):
                law_of(each.stress.peak, study.variables)


def resonance(job: Job) -> None:
    from betaflow.stages.resonance import analyse

    study = job.study
    results = analyse(study.resonance, study.variables, _simulation(job, study.resonance), study.seed)
    write_json(job.out / layout.RESONANCE, results)


def interference(job: Job) -> None:
    from betaflow.stages.interference import analyse

    study = job.study
    results = analyse(study.interference, study.variables, _simulation(job, study.interference))
    write_json(job.out / layout.INTERFERENCE, results)


def fault_tree(job: Job) -> None:
    from betaflow.stages.fault_tree import analyse

    tree: Any = job.study.fault_tree
    kinds = {kind for kind, _ in tree.links}
    products = zip(layout.LINKS, (layout.SIMULATION, layout.RESONANCE, layout.INTERFERENCE), strict=True)
    simulation, *others = [read_json(job.out / name) if kind in kinds else None for kind, name in products]
    sources = {link: _sources(job, *link) for link in tree.links}
    logic = job.study.logic if simulation else None
    results = analyse(tree, job.folder, job.out, simulation, others[0], others[1], sources, logic)
    write_json(job.out / layout.FAULT_TREE, results)
