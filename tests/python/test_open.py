"""`betaflow.open`: finished folders as DataFrames and regressors, checked against the solvers' own formulas."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.inspection import partial_dependence, permutation_importance

import betaflow
from betaflow.finished.earlier_release import _tabulated
from stages import run_stages

ROD = {
    "variables": {
        "force": {"distribution": "lognormal", "mean": 20000, "cov": 0.15},
        "diameter": {"distribution": "lognormal", "mean": 12, "cov": 0.02},
        "factor": {"distribution": "normal", "mean": 1, "std": 0.02},
        "notch": 1.0,
    },
    "solver": {"kind": "python", "function": "model.py:solve"},
    "responses": {"true": {"from": "factor * stress"}},
    "failure_modes": {"yielding": {"response": "true", "above": 260}},
    "design": {"samples": 24, "after_solver": ["factor"]},
    "curves": {"notches": {"vary": "notch", "values": [1.0, 1.1]}},
    "refinement": False,
    "simulation": {"samples": 100_000},
    "surrogate": {"kind": "kriging"},
}
MODEL = """from pathlib import Path
def solve(x):
    with Path(__file__).with_name("calls.log").open("a") as calls:
        calls.write(".")
    if x["force"] < 15500:
        raise RuntimeError("no contact")
    return {"stress": x["notch"] * 1.2732 * x["force"] / x["diameter"] ** 2}
"""
RNG = np.random.default_rng(1)
NEW = pd.DataFrame({"force": RNG.uniform(17000, 30000, 200), "diameter": RNG.uniform(11.5, 12.5, 200)})


def stress(x):
    return 1.2732 * x["force"] / x["diameter"] ** 2


def finished(folder, study):
    (folder / "study.yaml").write_text(json.dumps(study))
    run_stages(folder / "study.yaml", folder / "results")
    return folder / "results"


def state(folder):
    return {path: path.stat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """The folder alone, in another place, and the number of the solver's calls."""
    home = tmp_path_factory.mktemp("rod")
    (home / "model.py").write_text(MODEL)
    out = shutil.move(finished(home, ROD), tmp_path_factory.mktemp("elsewhere"))
    calls = len((home / "calls.log").read_text())
    shutil.rmtree(home)
    return Path(out), calls


@pytest.fixture(scope="module")
def rod(moved):
    return betaflow.open(moved[0])


def test_opening_changes_nothing(moved):
    before = state(moved[0])
    betaflow.open(str(moved[0])).surrogates["stress"].predict(NEW, return_std=True)
    assert state(moved[0]) == before


def test_the_ledger_has_every_call_also_the_failed_ones_and_those_of_the_curve(rod, moved):
    runs = rod.ledger
    failed = runs["failure reason"].notna()
    assert len(runs) == moved[1] and runs.index.is_unique and set(runs["notch"]) == {1.0, 1.1}
    assert failed.any() and list(failed) == list(runs["force"] < 15500) and runs["stress"][failed].isna().all()
    assert runs["stress"][~failed].to_numpy() == pytest.approx((runs["notch"] * stress(runs))[~failed])
    assert all("no contact" in (moved[0] / log).read_text() for log in runs["log file"][failed])


def test_the_tables_are_those_of_the_results(rod):
    system, curve = rod.results["reliability"]["system"], rod.results["curves"]["notches"]
    assert list(rod.probabilities.loc["system", ["pf", "low", "high"]]) == [system["pf"], *system["interval"]]
    assert rod.curves.loc["notches", "yielding"]["pf"].to_dict() == {
        value: entry["pf"] for value, entry in zip(curve["values"], curve["modes"]["yielding"], strict=True)
    }
    assert rod.sensitivities.loc["system", "force"].to_dict() == system["sensitivity"]["force"]
    assert rod.sobol.loc["stress"]["total"].idxmax() == "force"


def test_a_surrogate_takes_named_columns_in_any_order(rod):
    model = rod.surrogates["stress"]
    assert sorted(model.feature_names_in_) == ["diameter", "force"] and model.score(NEW, stress(NEW)) > 0.99999
    assert list(model.predict(NEW.iloc[:, ::-1].assign(remark="text"))) == list(model.predict(NEW))
    assert model.predict({"force": 20000, "diameter": 12}) == pytest.approx([1.2732 * 20000 / 144], rel=1e-4)
    with pytest.warns(UserWarning, match="taken to be diameter, force"):
        assert list(model.predict(NEW[model.feature_names_in_].to_numpy())) == list(model.predict(NEW))


def test_it_serves_the_inspection_tools(rod):
    model = rod.surrogates["stress"]
    found = partial_dependence(model, NEW, ["force"], grid_resolution=5)
    expected = 1.2732 * found["grid_values"][0] * (NEW["diameter"] ** -2).mean()
    assert found["average"][0] == pytest.approx(expected, rel=1e-3)
    force, diameter = permutation_importance(model, NEW, stress(NEW), random_state=1).importances_mean
    assert force > 5 * diameter > 0


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (NEW[["force"]], "no column 'diameter'"),
        (NEW.assign(force=np.nan), "'force' is not a finite number in the row 0"),
        (NEW.assign(force="20 kN"), "'force' is not a finite number"),
        (NEW[["force", "force", "diameter"]], "several columns 'force'"),
        (NEW[:0], "no rows"),
        (np.ones((4, 3)), "columns diameter, force"),
    ],
)
def test_bad_columns_are_named(rod, x, message):
    with pytest.raises(betaflow.InputError, match=message):
        rod.surrogates["stress"].predict(x)


def test_a_response_without_a_surrogate_says_why(rod):
    for name, message in {"true": "formula.*stress", "stres": "Did you mean .*stress"}.items():
        with pytest.raises(KeyError, match=message):
            rod.surrogates[name]


