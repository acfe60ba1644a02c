"""A solver's fingerprint: a digest of all that decides a run's raw outputs, apart from its inputs.

Stored runs are found by it, so a change to what goes in here makes users repeat their runs.
"""

import ast
from collections.abc import Mapping
from functools import cache
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from betaflow.files import digest
from betaflow.runs.data_files import DataFiles
from betaflow.runs.store import Store
from betaflow.solvers.attachments import attachments, content_digest, model_file
from betaflow.solvers.inspection import default_inputs
from betaflow.solvers.sources import local_imports
from betaflow.study.solver import BladeSolver, BliskSolver, CommandSolver, ExpressionSolver, PythonSolver, Solver

SAME_RESULTS: dict[str, int | str] = {"896fd67482c685cb": 1, "33024f16549998f9": 1}
"""Digests of a built-in model's code, each with the earlier version whose results it is known to reproduce.

Any other code is a new model. Add a line only if tests/fe/test_versions.py passes with it.
"""


@cache
def code_digest(kind: str, package: Path = Path(__file__).parents[1]) -> str:
    """Of a built-in model's source, without its comment lines, docstrings and blank lines."""
    code = {}
    for path in local_imports(package / "fe" / f"{kind}.py", [package.parent], through=package / "fe"):
        if path.parent.name == "fe":
            source = path.read_text(encoding="utf-8")
            texts = [
                n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Expr) and isinstance(n.value, ast.Constant)
            ]
            prose = {number for text in texts for number in range(text.lineno, (text.end_lineno or 0) + 1)}
            lines = [line for number, line in enumerate(source.split("\n"), 1) if number not in prose]
            code[path.name] = [line for line in lines if line.strip()[:1] not in ("", "#")]
    return digest(code)[:16]


def model_version(kind: str) -> int | str:
    return SAME_RESULTS.get(code_digest(kind), code_digest(kind))


def _digests(files: Mapping[str, Path]) -> dict[str, str]:
    return {name: content_digest(path) for name, path in files.items()}


def _identity(spec: Solver, folder: Path) -> dict[str, Any]:
    if isinstance(spec, BladeSolver | BliskSolver):
        settings = spec.model_dump(mode="json", include={"mesh", "mistuning"})
        settings |= {"field": True} if isinstance(spec, BladeSolver) and spec.field else {}
        return {"version": model_version(spec.kind), "defaults": default_inputs(spec), **settings}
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


def fingerprint(spec: Solver, folder: Path) -> str:
    """Of the solver as the study declares it. `folder` holds the study file."""
    return digest({"kind": spec.kind, **_identity(spec, folder)})


def current_fingerprint(spec: Solver, folder: Path, out: Path) -> str:
    """Of the solver with its data files as they are now.

    Which files those are is known only from runs. So the solver has a series of stores in `out`, and the first counts
    whose runs opened nothing that differs today. Undoing an edit thus brings the earlier runs back. A file that is
    gone rules a store out only if runs were made with several versions of it, since none can then be told to be right.
    """
    declared = fingerprint(spec, folder)

    def numbered(number: int) -> Store:
        return Store(out, digest([declared, number]) if number else declared)

    stores = list(takewhile(lambda store: store.root.exists(), map(numbered, count())))
    files = [DataFiles(spec, folder, store) for store in stores]
    gone = [each.gone() for each in files]
    ambiguous = {path for one in gone for path in one if any(other.get(path, one[path]) != one[path] for other in gone)}
    for store, each, lost in zip(stores, files, gone, strict=True):
        if ambiguous.isdisjoint(lost) and not each.changed():
            return store.fingerprint
    return numbered(len(stores)).fingerprint
