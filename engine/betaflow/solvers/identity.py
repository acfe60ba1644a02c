"""What can be said of a solver without running it. Light: it lies on the path of a rerun with nothing to do."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from pathlib import Path
from typing import Any

from betaflow.errors import InputError, suggest
from betaflow.expressions import Expression
from betaflow.files import digest
from betaflow.solvers.attachments import attachments, check_program, content_digest, model_file
from betaflow.solvers.sources import require_function
from betaflow.solvers.templates import Field
from betaflow.study.solver import BladeSolver, BliskSolver, CommandSolver, ExpressionSolver, PythonSolver, Solver

__all__ = [
    "check_program",
    "check_solver",
    "evaluation_order",
    "fingerprint",
    "known_outputs",
    "model_inputs",
    "output_units",
    "sees_all_variables",
    "used_variables",
]


def model_inputs(spec: BladeSolver | BliskSolver) -> Any:
    """The module that describes a built-in model."""
    return import_module(f"betaflow.fe.{spec.kind}_inputs")


def fingerprint(spec: Solver, folder: Path) -> str:
    """A digest of all that decides a run's raw outputs, apart from its inputs. `folder` holds the study file.

    Stored runs are found by it, so a change to what goes in here makes users repeat their runs.
    """
    return digest({"kind": spec.kind, **_identity(spec, folder)})


def _identity(spec: Solver, folder: Path) -> dict[str, Any]:
    if isinstance(spec, BladeSolver | BliskSolver):
        settings = spec.model_dump(mode="json", include={"mesh", "mistuning"})
        return {"version": model_inputs(spec).VERSION, "defaults": dict(model_inputs(spec).DEFAULTS), **settings}
    if isinstance(spec, ExpressionSolver):
        return {"outputs": spec.outputs}
    if not isinstance(spec, PythonSolver | CommandSolver):
        raise TypeError("a table holds finished runs, and has no fingerprint")
    attached = attachments(spec, folder)
    contents = {"files": _digests(attached.copied), "sources": _digests(attached.in_place)}
    if isinstance(spec, PythonSolver):
        path, function = model_file(spec, folder)
        return {"function": [path.name, function], **contents}
    return {"command": attached.portable_arguments, "templates": _digests(attached.templates), **contents}


def _digests(files: Mapping[str, Path]) -> dict[str, str]:
    return {name: content_digest(path) for name, path in files.items()}


def check_solver(spec: Solver, folder: Path, variables: Collection[str]) -> None:
    """Refuse unknown names, missing files and a missing function. For a missing program, see `check_program`."""
    if isinstance(spec, ExpressionSolver):
        for name, text in spec.outputs.items():
            _require_names(
                Expression(text).names, {*variables, *spec.outputs} - {name} | {*variables}, f"solver.outputs.{name}"
            )
        evaluation_order(spec, variables)
    elif isinstance(spec, PythonSolver):
        require_function(*model_file(spec, folder))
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


def used_variables(spec: Solver, folder: Path) -> frozenset[str] | None:
    """Names that the solver is known to use if the study has such variables; None where nothing is known."""
    if isinstance(spec, BladeSolver | BliskSolver):
        return frozenset(model_inputs(spec).DEFAULTS)
    if isinstance(spec, ExpressionSolver):
        expressions = [Expression(text) for text in spec.outputs.values()]
    elif isinstance(spec, CommandSolver):
        expressions = [field.expression for field in _fields(spec, folder)]
    else:
        return None
    return frozenset(name for each in expressions for name in each.names | each.constants)


def sees_all_variables(spec: Solver) -> bool:
    """Whether the solver is handed every input, and so may use more than `used_variables`."""
    return isinstance(spec, PythonSolver | CommandSolver)


def known_outputs(spec: Solver) -> tuple[str, ...] | None:
    """The names of the outputs, if they are known before a run."""
    if isinstance(spec, BladeSolver | BliskSolver):
        return tuple(model_inputs(spec).OUTPUTS)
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
    return {name: model.UNITS[name] for name in model.OUTPUTS}
