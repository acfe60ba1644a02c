"""Refinement with `solver.max_parallel`: few and full rounds, and no study reopened by a change of the seats."""

import json
import shutil

import numpy as np
import pytest
from scipy import stats

from betaflow import progress
from betaflow.active_learning.enrichment import Step
from betaflow.active_learning.wide_rounds import Seats
from betaflow.reliability.population import Band
from betaflow.stages import layout, refine
from betaflow.stages.frames import matrix, read_frame
from betaflow.stages.setup import load_setup
from betaflow.workflow import folder
from betaflow.workflow.rules import Flow
from stages import run_stages

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
NAMES = ["a", "b", "c"]
MARGIN = "limit - exp(0.2*a + 0.2*b + 0.1*c)"
EXACT = stats.norm.sf(np.log(2.5) / 0.3)


class Watcher(progress.Watcher):
    def __init__(self):
        self.lines, self.made, self.rounds = [], 0, []

    def task(self, description, total):
        self.rounds += [total] * description.startswith("Refining")
        return super().task(description, total)

    def solved(self, fresh):
        self.made += fresh

    def say(self, line):
        self.lines.append(line)


def write(path, seats, outputs=None, **sections):
    outputs = outputs or {"g": MARGIN.replace("limit", "2.5")}
    study = {
        "variables": dict.fromkeys(NAMES, NORMAL),
        "solver": {"kind": "expression", "outputs": outputs, "max_parallel": seats},
        "failure_modes": {name: {"response": name, "below": 0} for name in outputs},
        "surrogate": {"kind": "kriging"},
        "simulation": {"samples": 20_000, "method": "importance"},
    }
    path.mkdir(exist_ok=True)
    (path / "study.yaml").write_text(json.dumps(study | sections))
    return path / "study.yaml"


def run(path, seats, cores=1, **sections):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(progress, "watcher", watcher := Watcher())
        return run_stages(write(path, seats, **sections), path / "out", cores), watcher


