"""Stages `resonance`, `interference` and `fault_tree`: the analyses that may build on the simulation."""

from typing import Any

from betaflow.files import read_json, write_json
from betaflow.stages import layout
from betaflow.stages.job import Job
from betaflow.study.variables import Interval


def _product(job: Job, name: str, wanted: object) -> Any:
    return read_json(job.out / name) if wanted else None


def _shared(job: Job, analyses: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    variables = {name: spec for name, spec in job.case.study.variables.items() if not isinstance(spec, Interval)}
    return variables, _product(job, layout.SIMULATION, any(each.responses for each in analyses.values()))


def resonance(job: Job) -> None:
    from betaflow.stages.resonance import analyse

    study = job.case.study
    write_json(job.out / layout.RESONANCE, analyse(study.resonance, *_shared(job, study.resonance), study.seed))


def interference(job: Job) -> None:
    from betaflow.stages.interference import analyse

    study = job.case.study
    write_json(job.out / layout.INTERFERENCE, analyse(study.interference, *_shared(job, study.interference)))


def fault_tree(job: Job) -> None:
    from betaflow.stages.fault_tree import analyse

    tree: Any = job.case.study.fault_tree
    kinds = {kind for kind, _ in tree.links}
    products = (layout.SIMULATION, layout.RESONANCE, layout.INTERFERENCE)
    linked = [_product(job, name, kind in kinds) for name, kind in zip(products, layout.LINKS, strict=True)]
    write_json(job.out / layout.FAULT_TREE, analyse(tree, job.case.folder, job.out, *linked))
