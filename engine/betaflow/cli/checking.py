"""`betaflow check`, whose checks `run` also makes before it starts anything."""

from pathlib import Path
from typing import TYPE_CHECKING

from betaflow.cli.summary import role_line, table_lines
from betaflow.errors import RunError, about
from betaflow.report.text import counted
from betaflow.solvers.attachments import check_program
from betaflow.stages import layout
from betaflow.stages.setup import Setup, derive_setup, load_setup
from betaflow.stages.variants import require_curves, varied
from betaflow.study.interference import FromResponse
from betaflow.study.model import Study
from betaflow.study.table import TableSolver
from betaflow.workflow import folder

if TYPE_CHECKING:
    from betaflow.outputs import Run


def _check_linked(study: Study) -> None:
    """These analyses come after `optimize`, and see a design variable as a constant."""
    from betaflow.stages.resonance import excitation_of
    from betaflow.stages.sources import law_of

    variables = study.variables | {name: spec.middle for name, spec in study.design_variables.items()}
    for name, spec in study.resonance.items():
        with about(f"resonance.{name}"):
            excitation_of(spec, variables)
    for name, each in study.interference.items():
        if not isinstance(each.stress.peak, FromResponse):
            with about(f"interference.{name}"):
                law_of(each.stress.peak, variables)


def check_numbers(setup: Setup) -> None:
    """What only computing can show: empty truncations, impossible correlations, faults in a tree's files."""
    study = setup.study
    with about(setup.path.name):
        require_curves(setup)
        if study.variables:
            from betaflow.uncertainty.review import whole_space

            whole_space(study)
            for name, curve in study.curves.items():
                for value in curve.values:
                    with about(f"curves.{name}, at {curve.vary} = {value:g}"):
                        whole_space(varied(setup, name, value).study)
        if study.design_variables:
            from betaflow.stages.observations import spanned_problem

            spanned_problem(setup).require_valid_designs()
        if any(map(study.limit_expression, study.failure_modes)):
            from betaflow.stages.observations import problem_of

            problem_of(setup).require_defined_limits()
        if study.linked_analyses:
            _check_linked(study)
        if study.fault_tree and study.fault_tree.files:
            from betaflow.fault_tree.model import load_model

            load_model(study.fault_tree, setup.folder)


def _show_laws(study: Study) -> None:
    import numpy as np

    from betaflow.uncertainty.choice import Choice
    from betaflow.uncertainty.review import law_warnings, sign_warnings, whole_space

    space, rows = whole_space(study), [["", "law", "mean", "std", "0.1 %", "99.9 %"]]
    for name in (space.names[column] for column in space.random):
        if name in study.design_variables:
            continue
        spec, law = study.variables[name], space.laws[name]
        family = Choice(study.tested[name]).fit.name if name in study.tested else getattr(spec, "distribution", "fuzzy")
        moments = [
            f"{_rounded(value, law.std):.5g}{'' if law.moments.exist else ' *'}" for value in (law.mean, law.std)
        ]
        ends = law.ppf(np.array([1e-3]))[0], law.isf(np.array([1e-3]))[0]
        rows.append([name, family, *moments, *(f"{end:.5g}" for end in ends)])
    lines = list(table_lines(rows))[:-1] if len(rows) > 1 else []
    if not all(law.moments.exist for law in space.laws.values()):
        lines.append("* The tail is too heavy to have these. They are of the law held at its 0.1 % and 99.9 % values.")
    lines += [f"{name}: {Choice(spec).reason}" for name, spec in study.tested.items()]
    lines += [f"Warning: {warning}" for warning in law_warnings(study) + sign_warnings(study, space)]
    for line in lines:
        print("".join(letter if letter.isprintable() else "?" for letter in line))


def _rounded(value: float, scatter: float) -> float:
    """A mean of 0 comes out of a quadrature as 1e-17."""
    return value if abs(value) > 1e-9 * scatter else 0.0


def _check_runs(setup: Setup, runs: list["Run"], warnings: list[str], title: str) -> None:
    from betaflow.stages.extract import nominal_values, response_values

    nominal = nominal_values(setup)
    for run in runs:
        response_values(setup, run, nominal)
    print(f"{title} holds {len(runs)} runs, of which {sum(run.failure is not None for run in runs)} failed.")
    for warning in warnings:
        print(f"Warning: {warning}")


def _check_table(setup: Setup, spec: TableSolver) -> Setup:
    """Returns the setup with the roles that the table shows."""
    from betaflow.stages.collect import table_runs
    from betaflow.stages.hypercube import design_values, solver_points
    from betaflow.stages.probe import table_roles

    if setup.roles.undecided:
        setup = derive_setup(setup.study, setup.path, setup.out, table_roles(setup, spec))
    _check_runs(setup, *table_runs(setup, spec, solver_points(setup.roles, design_values(setup))), "The table")
    return setup


def _solve_once(setup: Setup) -> Setup:
    """Returns the setup with the roles that the run has shown."""
    from betaflow.stages.extract import nominal_values, response_values
    from betaflow.stages.probe import solve_at_means
    from betaflow.stages.solving import open_ledger, withheld_hint

    folder.hold(setup.out)
    run = solve_at_means(setup)
    if run.failure:
        log = f" See {setup.out / run.log}." if run.log else ""
        hint = withheld_hint(setup, run.failure)
        raise RunError(f"The run at the means failed: {run.failure.rstrip('.')}.{log}{hint}")
    print("One run at the means: " + ", ".join(f"{name} = {value:.8g}" for name, value in run.inputs.items()))
    for name, output in run.outputs.items():
        values = output.values
        many = f"{values.size} values from {values.min():.8g} to {values.max():.8g}" if values.size else "no values"
        print(f"  output {name}: {f'{values[0]:.8g}' if values.size == 1 else many}")
    for name, value in response_values(setup, run, nominal_values(setup)).items():
        print(f"  response {name}: {value:.8g}")
    with open_ledger(setup) as ledger:
        for note in ledger.runner.reader.notes(ledger.runner.store.folder(run.id)):
            print(f"  Note: {note}")
    return derive_setup(setup.study, setup.path, setup.out)


def check_study(path: Path, solve: bool, out: Path | None) -> None:
    setup = load_setup(path, (out or layout.default_folder(path)).absolute())
    check_numbers(setup)
    study, budget = setup.study, setup.budget
    if study.variables:
        _show_laws(study)
    if isinstance(study.solver, TableSolver):
        setup = _check_table(setup, study.solver)
    elif study.solver is not None:
        check_program(study.solver, setup.folder)
        more = f", then refinement up to {budget.max_runs} in all" if study.refines else ""
        sizes = {"input": len(setup.roles.inputs), "failure mode": len(study.failure_modes), "run": budget.design_runs}
        print(f"{', '.join(counted(size, noun) for noun, size in sizes.items())}{more}.")
        if study.solver.earlier_runs:
            from betaflow.stages.selection import seed_runs

            _check_runs(setup, *seed_runs(setup), "solver.earlier_runs")
    if solve and not study.is_table:
        setup = _solve_once(setup)
    for name, reason in setup.roles.reasons.items():
        print(role_line(name, name not in setup.roles.withheld, reason))
    if names := ", ".join(setup.roles.undecided):
        print(
            f"The first runs will show whether the solver reads {names}. design.inputs or design.after_solver can say."
        )
    print(f"{path} is valid.")