def refined_points(path):
    return matrix(read_frame(path / "out" / layout.REFINEMENT_RUNS), NAMES)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder, the results and the watcher of one study, without seats and with 16."""
    return {seats: (path := tmp_path_factory.mktemp("seats"), *run(path, seats)) for seats in (None, 16)}


@pytest.mark.parametrize(
    ("seats", "needed", "made", "size"),
    [
        (Seats(1, 180), 9, 20, 9),
        (Seats(2, 180), 3, 20, 4),
        (Seats(4, 180), 11, 20, 12),
        (Seats(16, 180), 3, 20, 16),
        (Seats(16, 180), 18, 100, 16),
        (Seats(64, 180), 3, 20, 32),
        (Seats(500, 9000), 12, 100, 100),
        (Seats(500, 30), 3, 170, 10),
        (Seats(16, 4), 3, 196, 3),
        (Seats(16, 60, reserve=55), 3, 20, 5),
    ],
)
def test_a_round_is_whole_waves_as_far_as_use_and_budget_go(seats, needed, made, size):
    assert seats.round_size(needed, made) == size


def test_seats_save_rounds_for_at_most_twice_the_runs(finished):
    (_, narrow, _), (path, wide, watcher) = finished[None], finished[16]
    narrow, wide = narrow["reliability"], wide["reliability"]
    assert wide["refinement"]["rounds"] == len(watcher.rounds) < narrow["refinement"]["rounds"]
    assert watcher.rounds[0] == max(watcher.rounds) == 16
    assert wide["solver"]["runs"] <= 2 * narrow["solver"]["runs"]
    assert wide["system"]["verdict"] == "trusted"
    assert wide["system"]["pf"] == pytest.approx(EXACT, rel=0.1)
    off_limit = np.abs(refined_points(path)[:16] @ [0.2, 0.2, 0.1] - np.log(2.5)) / 0.3
    assert (off_limit < 1).sum() >= 4 and (off_limit > 2).sum() >= 4, "the first round lacks limit runs or probes"


@pytest.mark.parametrize(("seats", "cores", "like"), [(1, 1, None), (16, 2, 16)])
def test_neither_a_single_seat_nor_the_cores_change_a_number(finished, tmp_path, seats, cores, like):
    assert run(tmp_path, seats, cores)[0] == finished[like][1]


def test_a_given_batch_is_kept(tmp_path):
    watcher = run(tmp_path, 16, refinement={"batch": 2, "max_runs": 40, "tolerance": 1})[1]
    assert max(watcher.rounds) <= 10  # eight probes, and the batch


def test_each_mode_gets_runs_at_its_limit_in_the_first_round(tmp_path):
    results, _ = run(tmp_path, 16, outputs={"g": "2.5 - a + 0*c", "h": "4 - b"})
    first = refined_points(tmp_path)[:16]
    assert (np.abs(first[:, 0] - 2.5) < 0.2).sum() >= 2 and (np.abs(first[:, 1] - 4) < 0.2).sum() >= 2
    assert [mode["verdict"] for mode in results["reliability"]["modes"].values()] == ["trusted"] * 2


@pytest.mark.parametrize(("before", "after"), [(None, 16), (16, None), (16, 500)])
def test_other_seats_do_not_reopen_a_finished_study(finished, tmp_path, before, after):
    path, results, _ = finished[before]
    shutil.copytree(path, tmp_path, dirs_exist_ok=True)
    out = tmp_path / "out"
    assert list(folder.out_of_date(Flow(load_setup(write(tmp_path, after), out), 1).plan, out)) == ["report"]
    (out / layout.stamp("refine")).unlink()  # as after an upgrade
    again, watcher = run(tmp_path, after)
    assert watcher.lines and not watcher.made
    assert again == results


def test_other_seats_in_the_middle_of_a_round_lose_and_repeat_nothing(finished, tmp_path, monkeypatch):
    def interrupted(job, ledger, points, *_):
        ledger.solve(points[:5])
        raise KeyboardInterrupt

    monkeypatch.setattr(refine, "solve_points", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, 16)
    monkeypatch.undo()
    results, watcher = run(tmp_path, 2)
    assert refined_points(tmp_path)[:16].tolist() == refined_points(finished[16][0])[:16].tolist()
    stored = len(list(tmp_path.glob("out/runs/*/*/betaflow.json")))
    assert stored == results["reliability"]["solver"]["runs"] == 12 + 5 + watcher.made


def test_filling_seats_leaves_every_point_of_a_curve_its_runs(tmp_path):
    sections = {
        "variables": dict.fromkeys(NAMES[:2], NORMAL) | {"limit": 2.0},
        "outputs": {"g": "exp(0.2*a + 0.2*b)"},
        "failure_modes": {"g": {"response": "g", "above": "limit"}},
        "curves": {"by_limit": {"vary": "limit", "values": [2.0, 3.0, 4.5]}},
        "refinement": {"max_runs": 75},
    }
    results, _ = run(tmp_path, 500, **sections)
    points = results["curves"]["by_limit"]["system"]
    assert [point["verdict"] for point in points] == ["trusted"] * 3
    assert [point["pf"] for point in points] == pytest.approx(stats.norm.sf(np.log([2, 3, 4.5]) / 0.08**0.5), rel=0.12)
    again, watcher = run(tmp_path, None, **sections | {"simulation": {"samples": 10_000, "method": "importance"}})
    assert not watcher.made and again["reliability"]["solver"] == results["reliability"]["solver"]


def test_the_optimiser_fills_the_seats_and_is_not_reopened(tmp_path):
    sections = {
        "variables": {"t": {"design_range": [1, 5]}, "a": NORMAL, "b": NORMAL},
        "outputs": {"g": "t - exp(0.3*a + 0.2*b)"},
        "optimize": {"minimize": "t", "targets": {"system": {"beta": 2.5}}},
    }
    results, watcher = run(tmp_path, 8, **sections)
    assert watcher.rounds[0] == 8 and len(watcher.rounds) <= 4
    assert results["optimum"]["design"]["t"] == pytest.approx(np.exp(2.5 * 0.13**0.5), rel=0.02)
    assert "Pf" not in watcher.lines[0]
    (tmp_path / "out" / layout.stamp("refine")).unlink()
    again, watcher = run(tmp_path, 64, **sections)
    assert not watcher.made and again == results


def test_progress_gives_no_probability_before_runs_lie_near_the_limit(finished):
    first, *_, last = finished[None][2].lines
    assert first == "After 12 runs: too few of them lie near the limit state to estimate Pf"
    assert float(last.split("Pf about ")[1].split(",")[0]) == pytest.approx(EXACT, rel=0.15)


@pytest.mark.parametrize(
    ("band", "previous"),
    [(Band(2e-21, 1e-21, 3e-21), 2e-21), (Band(1e-3, 1e-4, 1e-2), 1e-3), (Band(1e-8, 9e-9, 1.1e-8), 1e-3)],
)
def test_progress_gives_no_error_for_an_estimate_that_is_void_wide_or_jumping(band, previous):
    line = refine.progress_line(40, Step(band, np.empty((0, 3)), is_supported=True), previous)
    assert "%" not in line and "e-21" not in line
