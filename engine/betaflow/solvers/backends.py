"""How each kind of solver makes one run in a given folder."""

import errno
import json
import shutil
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from betaflow.errors import InputError, RunError
from betaflow.files import file_stamp
from betaflow.solvers.attachments import attachments, content_digest, interpreter, model_file
from betaflow.solvers.inspection import BLADE_FIELD, evaluation_order, model_inputs
from betaflow.solvers.processes import Supervisor, helper_command
from betaflow.solvers.record import INPUTS, LOG, save_outputs, seal
from betaflow.study.solver import BladeSolver, BliskSolver, CommandSolver, ExpressionSolver, Mistuning, PythonSolver

Function = Callable[[dict[str, float]], Mapping[str, Any]]


class InThread:
    """Expressions and the built-in models, which cannot crash or hang, and need no process."""

    def __init__(self, spec: BladeSolver | BliskSolver | ExpressionSolver) -> None:
        self._model = _expressions(spec) if isinstance(spec, ExpressionSolver) else _built_in(spec)

    def run(self, folder: Path, record: dict[str, Any]) -> None:
        started = time.monotonic()
        try:
            failure = save_outputs(folder, self._model(record["inputs"]))
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            failure = str(error) or type(error).__name__
            (folder / LOG).write_text(f"{failure}\n", encoding="utf-8")
        seal(folder, {**record, "failure": failure, "seconds": round(time.monotonic() - started, 4)})


def _expressions(spec: ExpressionSolver) -> Function:
    orders: dict[frozenset[str], Any] = {}

    def model(inputs: dict[str, float]) -> dict[str, float]:
        if (names := frozenset(inputs)) not in orders:
            orders[names] = evaluation_order(spec, names)
        outputs: dict[str, float] = {}
        for name, expression in orders[names].items():
            outputs[name] = float(expression.evaluate(outputs | inputs))
        return outputs

    return model


def _blade_with_field(inputs: Mapping[str, float], mesh: tuple[int, int, int] | None) -> dict[str, Any]:
    """The field is a history of one time. It is 0 at the clamped root, whose edge is singular."""
    import numpy as np

    from betaflow.fe import blade, blade_model

    stress, read = blade.stress_field(inputs, mesh).von_mises, blade_model.build(inputs, mesh).grid.read
    field = {"time": blade.FLIGHT[[blade.TAKE_OFF], 0], "value": np.where(read, stress, 0)[None]}
    return blade.solve(inputs, mesh) | {BLADE_FIELD: field}


def _built_in(spec: BladeSolver | BliskSolver) -> Function:
    solve: Function
    if isinstance(spec, BladeSolver):
        from betaflow.fe import blade

        solve = partial(_blade_with_field if spec.field else blade.solve, mesh=spec.mesh)
    else:
        from betaflow.fe import blisk

        given = spec.mistuning
        pattern = blisk.seeded_pattern(given.std, given.seed) if isinstance(given, Mistuning) else given
        solve = partial(blisk.solve, mistuning=pattern)
    known = model_inputs(spec).DEFAULTS
    return lambda inputs: solve({name: value for name, value in inputs.items() if name in known})


class Subprocess:
    """Commands and Python models, which a supervisor runs."""

    def __init__(self, spec: CommandSolver | PythonSolver, study_folder: Path) -> None:
        self._spec = spec
        self._attached = attachments(spec, study_folder)
        self._versions = {path: (file_stamp(path), content_digest(path)) for path in self._attached.paths}
        self._templates = self._attached.read_templates()
        self._arguments = self._attached.argument_templates()
        self._templated = any(each.fields for each in (*self._templates.values(), *self._arguments))
        self._worker = None
        if isinstance(spec, PythonSolver):
            path, function = model_file(spec, study_folder)
            flags = "-u", "-B", "-X", "faulthandler"
            start = helper_command("worker", *flags)
            if spec.interpreter:
                start = [*interpreter(spec, study_folder), *flags, str(Path(__file__).with_name("elsewhere.py"))]
            self._worker = [*start, str(path), function, str(study_folder)]

    def run(self, folder: Path, record: dict[str, Any], supervisor: Supervisor) -> None:
        try:
            arguments = self._prepare(folder, record["inputs"])
        except InputError:
            raise
        except ValueError as error:  # a field has no value at this point, or none that fits
            (folder / LOG).write_text(f"{error}\n", encoding="utf-8")
            seal(folder, {**record, "failure": str(error), "seconds": 0.0})
            return
        request = {"folder": str(folder), "argv": arguments, "timeout": self._spec.timeout, "record": record}
        codes = self._spec.success_codes if isinstance(self._spec, CommandSolver) else ()
        manner = {"worker": self._worker is not None, "templated": self._templated, "success_codes": codes}
        try:
            outcome = supervisor.run({**request, **manner})
        except OSError as error:
            if self._worker or error.errno not in (errno.ENOENT, errno.ENOEXEC, errno.EACCES) or not folder.exists():
                raise
            raise InputError(
                f"solver.command: '{arguments[0]}' cannot be started ({error.strerror}). "
                "If it is a script, check its #! line and its line ends, or put its interpreter first."
            ) from None
        if outcome["failure"] is not None:
            seal(folder, record | outcome)

    def _prepare(self, folder: Path, inputs: dict[str, float]) -> list[str]:
        """Fill the run's folder, and return the command."""
        values = {"cores": self._spec.cores, **inputs}
        if self._worker is None:
            (folder / INPUTS).write_bytes(json.dumps(inputs, indent=1).encode())
        for name in (*self._attached.copied, *self._templates):
            if "/" in name:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
        self._require_unchanged()
        for name, source in self._attached.copied.items():
            shutil.copy(source, folder / name)
        for name, template in self._templates.items():
            (folder / name).write_bytes(template.render_bytes(values))
            (folder / name).chmod(self._attached.templates[name].stat().st_mode | 0o600)
        return self._worker or [argument.render(values) for argument in self._arguments]

    def _require_unchanged(self) -> None:
        """An edit during the study must not put the runs of a new solver among those of the old one."""
        for path, (stamp, content) in self._versions.items():
            if (now := file_stamp(path)) != stamp:
                if now is None or content_digest(path) != content:
                    raise RunError(f"{path} changed while the solver was running. Run again to solve with it as it is.")
                self._versions[path] = now, content
