"""Every run is data for every later question."""

import json
import shutil

import numpy as np
import pytest

from betaflow.cli.checking import check_study
from betaflow.cli.exchange import write_design
from betaflow.sampling.augmentation import lacking_points
from betaflow.stages.cost import solver_cost
from betaflow.stages.frames import read_frame
from betaflow.stages.setup import load_setup
from sharing import once

FACTOR = {"factor": {"distribution": "lognormal", "mean": 1, "cov": 0.05}}
WITH_FACTOR = {
    "responses": {"true": {"from": "factor * mises"}},
    "failure_modes": {"yield": {"response": "true", "above": "strength"}},
}
FIXED = {"design": {"samples": 12}, "refinement": False, "surrogate": "rsm"}


def stress(x):
    return x.get("factor", 1) * 2.12 * x["force"] / (x["thick"] * (x["width"] - 2 * x["radius"]))


@pytest.fixture
def plate(folder, tmp_path_factory):
    """The results of the plate as it is given. `folder` then holds its runs."""

    def ask(kept):
        folder.ask()
        shutil.copytree(folder.path, kept, dirs_exist_ok=True)

    folder.command()
    shutil.copytree(once(tmp_path_factory, "plate", ask), folder.path, dirs_exist_ok=True)
    return json.loads((folder.out / "results.json").read_text())


@pytest.mark.parametrize(
    ("variables", "sections"),
    [
        ({"force": {"distribution": "gumbel", "mean": 20000, "cov": 0.16}}, {}),
        ({"thick": {"distribution": "normal", "mean": 5.15, "std": 0.1}}, {}),
        ({}, {"seed": 2}),
        (FACTOR, WITH_FACTOR),
        ({}, {"correlation": [{"between": ["radius", "width"], "pearson": 0.0001}]}),
    ],
    ids=["scatter", "mean", "seed", "factor", "correlation"],
)
def test_a_what_if_costs_a_third_of_a_fresh_study_at_most(folder, plate, variables, sections):
    fresh = len(folder.calls)
    cost = solver_cost(load_setup(folder.write(variables, **sections), folder.out), ["refine"], [], 1)
    results = folder.ask()
    assert folder.holds(results, stress) and folder.new <= fresh / 3
    assert len(set(folder.calls)) == len(folder.calls)
    solver = results["reliability"]["solver"]
    assert (solver["earlier"], solver["runs"]) == (fresh, fresh + folder.new)
    assert "from earlier questions" in cost


def test_a_constant_that_becomes_a_variable_keeps_the_runs(folder):
    folder.by_name()
    folder.ask({"thick": 5})
    first = folder.new
    results = folder.ask({"thick": {"distribution": "normal", "mean": 5, "std": 0.2}})
    assert folder.holds(results) and results["reliability"]["solver"]["earlier"] == first


@pytest.mark.parametrize("first", [5, {"distribution": "normal", "mean": 5, "std": 0.05}], ids=["constant", "variable"])
def test_remote_runs_of_another_regime_do_not_spoil_the_fit(folder, first):
    folder.by_name("mises *= 1 if thick > 5.6 else 1 + 0.5 * (force % 977) / 977")
    folder.ask({"thick": first}, design={"samples": 30}, refinement=False)
    thick = 6.2 if first == 5 else first | {"mean": 6.2}
    results = folder.ask(
        {"thick": thick, "force": {"distribution": "gumbel", "mean": 24000, "cov": 0.12}}, design={}, refinement=True
    )
    assert folder.holds(results) and folder.new < 50
    assert results["reliability"]["solver"]["remote"] == 30 and "remote" not in results["surrogates"]["mises"]


def test_remote_runs_of_the_same_regime_improve_a_small_design(folder, tmp_path):
    folder.by_name("mises *= 1 + 0.1 * __import__('math').sin(3 * radius)")
    folder.ask({"thick": 5}, design={"samples": 60}, refinement=False)
    helped = folder.ask({"thick": 5.3}, design={"samples": 8})
    folder.out = tmp_path / "fresh"
    assert helped["surrogates"]["mises"]["remote"] and helped["reliability"]["solver"]["earlier"] == 60
    assert helped["surrogates"]["mises"]["cv_rmse"] < folder.ask()["surrogates"]["mises"]["cv_rmse"] / 3


def test_an_explicit_design_gets_its_points(folder, tmp_path):
    folder.by_name()
    folder.ask(**FIXED)
    results = folder.ask(seed=2)
    write_design(folder.write(), tmp_path / "design.csv")
    planned = np.genfromtxt(tmp_path / "design.csv", delimiter=",", skip_header=1)
    assert folder.new == 12 and results["reliability"]["solver"]["runs"] == 24
    assert read_frame(folder.out / "design.parquet")["force"] == planned[:, 1].tolist()


def test_a_fresh_folder_gives_the_same_numbers(folder, plate, tmp_path):
    assert folder.holds(plate, stress)
    folder.out = tmp_path / "again"
    assert folder.ask() == plate


def test_the_run_of_check_counts_toward_the_design(folder, capsys):
    folder.by_name()
    check_study(folder.write(), True, folder.out)
    assert "does not read strength: the model never looks it up" in capsys.readouterr().out
    solver = folder.ask(refinement={"max_runs": 12})["reliability"]["solver"]
    assert (solver["runs"], solver["earlier"], len(folder.calls)) == (12, 1, 12)


def test_the_runs_of_a_hybrid_method_serve_the_next_question_and_leave_its_budget(folder):
    folder.by_name()
    hybrid = {"method": "decoupled"}
    first = folder.ask({"width": {"interval": [59, 61]}}, hybrid=hybrid, refinement={"max_runs": 70})
    modes = {"yield": {"response": "mises", "above": "0.95 * strength"}}
    second = folder.ask(hybrid={}, failure_modes=modes)["reliability"]
    assert second["solver"]["earlier"] > first["reliability"]["solver"]["runs"]
    assert second["system"]["verdict"] == "trusted"


def test_a_table_seeds_a_solver_that_is_called(folder, tmp_path):
    folder.by_name()
    write_design(folder.write(design={"samples": 40, "spread": 1.8}), tmp_path / "runs.csv")
    table = np.genfromtxt(tmp_path / "runs.csv", delimiter=",", names=True, encoding="utf-8-sig")
    names = ["force", "radius", "width", "thick"]
    rows = np.column_stack([*(table[name] for name in names), stress({name: table[name] for name in names})])
    np.savetxt(tmp_path / "runs.csv", rows, "%.7g", ";", header=";".join([*names, "mises"]), comments="")
    results = folder.ask(solver=folder.study["solver"] | {"earlier_runs": "runs.csv"})
    solver = results["reliability"]["solver"]
    assert folder.holds(results) and (solver["earlier"], solver["runs"]) == (40, 40 + folder.new)
    assert folder.new < 20


def test_augmentation_fills_the_direction_that_earlier_runs_lack():
    rng = np.random.default_rng(1)
    design, earlier, none = rng.normal(size=(12, 3)), rng.normal(size=(80, 3)), np.zeros(12, dtype=bool)
    assert len(lacking_points(design, none, earlier)) == 0
    assert len(lacking_points(design, none, earlier[:0])) == len(lacking_points(design, none, earlier + 9)) == 12
    added = lacking_points(design, none, earlier * [1, 1, 0])
    assert 2 <= len(added) <= 6 and design[added, 2].min() < 0 < design[added, 2].max()