def test_folders_that_cannot_be_opened(moved, tmp_path):
    def refused(folder, message):
        with pytest.raises(betaflow.InputError, match=message):
            betaflow.open(folder)

    refused(tmp_path / "absent", "not a folder")
    out = shutil.copytree(moved[0], tmp_path / "results", ignore=shutil.ignore_patterns("runs"))
    refused(tmp_path, "not an output folder.*Did you mean .*results")
    (out / "surrogates/final/stress.npz").write_bytes(b"PK\x03\x04")
    refused(out, "missing or damaged")
    (out / "results.json").write_text("[1]")
    refused(out, "another program")
    (out / "results.json").unlink()
    refused(out, "unfinished")


def test_the_deviation_of_a_noisy_table_is_in_the_unit_of_the_response(tmp_path):
    rng = np.random.default_rng(2)
    runs = pd.DataFrame({"force": rng.uniform(15000, 32000, 60), "diameter": rng.uniform(11.3, 12.7, 60)})
    runs.assign(stress=stress(runs) * np.exp(0.01 * rng.standard_normal(60))).to_csv(tmp_path / "runs.csv", index=False)
    study = {
        "variables": {name: ROD["variables"][name] for name in runs},
        "solver": {"kind": "table", "file": "runs.csv"},
        "failure_modes": {"yielding": {"response": "stress", "above": 260}},
        "surrogate": {"kind": "kriging", "transform": "log"},
    }
    table = betaflow.open(finished(tmp_path, study))
    mean, deviation = table.surrogates["stress"].predict(NEW, return_std=True)
    assert len(table.ledger) == 60 and table.curves.empty and mean == pytest.approx(stress(NEW), rel=0.02)
    assert np.median(deviation / mean) == pytest.approx(0.01, rel=0.4)


def test_after_an_optimisation_the_surrogate_spans_all_designs(tmp_path):
    study = {
        "variables": {"force": ROD["variables"]["force"], "diameter": {"design_range": [10, 16]}},
        "solver": {"kind": "expression", "outputs": {"stress": "1.2732 * force / diameter**2"}},
        "failure_modes": {"yielding": {"response": "stress", "above": 260}},
        "optimize": {"minimize": "diameter", "targets": {"yielding": {"pf": 0.01}}},
    }
    model = betaflow.open(finished(tmp_path, study)).surrogates["stress"]
    designs = NEW.assign(diameter=np.linspace(10, 16, len(NEW)))
    assert model.predict(designs) == pytest.approx(stress(designs), rel=1e-3)


def test_the_surrogate_of_a_field_follows_whichever_place_leads(tmp_path):
    (tmp_path / "model.py").write_text(
        "import numpy as np\ndef solve(x):\n    a, b = x['a'], x['b']\n"
        "    return {'stress': np.array([a * a * b**0.3, b**2.2 / a**0.5, 0.1, 0.2])}\n"
    )
    study = {
        "variables": dict.fromkeys("ab", {"distribution": "lognormal", "mean": 1, "cov": 0.1}),
        "solver": {"kind": "python", "function": "model.py:solve"},
        "responses": {"peak": {"from": "stress", "extremum": "max"}},
        "failure_modes": {"yielding": {"response": "peak", "above": 1.6}},
        "design": {"samples": 24},
        "refinement": False,
    }
    field = betaflow.open(finished(tmp_path, study))
    a, b = np.random.default_rng(3).uniform(0.8, 1.25, (2, 100))
    mean, deviation = field.surrogates["peak"].predict({"a": a, "b": b}, return_std=True)
    assert field.results["surrogates"]["peak"]["hot_spots"] == 2 and deviation.max() < 0.01
    assert mean == pytest.approx(np.maximum(a * a * b**0.3, b**2.2 / a**0.5), rel=1e-3)
    with pytest.raises(betaflow.InputError, match="defined for a from"):
        field.surrogates["peak"].predict({"a": -1, "b": 1})


def unpacked(name, folder):
    with tarfile.open(Path(__file__).parents[1] / f"released/0.1.0-{name}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "results"


@pytest.mark.parametrize("name", ["command", "python", "formula", "table"])
def test_folders_of_the_first_release_open(name, tmp_path):
    old = betaflow.open(unpacked(name, tmp_path))
    rng = np.random.default_rng(4)
    x = pd.DataFrame(rng.uniform([170, 0.93, 0.88], [270, 1.07, 1.12], (100, 3)), columns=["load", "area", "factor"])
    mean, deviation = old.surrogates["stress"].predict(x, return_std=True)
    assert mean == pytest.approx(x["load"] / x["area"] * (x["factor"] if name == "formula" else 1), rel=0.01)
    assert len(old.ledger) == old.results["reliability"]["solver"]["runs"] and (deviation < 0.02 * mean).all()
    assert old.sensitivities.loc["system"]["importance"].idxmax() == "load"


def test_a_killed_folder_of_the_first_release_is_unfinished(tmp_path):
    with pytest.raises(betaflow.InputError, match="unfinished"):
        betaflow.open(unpacked("killed", tmp_path))


@pytest.mark.parametrize(
    ("law", "is_recognised"),
    [
        (stats.weibull_min(4, scale=9), True),
        (stats.uniform(-1, 3), True),
        (stats.expon(2), True),
        (stats.gamma(3), False),
    ],
)
def test_a_law_is_taken_beyond_the_runs_only_if_they_give_it_exactly(law, is_recognised):
    z = np.linspace(-1.7, 1.9, 12)
    values, scores = _tabulated(law.ppf(stats.norm.cdf(z)), z).T
    inner = np.abs(scores) < 5
    assert (scores.max() > 5) == is_recognised and values[inner] == pytest.approx(
        law.ppf(stats.norm.cdf(scores[inner]))
    )
