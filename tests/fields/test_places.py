"""Fields as surrogates, and the probabilities of places, against closed forms."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.stats import norm

from betaflow.model import fields
from betaflow.model.fields import FieldRuns
from betaflow.outputs import Output
from betaflow.study.responses import Response

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def study(inputs="ab", extremum="max", **mode):
    return {
        "variables": dict.fromkeys(inputs, NORMAL),
        "responses": {"peak": {"from": "s", "extremum": extremum}},
        "failure_modes": {"m": {"response": "peak"} | (mode or {"above": 10})},
        "simulation": {"samples": 100_000, "method": "importance"},
    }


def check_places(results, exact):
    """`exact` has the Pf of each place, and the places are independent."""
    system, places = results["reliability"]["system"], results["locations"]["m"]
    assert system["pf"] == pytest.approx(1 - np.prod([1 - pf for pf in exact.values()]), rel=0.05)
    assert [place["id"] for place in places] == sorted(exact, key=exact.get, reverse=True)
    for place in places:
        assert place["pf"] == pytest.approx(exact[place["id"]], rel=0.1)
        assert place["interval"][0] < exact[place["id"]] < place["interval"][1]


def test_competing_places_on_both_sides_of_zero(analyse):
    model = 'return {"s": [1.0, 7 + x["a"], -7.2 - x["b"], 6.8 + x["c"], 7.4 + x["d"]]}'
    results = analyse(study("abcd", "abs_max"), model)
    check_places(results, {1: norm.sf(3), 2: norm.sf(2.8), 3: norm.sf(3.2), 4: norm.sf(2.6)})
    assert results["surrogates"]["peak"]["hot_spots"] == 4
    assert results["reliability"]["system"]["verdict"] == "trusted"
    assert results["reliability"]["solver"]["runs"] <= 45


@pytest.mark.parametrize(("rise", "index"), [('1 + 2.7 * x["b"]', 9 / 2.7), ('np.exp(0.7 * x["b"])', np.log(10) / 0.7)])
def test_a_place_that_leads_in_no_run_is_found(rise, index, analyse, tmp_path):
    fixed = {"design": {"samples": 16}, "refinement": False}
    results = analyse(study() | fixed, f'return {{"s": [9.3 + 0.2 * x["a"], {rise}]}}')
    runs = pq.read_table(tmp_path / "out/extrema.parquet").to_pydict()
    np.testing.assert_allclose(runs["peak"], 9.3 + 0.2 * np.array(runs["a"]))
    check_places(results, {0: norm.sf(3.5), 1: norm.sf(index)})


def test_a_minimum_over_nodes_and_times_behind_a_formula(analyse):
    model = """time = np.array([0.0, 1, 2])
return {"time": time, "s": 9 - time[:, None] * [1, 1.2] + [x["a"], x["b"]]}"""
    given = study(extremum="min") | {"failure_modes": {"m": {"response": "usage", "above": 1}}}
    given["responses"] = given["responses"] | {"usage": {"from": "exp(4 - peak)"}}
    check_places(analyse(given, model), {0: norm.sf(3), 1: norm.sf(2.6)})


def test_a_remeshed_model_keeps_its_scalar_fit_and_gives_the_peaks(analyse):
    model = """along = np.append(np.linspace(0, 1, 20 + int(1e4 * abs(x["a"])) % 9), 0.5 + 0.1 * x["b"])
return {"x": along, "s": (7 + x["a"]) * np.exp(-((along - along[-1]) ** 2))}"""
    results = analyse(study(), model)
    assert results["reliability"]["system"]["pf"] == pytest.approx(norm.sf(3), rel=0.05)
    assert "locations" not in results and "hot_spots" not in results["surrogates"]["peak"]
    for peak in results["peaks"]["m"][:3]:
        assert peak["value"] == pytest.approx(10, abs=1)
        assert 0.1 < peak["position"][0] < 0.9


def test_a_narrow_moving_peak_costs_what_the_scalar_fit_does(analyse):
    model = 'return {"s": (7 + x["a"]) * np.maximum(1 - ((np.linspace(-8, 8, 16001) - x["b"]) / 0.2) ** 2, 0)}'
    found, scalar = analyse(study(), model), analyse(study() | {"surrogate": {"kind": "kriging"}}, model, "scalar")
    assert found["reliability"]["solver"]["runs"] <= scalar["reliability"]["solver"]["runs"]
    assert "locations" not in found and len(found["peaks"]["m"]) == 10


def test_past_the_size_limit_the_extremum_is_fitted_and_the_results_say_so(analyse, monkeypatch):
    monkeypatch.setattr(fields, "MOST_VALUES_IN_A_RUN", 2)
    results = analyse(
        study() | {"refinement": False, "design": {"samples": 12}}, 'return {"s": [7 + x["a"], x["b"], 0]}'
    )
    assert "only its extremum is fitted" in results["warnings"][0]
    assert "locations" not in results
    assert results["reliability"]["system"]["pf"] == pytest.approx(norm.sf(3), rel=0.05)


@pytest.mark.parametrize("extremum", ["max", "min", "abs_max"])
def test_common_times_lose_no_peak_and_rows_may_come_in_any_order(extremum):
    rng, gathered, peaks = np.random.default_rng(0), FieldRuns(Response(extremum=extremum)), []
    for run in range(30):
        time = np.repeat(np.sort(rng.random(rng.integers(2, 40) if run % 7 else 2500)), 3)
        ids, order = np.resize([9, 4, 6], len(time)), rng.permutation(len(time))
        values = rng.standard_normal(len(time)) * ids
        gathered.add([run], Output(values[order], time[order], ids[order], "node"))
        severity = {"max": values, "min": -values, "abs_max": np.abs(values)}[extremum]
        peaks.append([severity[ids == node].max() for node in (4, 6, 9)])
    field = gathered.field(np.arange(30.0), gathered.sign * np.max(peaks, axis=1))
    found = [field.severity[:, field.places == node].max(axis=1) for node in (4, 6, 9)]
    np.testing.assert_array_equal(np.transpose(found), peaks)
