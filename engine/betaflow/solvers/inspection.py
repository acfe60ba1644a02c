"""What can be said of a solver without running it. Light: it lies on the path of a rerun with nothing to do."""

from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from pathlib import Path
from typing import Any

from betaflow.errors import InputError, suggest
from betaflow.expressions import Expression
from betaflow.solvers.attachments import attachments, model_file
from betaflow.solvers.sources import require_function
from betaflow.solvers.templates import Field
from betaflow.study.solver import BladeSolver, BliskSolver, CommandSolver, ExpressionSolver, PythonSolver, Solver

BLADE_FIELD = "nodal_stress"


def model_inputs(spec: BladeSolver | BliskSolver) -> Any:
    """The module that describes a built-in model."""
    return import_module(f"betaflow.fe.{spec.kind}_inputs")


def check_solver(spec: Solver, folder: Path, variables: Collection[str]) -> None:
    """Refuse unknown names, missing files and a missing function. A missing program is found later."""
    if isinstance(spec, ExpressionSolver):
        for name, text in spec.outputs.items():
            _require_names(
                Expression(text).names, {*variables, *spec.outputs} - {name} | {*variables}, f"solver.outputs.{name}"
            )
        evaluation_order(spec, variables)
    elif isinstance(spec, PythonSolver):
        require_function(*model_file(spec, folder), our_syntax=not spec.interpreter)
        attachments(spec, folder)
    elif isinstance(spec, CommandSolver):
        for field in _fields(spec, folder):
            _require_names(field.expression.names - {"cores"}, variables, field.where)
    elif isinstance(spec, BliskSolver) and isinstance(spec.mistuning, tuple):
        blades = model_inputs(spec).BLADES
        if len(spec.mistuning) != blades:
            raise InputError(
                f"solver.mistuning has {len(spec.mistuning)} numbers. Give one for each of {blades} blades."
            )


def _require_names(names: Iterable[str], known: Collection[str], where: str) -> None:
    for name in sorted(names):
        if name not in known:
            raise InputError(f"{where}: '{name}' is not a variable. {suggest(name, known)}")


def evaluation_order(spec: ExpressionSolver, variables: Collection[str]) -> dict[str, Expression]:
    """The outputs, each after those it uses. A name that is both a variable and an output means the variable."""
    parsed = {name: Expression(text) for name, text in spec.outputs.items()}
    needs = {
        name: [
            used for used in sorted(each.names | each.constants - {name}) if used in parsed and used not in variables
        ]
        for name, each in parsed.items()
    }
    try:
        return {name: parsed[name] for name in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        raise InputError(f"solver.outputs use each other in a circle: {' -> '.join(error.args[1])}.") from None


def _fields(spec: CommandSolver, folder: Path) -> list[Field]:
    attached = attachments(spec, folder)
    templates = [*attached.read_templates().values(), *attached.argument_templates()]
    return [field for template in templates for field in template.fields]


def named_variables(spec: Solver, folder: Path) -> frozenset[str]:
    """The names in the solver's formulas or template fields, or the inputs of a built-in model."""
    if isinstance(spec, BladeSolver | BliskSolver):
        return frozenset(model_inputs(spec).DEFAULTS)
    if isinstance(spec, ExpressionSolver):
        expressions = [Expression(text) for text in spec.outputs.values()]
    elif isinstance(spec, CommandSolver):
        expressions = [field.expression for field in _fields(spec, folder)]
    else:
        return frozenset()
    return frozenset(name for each in expressions for name in each.names | each.constants)


def sees_all_variables(spec: Solver) -> bool:
    """Whether the solver is handed every input, and so may use more than `named_variables`."""
    return isinstance(spec, PythonSolver | CommandSolver)


def default_inputs(spec: Solver) -> dict[str, float]:
    """The values that the solver is known to take for inputs that it is not given."""
    return dict(model_inputs(spec).DEFAULTS) if isinstance(spec, BladeSolver | BliskSolver) else {}


def known_outputs(spec: Solver) -> tuple[str, ...] | None:
    """The names of the outputs, if they are known before a run."""
    if isinstance(spec, BladeSolver | BliskSolver):
        return (*model_inputs(spec).OUTPUTS, *[BLADE_FIELD] * (isinstance(spec, BladeSolver) and spec.field))
    if isinstance(spec, ExpressionSolver):
        return tuple(spec.outputs)
    if isinstance(spec, CommandSolver) and all(entry.names or entry.columns for entry in spec.read):
        return tuple(name for entry in spec.read for name in entry.names or entry.columns or ())
    return None


def output_units(spec: Solver) -> dict[str, str]:
    """The units of outputs, where they are known before a run."""
    if not isinstance(spec, BladeSolver | BliskSolver):
        return {}
    model = model_inputs(spec)
    return {name: model.UNITS[name] for name in model.OUTPUTS} | {BLADE_FIELD: "MPa"}
