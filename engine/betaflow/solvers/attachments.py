"""The files that belong to a command or a Python model, and where each goes in a run's folder."""

import os
import re
import shutil
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from betaflow.errors import InputError, suggest
from betaflow.files import file_digest
from betaflow.solvers.record import RESERVED
from betaflow.solvers.sources import local_imports
from betaflow.solvers.templates import Template
from betaflow.study.solver import CommandSolver, PythonSolver

MAX_TEMPLATE_BYTES = 2**30
_LARGE = 2**24
_SCRIPTS = {
    *(".py", ".sh", ".bash", ".csh", ".ksh", ".zsh", ".pl", ".rb", ".lua", ".js", ".tcl", ".awk", ".r", ".m", ".jl"),
    *(".mac", ".jou", ".wbjn", ".jar"),
}
# What parts the words within one argument, as in noGUI=post.py, or the line given to `sh -c`.
_BETWEEN_WORDS = re.compile(r"""[\s=;&|<>()"']+""")


@dataclass(frozen=True)
class Attachments:
    """Keys are paths within a run's folder; for `in_place`, names that stay the same when the study moves."""

    copied: dict[str, Path]
    templates: dict[str, Path]
    in_place: dict[str, Path]
    arguments: tuple[str, ...] = ()
    """The command as it is run."""
    portable_arguments: tuple[str, ...] = ()
    """The command without the paths that change when the study moves."""

    @property
    def paths(self) -> list[Path]:
        return [*self.copied.values(), *self.templates.values(), *self.in_place.values()]

    def read_templates(self) -> dict[str, Template]:
        for name, path in self.templates.items():
            if path.stat().st_size > MAX_TEMPLATE_BYTES:
                raise InputError(f"solver.templates: {name} is over 1 GiB. Move the mesh to a file under `files`.")
        return {name: Template.from_bytes(path.read_bytes(), name) for name, path in self.templates.items()}

    def argument_templates(self) -> list[Template]:
        return [Template(argument, "solver.command") for argument in self.arguments]


def attachments(spec: CommandSolver | PythonSolver, folder: Path) -> Attachments:
    folder = folder.absolute()
    copied = _listed(spec.files, folder, "files")
    if isinstance(spec, PythonSolver):
        return Attachments(copied, {}, _with_imports(model_file(spec, folder)[0], folder))
    templates = _listed(spec.templates, folder, "templates")
    copied = {name: path for name, path in copied.items() if name not in templates}
    in_place: dict[str, Path] = {}
    arguments, portable = list(spec.command), list(spec.command)
    for index, argument in enumerate(spec.command):
        for word in _words(argument, spec.command[index - 1]):
            name, path = os.path.normpath(word), Path(os.path.normpath(folder / word))
            is_program = index == 0 and word == argument
            if name not in templates and name not in copied:
                if not _is_script(path, path.is_relative_to(folder), is_program):
                    continue
                if _is_outside(name):
                    in_place |= {f"{path.name}:{key}": file for key, file in _with_imports(path).items()}
                    portable[index] = portable[index].replace(word, path.name)
                    if word in (argument, argument.partition("=")[2]):
                        arguments[index] = argument.replace(word, str(path))
                    continue
                copied[name] = path
            if is_program:
                arguments[0] = f"./{name}"
            if name.endswith(".py"):
                copied |= _sibling_modules(name, templates.get(name) or copied[name], {*templates, *copied})
    if "/" in arguments[0] and os.path.normpath(arguments[0]) not in {*templates, *copied}:
        arguments[0] = str(folder / arguments[0])
    for prefix in (f"{folder.resolve()}/", f"{folder}/") if folder != folder.parent else ():
        portable = [argument.replace(prefix, "<study>/") for argument in portable]
    return Attachments(copied, templates, in_place, tuple(arguments), tuple(portable))


