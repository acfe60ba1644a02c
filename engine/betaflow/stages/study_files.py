"""The files that a study names, which need not exist yet."""

import glob

from betaflow.study.correlation import MatrixFile
from betaflow.study.data import DataFile
from betaflow.study.model import Study
from betaflow.study.solver import CalledSolver, CommandSolver, ProcessSolver, PythonSolver


def named_files(study: Study) -> list[str]:
    """Relative to the study's folder. Patterns are left out."""
    solver, names = study.solver, list(study.fault_tree.files if study.fault_tree else ())
    names += [law.data.file for law in study.tested.values() if isinstance(law.data, DataFile)]
    names += [pair.coefficient.file for pair in study.correlation if isinstance(pair.coefficient, MatrixFile)]
    if isinstance(solver, ProcessSolver):
        names += solver.files
    if isinstance(solver, CommandSolver):
        names += solver.templates
    if isinstance(solver, PythonSolver) and (model := solver.function.rpartition(":")[0]).endswith(".py"):
        names.append(model)
    if table := solver.earlier_runs if isinstance(solver, CalledSolver) else solver:
        names += [name for name in (table.file, table.inputs) if name and not glob.has_magic(name)]
    return names
