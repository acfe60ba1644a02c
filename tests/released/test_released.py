"""What users stored with an earlier release opens whole, and none of its runs is made again."""

import json
import tarfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from betaflow.runs.archive import read_responses
from betaflow.stages.frames import matrix, read_frame
from betaflow.surrogates.storage import load_surrogates
from betaflow.uncertainty.space import Points
from stages import run_stages


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    def unpack(name):
        with tarfile.open(Path(__file__).with_name(f"0.1.0-{name}.tar.gz")) as archive:
            archive.extractall(tmp_path, filter="data")
        monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
        return tmp_path

    return unpack


def calls(folder):
    return (folder / "calls").read_text().splitlines() if (folder / "calls").exists() else []


def stored(folder):
    return {path.parent.name for path in folder.glob("results/runs/*/*/betaflow.json")}


def keys(data, above=()):
    inner = (keys(value, (*above, key)) for key, value in data.items()) if isinstance(data, dict) else ()
    return {above}.union(*inner)


def exact_pf():
    scale, sigma = 20 * np.sqrt(6) / np.pi, np.sqrt(np.log1p(0.06**2))
    load, strength = (
        stats.gumbel_r(200 - np.euler_gamma * scale, scale),
        stats.lognorm(sigma, scale=330 / np.exp(sigma**2 / 2)),
    )
    areas, weights = np.polynomial.hermite_e.hermegauss(20)
    inner = lambda s: strength.pdf(s) * weights @ load.sf(s * (1 + 0.03 * areas)) / weights.sum()  # noqa: E731
    return integrate.quad(inner, 200, 500)[0]


@pytest.mark.parametrize("name", ["command", "python", "formula", "table"])
def test_tables_and_surrogates_open_as_they_are(unpack, name):
    out = unpack(name) / "results"
    frame = read_frame(out / "extrema.parquet")
    assert [run.id for run in read_responses(out / "responses.parquet")] == frame["run"]
    for path in out.glob("surrogates/**/*.npz"):
        fitted = load_surrogates(path)[0]
        x = matrix(frame, json.loads(str(np.load(path)["description"]))["inputs"])
        if fitted.recipe.features == "values":
            assert fitted.predict(Points(x, x)) == pytest.approx(frame["stress"], rel=0.01)
        assert fitted.observed[: len(x)].tolist() == frame["stress"]


@pytest.mark.parametrize("name", ["command", "killed", "python", "formula", "table"])
def test_a_rerun_keeps_every_run_and_every_key(unpack, name):
    folder = unpack(name)
    made, runs, answer = calls(folder), stored(folder), folder / "results" / "results.json"
    before = json.loads(answer.read_text()) if answer.exists() else {}
    results = run_stages(folder / "study.yaml", folder / "results", skip=())
    finished, new = made[: -1 if name == "killed" else None], calls(folder)[len(made) :]
    assert runs <= stored(folder) and not set(finished) & set(new)
    assert results["reliability"]["solver"].get("earlier", 0) == len(runs)
    # A surrogate's own keys depend on the kind that wins.
    assert {key for key in keys(before) if key[:1] != ("surrogates",) or "cv" in key[-1]} <= keys(results)
    if name == "formula":
        assert stored(folder) == runs
    else:
        assert results["reliability"]["system"]["pf"] == pytest.approx(exact_pf(), rel=0.1)
    if name in ("command", "python"):
        assert len(new) <= len(made) // 3 and not results["roles"]["strength"]["read_by_solver"]


def test_a_data_file_is_watched_although_the_old_runs_recorded_none(unpack):
    folder = unpack("python")
    first = run_stages(folder / "study.yaml", folder / "results")["responses"]["stress"]["mean"]
    (folder / "notch.txt").write_text("1.1\n")
    second = run_stages(folder / "study.yaml", folder / "results")["responses"]["stress"]["mean"]
    assert second == pytest.approx(1.1 * first, rel=0.005)


def test_results_typed_into_the_next_runs_survive_the_upgrade(unpack):
    folder = unpack("table")
    (folder / "results" / "next_runs.csv").write_text("typed")
    run_stages(folder / "study.yaml", folder / "results")
    assert [path.read_text() for path in folder.glob("results/next_runs.edited-*")] == ["typed"]


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("betaflow", "run BetaflowError InputError RunError"),
        ("betaflow.estimators", "QuadraticSurface Kriging FuzzyNuSVR GeneticFuzzyNuSVR"),
        ("betaflow.readers", "Column NoTable Table describe parse_number read_tables select_table write_table"),
        ("betaflow.fe.blade", "solve stress_field"),
        ("betaflow.fe.blisk", "solve"),
    ],
)
def test_the_public_names_import(module, names):
    assert all(callable(getattr(import_module(module), name)) for name in names.split())
