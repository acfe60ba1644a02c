"""Stage `solve`: one batch of the design's solver runs, into the ledger."""

from betaflow.stages import layout
from betaflow.stages.selection import stored_selection
from betaflow.stages.setup import Job
from betaflow.stages.solving import open_ledger, solve_points


def run(job: Job) -> None:
    points, (index, count) = [row.given for row in stored_selection(job) if row.purpose != "table"], job.share
    unfinished = [n for n in range(count) if not (job.out / layout.stamp(f"solve.{n + 1}of{count}")).exists()]
    total = sum(len(points[n::count]) for n in {index, *unfinished})  # batches that ended before a resume do not run
    with open_ledger(job) as ledger:
        solve_points(job, ledger, points[index::count], "Solving the design", total)