def content_digest(path: Path) -> str:
    """A file's digest. That of a large one, such as a mesh, is taken once for as long as the file stays untouched."""
    status = path.stat()
    if status.st_size < _LARGE:
        return file_digest(path)
    return _remembered_digest(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@cache
def _remembered_digest(path: Path, _version: tuple[int, ...]) -> str:
    return file_digest(path)


def model_file(spec: PythonSolver, folder: Path) -> tuple[Path, str]:
    """The model's file and the function's name."""
    file, _, function = spec.function.rpartition(":")
    if not file.endswith(".py") and not (folder / file).is_file():
        file = file.replace(".", "/") + ".py"
    path = _existing(file, folder, "function")
    if not path.is_file():
        raise InputError(f"solver.function: {file} is a folder. Name a Python file, like model.py:solve.")
    return path, function


def _existing(entry: str, folder: Path, key: str) -> Path:
    path = Path(os.path.normpath(folder.absolute() / entry))
    if not os.access(path, os.R_OK):
        beside = [each.name for each in path.parent.iterdir()] if os.access(path.parent, os.R_OK | os.X_OK) else []
        mend = suggest(path.name, beside) if beside else "Paths are relative to the study file."
        raise InputError(f"solver.{key}: '{entry}' is not found in {folder}, or cannot be read. {mend}")
    return path


def _is_outside(name: str) -> bool:
    return name.startswith("/") or name.split("/")[0] == ".."


def _listed(entries: Iterable[str], folder: Path, key: str) -> dict[str, Path]:
    """Files within the study folder keep their relative path. Others go by their bare name."""
    files: dict[str, Path] = {}
    for entry in entries:
        path, name = _existing(entry, folder, key), os.path.normpath(entry)
        if folder.is_relative_to(path):
            raise InputError(f"solver.{key}: '{entry}' holds the study itself. List the files that the solver needs.")
        base = Path(path.name if _is_outside(name) else name)
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            target = base / file.relative_to(path)
            if not file.is_file() or "__pycache__" in target.parts:
                continue
            if str(target) in RESERVED or files.setdefault(str(target), file) != file:
                raise InputError(f"solver.{key}: the name '{target}' is taken in a run's folder. Rename '{entry}'.")
    return files


def _words(argument: str, previous: str) -> list[str]:
    """What in an argument may be the name of a script."""
    if previous == "-m":
        module = argument.replace(".", "/")
        return [argument, f"{module}.py", f"{module}/__main__.py", f"{module}/__init__.py"]
    words = (argument, argument.partition("=")[2], *_BETWEEN_WORDS.split(argument))
    return [word for word in dict.fromkeys(words) if word]


def _is_script(path: Path, local: bool, is_program: bool) -> bool:
    """Data files do not count: one that lies in the study folder may well be the output of a trial run."""
    if not (os.access(path, os.R_OK) and path.is_file()):
        return False
    if path.suffix.lower() in _SCRIPTS:
        return True
    if not local:
        return False
    with path.open("rb") as file:
        start = file.read(4)
    runnable = os.access(path, os.X_OK) and (is_program or start == b"\x7fELF")
    # The interpreter of a virtual environment in the study folder is installed software, not part of the study.
    return (runnable or start.startswith(b"#!")) and not (path.parent.parent / "pyvenv.cfg").exists()


def _with_imports(script: Path, *roots: Path) -> dict[str, Path]:
    files = local_imports(script, [script.parent, *roots]) if script.suffix == ".py" else {script}
    return {os.path.relpath(file, script.parent): file for file in files}


def _sibling_modules(name: str, script: Path, taken: Collection[str]) -> dict[str, Path]:
    """The modules that a copied script imports, placed as they lie relative to it."""
    placed = {os.path.normpath(Path(name).parent / key): file for key, file in _with_imports(script).items()}
    return {key: file for key, file in placed.items() if key not in taken and not _is_outside(key)}


def interpreter(spec: PythonSolver, folder: Path) -> list[str]:
    """The command that starts the model's Python. A link is not followed, since that would leave its environment."""
    program, *arguments = spec.interpreter
    program = os.path.expanduser(program)  # noqa: PTH111 (it leaves an unknown user's name as it is)
    return [str(folder.absolute() / program) if "/" in program else program, *arguments]


def check_program(spec: object, folder: Path) -> None:
    """Refuse a command whose program is not installed. Stored runs do not need it."""
    if isinstance(spec, PythonSolver) and spec.interpreter and not shutil.which(interpreter(spec, folder)[0]):
        raise InputError(
            f"solver.interpreter: '{spec.interpreter[0]}' is not found, or is not executable. "
            "Name the environment's Python, like env/bin/python, and give any arguments as further items of a list."
        )
    if not isinstance(spec, CommandSolver):
        return
    attached = attachments(spec, folder)
    program = attached.arguments[0]
    name = os.path.normpath(program)
    if own := attached.copied.get(name) or attached.templates.get(name):
        if not os.access(own, os.X_OK):
            raise InputError(f"solver.command: {name} is not executable. Use chmod +x, or put its interpreter first.")
    elif "{{" not in program and not shutil.which(program):
        mend = "Give each argument as an item of the list." if " " in program else "Install it, or give its full path."
        raise InputError(f"solver.command: the program '{program}' is not found, or is not executable. {mend}")


def _included(deck: Path) -> list[str]:
    """The words on a deck's lines that may read another file, as *INCLUDE, INCLUDE, /INPUT and CDREAD do."""
    with deck.open("rb") as source:
        lines = re.findall(r"(?im)^.{0,8}\b(?:include|input|cdread)\b.{0,300}", source.read(_LARGE).decode("latin-1"))
    return [word for line in lines for word in re.findall(r"[\w./-]+", line)]


def unlisted_files(spec: object, folder: Path) -> str:
    """A hint for a solver that fails at once: files in the study folder that it names, but that its runs lack."""
    if not isinstance(spec, CommandSolver | PythonSolver):
        return ""
    attached = attachments(spec, folder)
    taken = {*attached.copied, *attached.templates, *attached.in_place}
    if isinstance(spec, CommandSolver):
        words = {word for argument in spec.command for word in _words(argument, "")}
        words |= {word for path in attached.templates.values() for word in _included(path)}
        words -= {entry.file for entry in spec.read}
    else:
        words = set(re.findall(r"""["']([\w./-]+)["']""", model_file(spec, folder)[0].read_text("latin-1")))
    names = {
        os.path.normpath(word) for word in words if os.access(folder / word, os.R_OK) and (folder / word).is_file()
    }
    names = {name for name in names - taken if not name.startswith("/")}
    return (
        f"Each run has a folder of its own. If it reads {', '.join(sorted(names))}, list that under solver.files."
        * bool(names)
    )
