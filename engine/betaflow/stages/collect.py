"""Stage `collect`: the outputs of the selected runs, from the ledger or the user's table, as one Parquet file."""

from collections.abc import Iterator
from dataclasses import replace

from betaflow.files import write_json
from betaflow.outputs import Run
from betaflow.runs.archive import write_responses
from betaflow.solvers.table import load_runs
from betaflow.stages import layout
from betaflow.stages.frames import matrix, read_frame
from betaflow.stages.hypercube import solver_points
from betaflow.stages.selection import seed_runs, stored_selection
from betaflow.stages.setup import Job, Setup
from betaflow.stages.solving import open_ledger
from betaflow.study.table import TableSolver


def table_runs(setup: Setup, spec: TableSolver, points: list[dict[str, float]]) -> tuple[list[Run], list[str]]:
    """The table's runs, matched with the design's `points` where they came from it, and warnings."""
    roles, wanted = setup.roles, sorted(setup.responses.outputs)
    design = {str(number): point for number, point in enumerate(points, 1)}
    others = [name for name in (*roles.withheld, *roles.constants) if name not in wanted]
    # With a solver that could refine, the default design was only its first block.
    first_block = setup.budget.blocks[0] if setup.study.design.samples is None else 0
    table = load_runs(spec, setup.folder, roles.inputs, wanted, design, others, first_block)
    varying = [name for name in others if len({run.inputs[name] for run in table.runs if name in run.inputs}) > 1]
    return [replace(run, inputs=roles.constants | run.inputs) for run in table.runs], table.warnings + [
        f"'{name}' varies in the table, but the surrogates leave it out, as it is "
        + ("a constant. Give it a distribution." if name in roles.constants else "a limit. Add it to design.inputs.")
        for name in varying
    ]


def _selected_runs(job: Job, seeds: dict[str, Run]) -> Iterator[Run]:
    rows = stored_selection(job)
    with open_ledger(job) as ledger:
        ledger.solve([row.given for row in rows if row.purpose != "table"])  # only if runs were deleted from the store
        ledger.require_pairs_alike(job.responses.outputs)
        for number, row in enumerate(rows, 1):
            run = seeds[row.id] if row.purpose == "table" else ledger.runner.load(row.given)
            yield replace(run, id=str(number), inputs=job.roles.constants | row.values)


def run(job: Job) -> None:
    if isinstance(job.study.solver, TableSolver):
        points = solver_points(job.roles, matrix(read_frame(job.out / layout.DESIGN), job.roles.inputs))
        runs, warnings = table_runs(job, job.study.solver, points)
        write_responses(job.out / layout.RESPONSES, runs)
    else:
        seeds, warnings = seed_runs(job)
        write_responses(job.out / layout.RESPONSES, _selected_runs(job, {each.id: each for each in seeds}))
    write_json(job.out / layout.WARNINGS, warnings)
