"""Stage `collect`: the outputs of the design's runs, from the run store or the user's table, as one Parquet file."""

from dataclasses import replace

from betaflow.files import write_json
from betaflow.solvers.archive import write_responses
from betaflow.solvers.runs import Run
from betaflow.solvers.table import load_runs
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.design import stored_points
from betaflow.stages.job import Job
from betaflow.stages.solve import open_runner, wanted_outputs
from betaflow.study.table import TableSolver


def table_runs(case: Case, spec: TableSolver, points: list[dict[str, float]]) -> tuple[list[Run], list[str]]:
    """The table's runs, matched with the design's `points` where they came from it, and warnings."""
    wanted, design = sorted(wanted_outputs(case)), {str(number): point for number, point in enumerate(points, 1)}
    others = [name for name in (*case.bystanders, *case.constants) if name not in wanted]
    # With a solver that could refine, the default design was only its first block.
    first_block = case.blocks[0] if case.study.design.samples is None else 0
    table = load_runs(spec, case.folder, case.inputs, wanted, design, others, first_block)
    varying = [name for name in others if len({run.inputs[name] for run in table.runs if name in run.inputs}) > 1]
    return [replace(run, inputs=case.constants | run.inputs) for run in table.runs], table.warnings + [
        f"'{name}' varies in the table, but the surrogates leave it out, as it is "
        + ("a constant. Give it a distribution." if name in case.constants else "a limit. Add it to design.inputs.")
        for name in varying
    ]


def run(job: Job) -> None:
    warnings: list[str] = []
    if isinstance(job.case.solver, TableSolver):
        runs, warnings = table_runs(job.case, job.case.solver, stored_points(job))
        write_responses(job.out / layout.RESPONSES, runs)
    else:
        points = stored_points(job)
        with open_runner(job.case, job.out) as runner:
            runner.solve(points)  # nothing to do, unless runs were deleted from the store
            loaded = (replace(runner.load(point), id=str(number)) for number, point in enumerate(points, 1))
            write_responses(job.out / layout.RESPONSES, loaded)
    write_json(job.out / layout.WARNINGS, warnings)
