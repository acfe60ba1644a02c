"""The study at the design that `optimize` chose. The stages after it see an ordinary study with constants."""

from dataclasses import replace

from betaflow.files import read_json
from betaflow.stages import layout
from betaflow.stages.setup import Setup


def at_optimum(setup: Setup) -> Setup:
    design, roles = read_json(setup.out / layout.OPTIMUM)["design"], setup.roles
    inputs = [name for name in roles.inputs if name not in design]
    constants = roles.constants | {name: value for name, value in design.items() if name in roles.inputs}
    roles = replace(roles, inputs=inputs, constants=constants)
    return replace(setup, study=setup.study.with_variables(design), roles=roles, searched=setup)
