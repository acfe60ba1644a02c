"""Which variables the solver reads is decided by evidence."""

import copy
import json
import multiprocessing.reduction
import types

import numpy as np
import pytest

from betaflow.errors import InputError
from betaflow.solvers.access import RecordingInputs
from betaflow.stages.frames import read_frame
from commands import command

FIXED = {"design": {"samples": 12}, "refinement": False, "surrogate": "rsm", "simulation": {"samples": 2000}}
KEYWORDS = """
def stress(force, radius, width, thick{more}):
    log([force, radius, width, thick])
    return {formula}
def solve(inputs):
    return {{"mises": stress(**inputs)}}
"""
NOMINAL = "2.12 * force / (thick * (width - 2 * radius))"


def nominal(x):
    return 2.12 * x["force"] / (x["thick"] * (x["width"] - 2 * x["radius"]))


def reads(results, name="strength"):
    return results["roles"][name]["read_by_solver"]


@pytest.mark.parametrize("solver", ["by_name", "templated"])
def test_recorded_access_costs_no_run(folder, solver):
    if solver == "by_name":
        folder.by_name("'strength'  # a name in quotes is no evidence")
    else:
        folder.command(templated=True)
    results = folder.ask(**FIXED)
    assert not reads(results) and folder.new == results["reliability"]["solver"]["runs"] == 12
    assert "strength" not in read_frame(folder.out / "design.parquet")


@pytest.mark.parametrize("factor", [1.1, {"distribution": "lognormal", "mean": 1, "cov": 0.05}])
@pytest.mark.parametrize("solver", ["by_name", "templated", "json"])
def test_a_factor_applied_afterwards_repeats_no_run(folder, solver, factor):
    folder.by_name() if solver == "by_name" else folder.command(templated=solver == "templated")
    plain = folder.ask(**FIXED)["responses"]["mises"]["mean"]
    modes = {"yield": {"response": "true", "above": "strength"}}
    folder.ask({"kt": factor}, responses={"true": {"from": "kt * mises"}}, failure_modes=modes)
    assert folder.new == (2 if solver == "json" else 0)
    results = folder.ask({"kt": 1.2 if factor == 1.1 else factor | {"mean": 1.2}})
    assert folder.new == 0 and results["responses"]["true"]["mean"] == pytest.approx(1.2 * plain, rel=0.005)


def test_a_keyword_with_a_default_is_found_to_be_read(folder):
    folder.python(KEYWORDS.format(more=", strength=355", formula=f"{NOMINAL} * (strength / 355) ** 0.5"))
    results = folder.ask()
    assert reads(results) and results["reliability"]["solver"]["runs"] == folder.new
    assert folder.holds(results, lambda x: nominal(x) ** 2 / 355)


def test_a_model_that_chokes_on_a_further_key_is_not_given_it(folder):
    folder.python(KEYWORDS.format(more="", formula=NOMINAL))
    results = folder.ask(**FIXED)
    assert not reads(results) and results["reliability"]["solver"]["failed"] == 0
    assert len(set(folder.calls)) == len(folder.calls) == 12


def test_a_model_that_needs_one_variable_and_chokes_on_another(folder):
    folder.python(KEYWORDS.format(more=", strength", formula=f"{NOMINAL} + 0.01 * strength"))
    modes = {"yield": {"response": "mises", "above": "strength / gamma"}}
    results = folder.ask({"gamma": 1.05}, failure_modes=modes, **FIXED)
    assert (reads(results), reads(results, "gamma"), results["reliability"]["solver"]["failed"]) == (True, False, 0)


def test_a_variable_that_matters_only_near_failure_is_found_by_the_second_pair(folder):
    folder.command(f"(s = {NOMINAL}) + (s > 320 ? 0.5 * (s - 320) * (355 / (strength ? strength : 355)) : 0)")
    results = folder.ask()
    assert reads(results) and "near failure" in results["roles"]["strength"]["evidence"]


def test_a_late_look_up_starts_over_within_one_command_and_keeps_the_runs(folder):
    folder.by_name("mises += 1e-3 * x['strength'] if mises > 300 else 0")
    assert "turned out to read strength" in command("run", folder.write(), "--out", folder.out)
    results = json.loads((folder.out / "results.json").read_text())
    assert reads(results) and folder.holds(results) and results["reliability"]["solver"]["failed"] == 0
    forces = read_frame(folder.out / "extrema.parquet")["force"]
    assert all(json.loads(call)[0] in forces for call in folder.calls[:8])


def test_a_variable_in_no_template_is_no_input(folder):
    folder.command(templated=True)
    results = folder.ask({"spare": {"distribution": "normal", "mean": 0, "std": 1}}, **FIXED)
    assert not reads(results, "spare") and results["responses"]["mises"]["sobol"]["spare"]["total"] == 0


def test_the_studys_word_spends_no_run_and_cannot_contradict_a_template(folder):
    folder.command()
    assert not reads(folder.ask(**FIXED | {"design": {"samples": 12, "after_solver": ["strength"]}}))
    assert folder.new == 12
    folder.command(templated=True)
    with pytest.raises(InputError, match="'force' is an input, as a template holds it"):
        folder.ask(design={"after_solver": ["force"]})


def test_a_table_without_a_column_for_a_factor(folder, tmp_path):
    x = dict(
        zip(
            ("force", "radius", "width", "thick"),
            np.random.default_rng(1).normal(1, [0.25, 0.08, 0.02, 0.04], (60, 4)).T * [[22000], [10], [60], [5]],
            strict=True,
        )
    )
    np.savetxt(
        tmp_path / "runs.csv",
        np.column_stack([*x.values(), nominal(x)]),
        delimiter=",",
        header=",".join([*x, "mises"]),
        comments="",
    )
    results = folder.ask(
        {"factor": {"distribution": "lognormal", "mean": 1, "cov": 0.05}},
        solver={"kind": "table", "file": "runs.csv"},
        responses={"true": {"from": "factor * mises"}},
        failure_modes={"yield": {"response": "true", "above": "strength"}},
    )
    assert not reads(results, "factor")
    assert results["reliability"]["system"]["pf"] == pytest.approx(
        folder.exact(lambda x: x["factor"] * nominal(x)), rel=0.05
    )


@pytest.mark.parametrize(
    "take",
    [
        lambda x: dict(**x),
        dict,
        json.dumps,
        copy.copy,
        copy.deepcopy,
        str,
        lambda x: {**x},
        lambda x: {"b": 0} | x,
        lambda x: {}.update(x),
        lambda x: types.SimpleNamespace(**x),
        lambda x: list(x.values()),
        multiprocessing.reduction.ForkingPickler.dumps,
    ],
)
def test_no_way_of_taking_the_whole_dict_passes_as_reading_nothing(take):
    inputs = RecordingInputs({"a": 1.0, "b": 2.0})
    assert (inputs["a"], inputs.get("c"), inputs.asked) == (1, None, ["a", "c"])
    take(inputs)
    assert inputs.asked is None
