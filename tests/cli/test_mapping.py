"""`betaflow.run` on a mapping."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import betaflow
from betaflow.study.loading import Layer, Source, load_study
from betaflow.study.yaml_text import as_yaml

STUDY = {
    "name": "007",
    "variables": {"load": {"distribution": "normal", "mean": np.float32(10), "std": np.int64(1)}},
    "solver": {"kind": "python", "function": Path("model.py:solve")},
    "failure_modes": {"no": {"response": "stress", "above": np.float64(22)}},
    "design": {"samples": (np.int64(6),)},
    "surrogate": {"kind": "rsm"},
    "refinement": False,
    "simulation": {"samples": "1e5"},
}
TYPED = """
name: "007"
variables: {load: {distribution: normal, mean: 10, std: 1}}
solver: {kind: python, function: "model.py:solve"}
failure_modes: {no: {response: stress, above: 22}}
design: {samples: [6]}
surrogate: {kind: rsm}
refinement: false
simulation: {samples: 1e5}
"""


def test_a_mapping_is_the_study_that_one_would_type(tmp_path):
    (tmp_path / "study.yaml").write_text(TYPED)
    layer = Layer("the study", as_yaml(STUDY), typed=False)
    assert load_study(Source(tmp_path / "other", (layer,), is_file=False)) == load_study(tmp_path / "study.yaml")


def test_a_null_takes_a_key_away(tmp_path):
    (tmp_path / "study.yaml").write_text(TYPED)
    layer = Layer("more", yaml.safe_dump({"variables": {"load": {"std": None, "cov": 0.2}}}))
    law = load_study(Source(tmp_path / "study.yaml", (layer,))).variables["load"]
    assert (law.mean, law.std, law.cov) == (10, None, 0.2)


def test_its_paths_start_at_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text("def solve(x):\n    return {'stress': 2 * x['load']}\n")
    assert betaflow.run(STUDY)["reliability"]["system"]["pf"] == pytest.approx(0.1587, rel=0.05)
    assert Path("results/report.html").is_file()
    with pytest.raises(betaflow.InputError, match="^the study: .*Did you mean 'seed'"):
        betaflow.run(STUDY | {"sead": 1}, out="other")
    with pytest.raises(betaflow.InputError, match="holds numbers, text, lists and mappings, and not <function"):
        betaflow.run(STUDY | {"solver": {"kind": "python", "function": lambda x: x}})
