"""Stage `sample`: one cluster job's share of a large Monte Carlo simulation."""

from betaflow import progress
from betaflow.files import read_json, write_json
from betaflow.reliability.analysis import limit_states
from betaflow.reliability.monte_carlo import CHUNK, Counter, Tally
from betaflow.stages import layout
from betaflow.stages.setup import Job
from betaflow.stages.surrogates import final_state


def merged_tally(job: Job) -> Tally | None:
    """The sum of the jobs' counts, if the simulation was split."""
    count, tally = job.study.simulation.jobs, Tally(weighted=False)
    for index in range(count) if count > 1 else ():
        part = read_json(job.out / layout.TALLY.format(part=f"{index + 1}of{count}"))
        tally.add(Tally(False, part["samples"], {int(key): tuple(sums) for key, sums in part["sums"].items()}))
    return tally if count > 1 else None


def run(job: Job) -> None:
    study, (index, count) = job.study, job.share
    states = limit_states(*final_state(job)[:2])
    samples = study.simulation.samples or 0
    chunks, advance = range(index, -(-samples // CHUNK), count), progress.watcher.task("Simulating", samples)
    tally = Counter(list(states.values()), None, study.seed).count(samples, job.cores, chunks, advance)
    write_json(job.out / layout.TALLY.format(part=job.part), {"samples": tally.samples, "sums": tally.sums})
