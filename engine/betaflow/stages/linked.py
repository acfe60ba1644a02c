"""What the stages `resonance`, `interference` and `fault_tree` take from the rest of the study."""

from collections.abc import Iterable, Mapping
from typing import Any

from betaflow.files import read_json
from betaflow.stages import layout
from betaflow.stages.setup import Job, Setup
from betaflow.study.interference import Interference
from betaflow.study.model import Study
from betaflow.study.resonance import Resonance


def _related(study: Study, names: Iterable[str]) -> frozenset[str]:
    """Those of the variables that vary, their parents, and those correlated with any of these."""
    own = study.with_ancestors(names).difference(study.constants)
    return frozenset(own.union(*(pair.between for pair in study.correlation if own.intersection(pair.between))))


def simulation_for(job: Job, analyses: Mapping[str, Resonance | Interference]) -> Any:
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
                    rng = np.random.default_rng([study.seed, 10])
                    points = problem.padded(runs.points[runs.known(job.responses.parts(name)[0])])
                    model = problem.metamodel(name, surrogates)
                    trends[variable] = without_trend(space, model, variable, points, observed, rng)
                elif _related(study, [variable]).intersection(space.names):
                    ignored = f"The correlation of {variable} with {name} is ignored. Add it to design.inputs."
                    trends[variable] = {"doubts": [*doubts, ignored]}
    return simulation


def variables_behind(setup: Setup, kind: str, name: str) -> frozenset[str]:
    """The variables that a result rests on."""
    study = setup.study
    if kind == "failure_mode":
        own, responses = study.limit_variables(name), {study.failure_modes[name].response}
    else:
        analysis = study.resonance[name] if kind == "resonance" else study.interference[name]
        own, responses = set(analysis.variables), set(analysis.responses)
    applied = map(setup.responses.applied_variables, responses)
    return _related(study, own.union(setup.roles.inputs if responses else (), *applied))
