"""Stage `design`: the Latin hypercube, as the values that the solver gets."""

from pathlib import Path
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.files import digest, read_json, require_format, write_json
from betaflow.sampling.hypercube import latin_hypercube
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.frames import matrix, read_frame, write_frame
from betaflow.stages.job import Job
from betaflow.uncertainty.space import Space

FORMAT = 1


def input_space(case: Case, names: list[str] | None = None) -> Space:
    specs: Any = {name: case.study.variables[name] for name in names or case.inputs}
    return Space(specs, case.study.correlation)


def design_values(case: Case, out: Path | None = None, *, keep: bool = False) -> Array:
    """The inputs of each run, (runs, inputs).

    Blocks are kept beside the runs, so that not even a change in a random number generator makes one repeat.
    """
    values, blocks = np.empty((0, len(case.inputs))), case.blocks
    drawn = None
    for count in range(1, len(blocks) + 1):
        path = out and out / layout.PLANS / f"design-{digest([case.design_identity, blocks[:count]])[:24]}.json"
        if path and path.exists():
            stored = read_json(path)
            require_format(path, stored.get("format"), FORMAT)
            block = np.array(stored["values"])
        else:
            if drawn is None:
                space, cube = input_space(case), latin_hypercube(blocks, len(case.inputs), case.study.seed)
                drawn = space.solver_values(space.from_cube(cube, case.study.design.spread))
            block = drawn[len(values) : len(values) + blocks[count - 1]]
            if path and keep:
                write_json(path, {"format": FORMAT, "inputs": case.inputs, "values": block}, durable=True)
        values = np.vstack([values, block])
    return values[: case.design_runs]


def solver_points(case: Case, values: Array) -> list[dict[str, float]]:
    """What the solver gets for each row of input values: those, and the constants."""
    return [dict(zip(case.inputs, row, strict=True)) | case.constants for row in values.tolist()]


def design_columns(case: Case, values: Array, first: int = 1) -> dict[str, list[Any]]:
    """A run id, and the solver's variables in the study's order."""
    points = solver_points(case, values)
    names = [name for name in case.study.variables if name in case.inputs or name in case.constants]
    ids = list(range(first, first + len(points)))
    return {case.id_column: ids} | {name: [p[name] for p in points] for name in names}


def stored_points(job: Job) -> list[dict[str, float]]:
    return solver_points(job.case, matrix(read_frame(job.out / layout.DESIGN), job.case.inputs))


def run(job: Job) -> None:
    write_frame(job.out / layout.DESIGN, design_columns(job.case, design_values(job.case, job.out, keep=True)))
