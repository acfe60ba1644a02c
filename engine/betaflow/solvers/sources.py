"""What a Python file defines and which local files it imports, found without running it."""

import ast
import os
import warnings
from collections.abc import Iterator, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from betaflow.errors import InputError, suggest


def _parse(path: Path) -> ast.Module:
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(path.read_bytes(), str(path))


def require_function(path: Path, function: str, our_syntax: bool = True) -> None:
    """Refuse a model that does not compile, or that certainly has no such function of one argument.

    Without `our_syntax` the model is for another Python, which may accept what this one does not.
    """
    try:
        tree = _parse(path)
    except (SyntaxError, ValueError, RecursionError) as error:
        if not our_syntax:
            return
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        raise InputError(f"solver.function: {path.name}{line}: {getattr(error, 'msg', error)}.") from None
    functions, others = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            functions.add(node.name)
        elif isinstance(node, ast.alias):
            others.add(node.asname or node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            others.add(node.id)
    if not {function, "*", "__getattr__"} & (functions | others):
        raise InputError(f"solver.function: {path.name} has no function '{function}'. {suggest(function, functions)}")
    plain = [node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == function]
    if plain and function not in others and not plain[-1].decorator_list and not _takes_one(plain[-1].args):
        raise InputError(
            f"solver.function: {path.name}, line {plain[-1].lineno}: '{function}' is called with one dict of inputs. "
            f'Write def {function}(inputs), and read them as inputs["NAME"].'
        )


def _takes_one(arguments: ast.arguments) -> bool:
    positional = len(arguments.posonlyargs) + len(arguments.args)
    takes = positional > 0 or arguments.vararg is not None
    return takes and positional - len(arguments.defaults) <= 1 and None not in arguments.kw_defaults


def local_imports(script: Path, roots: Sequence[Path], through: Path | None = None) -> set[Path]:
    """`script`, and the modules under `roots` that it imports, directly or through others (in the folder `through`)."""
    found, queue, roots = {script}, [script], list(roots)
    while queue:
        path = queue.pop()
        try:
            nodes = list(ast.walk(_parse(path)))
        except (SyntaxError, ValueError, RecursionError):
            continue  # an extension module, or the Python 2 of an FE program: its own bytes still count
        texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
        words = {getattr(node, "attr", None) or getattr(node, "id", None) for node in nodes}
        if {"sys", "path"} <= words:
            # The file may extend the search path: look in the folders that its strings name, and in the one above.
            places = [path.parent.parent, *(path.parent / text for text in texts if 0 < len(text) < 200)]
            places += [path.parent.parent / text for text in texts if text.isidentifier()]
            roots += [place for place in places if place not in roots and _is_own_folder(place)]
        modules = list(_imported(nodes, path, roots))
        if {"import_module", "__import__"} & words:
            modules += [(root, text) for root in roots for text in texts if text.replace(".", "_").isidentifier()]
        for root, module in modules:
            new = set(_module_files(root, module)) - found
            found |= new
            queue += (each for each in new if through in (None, each.parent))
    return found


def _is_own_folder(place: Path) -> bool:
    return os.path.isdir(place) and "site-packages" not in place.parts  # noqa: PTH112 (it takes any string)


def _imported(nodes: list[ast.AST], path: Path, roots: list[Path]) -> Iterator[tuple[Path, str]]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((root, alias.name) for root in roots for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for root in path.parents[node.level - 1 : node.level] if node.level else roots:
                yield from ((root, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names)
                if node.level:
                    yield root, "__init__"


def _module_files(root: Path, module: str) -> Iterator[Path]:
    """The files that importing a.b.c runs: those of a, a.b and a.b.c."""
    for part in module.split("."):
        names = (f"{part}/__init__.py", *(part + suffix for suffix in (".py", *EXTENSION_SUFFIXES)))
        yield from (Path(os.path.normpath(root / name)) for name in names if os.path.isfile(root / name))  # noqa: PTH113
        root = root / part
