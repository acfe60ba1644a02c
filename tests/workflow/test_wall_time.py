"""What `--dry-run` says of the wall time."""

import json
import random

import pytest

from betaflow.stages.wall_time import Pace


def test_a_round_takes_as_long_as_a_simulated_queue():
    rng = random.Random(1)
    pace = Pace(sorted(rng.uniform(50, 150) for _ in range(200)), seats=8, own=True)

    def simulated(runs):
        busy = [0.0] * pace.seats
        for _ in range(runs):
            busy[busy.index(min(busy))] += rng.choice(pace.seconds)
        return max(busy)

    for runs in (1, 3, 8, 16, 64):
        assert pace.round(runs) == pytest.approx(sum(simulated(runs) for _ in range(300)) / 300, rel=0.1)


def test_the_estimate_follows_the_stored_runs_and_the_seats(solved):
    for path in solved.out.glob("runs/*/*/betaflow.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"seconds": 3600}))
    solved.edit(design={"samples": [12, 8]}, refinement={"max_runs": 32, "batch": 4})
    said = solved.run("--dry-run")
    assert "12 runs so far took 60 min each. With 2 at a time, the solver's wall time is about 4 h" in said
    assert "2 h for each further round of 4 runs: 10 h if the whole budget is needed" in said
    (solved.folder / "factor.txt").write_text("2\n")
    assert "of an earlier version of the solver" in solved.run("--dry-run")
    assert "No run so far tells" in solved.run("--dry-run", "--out", solved.folder / "new")
