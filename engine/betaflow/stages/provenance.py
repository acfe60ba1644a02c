"""What results were made with: the seed, the libraries, and the solver with its files."""

import os
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from betaflow.runs.data_files import DataFiles
from betaflow.runs.store import Store
from betaflow.solvers.attachments import attachments, content_digest
from betaflow.solvers.table import table_files
from betaflow.stages.setup import Setup
from betaflow.study.solver import CalledSolver, CommandSolver, PythonSolver, Solver


def _files(setup: Setup, solver: Solver) -> Iterator[tuple[Path, str, str]]:
    """Each file with its role and its digest."""
    folder = setup.folder
    if isinstance(solver, CommandSolver | PythonSolver):
        attached = attachments(solver, folder)
        for role, files in (("template", attached.templates), ("source", attached.in_place), ("file", attached.copied)):
            yield from ((path, role, content_digest(path)) for path in files.values())
        opened = DataFiles(solver, folder, Store(setup.home, setup.fingerprint)).digests()
        yield from ((path, "data", content) for path, content in opened.items())
    if table := solver.earlier_runs if isinstance(solver, CalledSolver) else solver:
        yield from ((path, "runs", content_digest(path)) for path in table_files(table, folder))


def _name(path: Path, folder: Path) -> str:
    """Relative to the study where it lies beside it, so that moving the folder changes nothing."""
    path, folder = Path(os.path.normpath(path)), Path(os.path.normpath(folder))
    return str(path.relative_to(folder) if path.is_relative_to(folder) else path)


def provenance(setup: Setup) -> dict[str, Any]:
    versions = {name: version(name) for name in ("betaflow", "snakemake", "numpy", "scipy", "numba")}
    found: dict[str, Any] = {"seed": setup.study.seed, "versions": versions}
    if solver := setup.study.solver:
        files = sorted((_name(path, setup.folder), role, content) for path, role, content in _files(setup, solver))
        listed = [{"name": name, "role": role, "sha256": content} for name, role, content in files]
        found["solver"] = {"kind": solver.kind, "fingerprint": setup.fingerprint, "files": listed}
    return found
