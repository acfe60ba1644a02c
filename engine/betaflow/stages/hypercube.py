"""A study's Latin hypercube, as the values that the solver gets."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.files import digest, read_json, require_format, write_json
from betaflow.model.roles import Roles
from betaflow.optimization.span import Span
from betaflow.sampling.hypercube import latin_hypercube
from betaflow.stages import layout
from betaflow.stages.questions import design_identity
from betaflow.stages.setup import Setup
from betaflow.uncertainty.space import Space

FORMAT = 1


def input_space(setup: Setup, names: Sequence[str] = ()) -> Space:
    """Of the `names`, or else of the inputs. With design variables, those of all designs together."""
    if setup.study.design_variables and not names:
        return Span(setup.study, setup.roles.inputs).feature_space()
    specs: Any = {name: setup.study.variables[name] for name in names or setup.roles.inputs}
    return Space(specs, setup.study.correlation, setup.study.variables)


def _block_file(setup: Setup, out: Path, inputs: Sequence[str], count: int) -> Path:
    key = digest([design_identity(setup.study, inputs), setup.budget.blocks[:count]])
    return out / layout.PLANS / f"design-{key[:24]}.json"


def _stored_block(setup: Setup, out: Path, count: int) -> Array | None:
    """The block as it was drawn before, perhaps with variables that have since turned out not to be inputs."""
    inputs, own = setup.roles.inputs, _block_file(setup, out, setup.roles.inputs, count)
    allowed = {*inputs, *setup.roles.withheld}.difference(setup.study.constants)
    wider = sorted(own.parent.glob("design-*.json")) if len(allowed) > len(inputs) else []
    for path in [own] if own.exists() else wider:
        stored = read_json(path)
        require_format(path, stored.get("format"), FORMAT)
        names = stored["inputs"]
        if set(inputs) <= set(names) <= allowed and path == _block_file(setup, out, names, count):
            return np.array(stored["values"])[:, [names.index(name) for name in inputs]]
    return None


def _drawn(setup: Setup) -> Array:
    study, inputs, blocks = setup.study, setup.roles.inputs, setup.budget.blocks
    if study.design_variables:
        return Span(study, inputs).first_runs(blocks)
    space, cube = input_space(setup), latin_hypercube(blocks, len(inputs), study.seed)
    return space.solver_values(space.balanced(space.from_cube(cube, study.design.spread)))


def design_values(setup: Setup, out: Path | None = None, *, keep: bool = False) -> Array:
    """The inputs of each run, (runs, inputs). Discrete inputs with few combinations get just those.

    Blocks are kept beside the runs, so that not even a change in a random number generator makes one repeat.
    """
    inputs, blocks = setup.roles.inputs, setup.budget.blocks
    if (every := input_space(setup).combinations(setup.budget.design_runs)) is not None:
        return every
    values, drawn = np.empty((0, len(inputs))), None
    for count in range(1, len(blocks) + 1):
        if (block := _stored_block(setup, out, count) if out else None) is None:
            drawn = _drawn(setup) if drawn is None else drawn
            block = drawn[len(values) : len(values) + blocks[count - 1]]
            if out and keep:
                plan = {"format": FORMAT, "inputs": inputs, "values": block}
                write_json(_block_file(setup, out, inputs, count), plan, durable=True)
        values = np.vstack([values, block])
    values = values[: setup.budget.design_runs]
    return values[np.sort(np.unique(values, axis=0, return_index=True)[1])]  # discrete variables' points coincide


def solver_points(roles: Roles, values: Array) -> list[dict[str, float]]:
    """What the solver gets for each row of input values: those, and the constants."""
    return [dict(zip(roles.inputs, row, strict=True)) | roles.constants for row in values.tolist()]


def design_columns(setup: Setup, values: Array, first: int = 1) -> dict[str, list[Any]]:
    """A run id, and the solver's variables in the study's order."""
    points, roles = solver_points(setup.roles, values), setup.roles
    names = [name for name in setup.study.variables if name in roles.inputs or name in roles.constants]
    ids = list(range(first, first + len(points)))
    return {id_column(setup): ids} | {name: [p[name] for p in points] for name in names}


def id_column(setup: Setup) -> str:
    """The column of run ids, which gives way to a user's name."""
    name = "run"
    while name in {*setup.study.variables, *setup.responses.extracted, *setup.responses.derived}:
        name += "_id"
    return name
