"""`betaflow check`, whose checks `run` also makes before it starts anything."""

from pathlib import Path

from betaflow.errors import InputError, RunError
from betaflow.solvers.identity import check_program
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.study.table import TableSolver
from betaflow.workflow import folder


def check_numbers(case: Case) -> None:
    """What only computing can show: empty truncations, impossible correlations, faults in a tree's files."""
    study = case.study
    try:
        if study.variables:
            from betaflow.study.variables import constant_value
            from betaflow.uncertainty.space import Space

            varying = {name: v for name, v in study.variables.items() if not isinstance(v, float)}
            Space({name: v for name, v in varying.items() if constant_value(v) is None}, study.correlation)
        if study.linked_analyses:
            from betaflow.stages import linked

            linked.check(case)
        if study.fault_tree and study.fault_tree.files:
            from betaflow.stages.fault_tree import check

            check(study.fault_tree, case.folder)
    except InputError as error:
        raise InputError(f"{case.path.name}: {error}") from None


def _check_table(case: Case, spec: TableSolver) -> None:
    from betaflow.solvers.extraction import extract
    from betaflow.stages.collect import table_runs
    from betaflow.stages.design import design_values, solver_points

    runs, warnings = table_runs(case, spec, solver_points(case, design_values(case)))
    for run in runs:
        extract(run, case.responses)
    print(f"The table holds {len(runs)} runs, of which {sum(run.failure is not None for run in runs)} failed.")
    for warning in warnings:
        print(f"Warning: {warning}")


def _solve_once(case: Case, out: Path) -> None:
    import numpy as np

    from betaflow.solvers.extraction import extract
    from betaflow.stages.design import input_space, solver_points
    from betaflow.stages.solve import open_runner, withheld_hint

    space = input_space(case)
    means = space.points_at(np.array([[law.mean for law in space.laws.values()]]))
    (point,) = solver_points(case, space.solver_values(space.coordinates(means)))
    folder.hold(out)
    with open_runner(case, out) as runner:
        runner.solve([point])
        run = runner.load(point)
    if run.failure:
        log = f" See {out / run.log}." if run.log else ""
        raise RunError(
            f"The run at the means failed: {run.failure.rstrip('.')}.{log}{withheld_hint(case, run.failure)}"
        )
    print("One run at the means: " + ", ".join(f"{name} = {value:.8g}" for name, value in point.items()))
    for name, output in run.outputs.items():
        values = output.values
        many = f"{values.size} values from {values.min():.8g} to {values.max():.8g}" if values.size else "no values"
        print(f"  output {name}: {f'{values[0]:.8g}' if values.size == 1 else many}")
    for name, value in extract(run, case.responses).items():
        print(f"  response {name}: {value:.8g}")


def check_study(study: Path, solve: bool, out: Path | None) -> None:
    case = Case.load(study)
    check_numbers(case)
    solver = case.study.solver
    if isinstance(solver, TableSolver):
        _check_table(case, solver)
    elif solver is not None:
        check_program(solver, case.folder)
        more = f", then refinement up to {case.max_runs} in all" if case.refines else ""
        print(
            f"{len(case.inputs)} inputs, {len(case.study.failure_modes)} failure modes, {case.design_runs} runs{more}."
        )
    if solve and not case.is_table:
        _solve_once(case, (out or layout.default_folder(study)).absolute())
    print(f"{study} is valid.")
