"""Studies run in this process, stage by stage, which is quicker than through Snakemake."""

import pytest
import yaml

import browsing
from betaflow.stages.setup import load_setup
from stages import run_stages

NORMAL = {"distribution": "normal", "mean": 10, "std": 1}
SMALL = {
    "variables": {"a": NORMAL | {"unit": "kN"}, "b": NORMAL | {"std": 0.5}},
    "solver": {"kind": "expression", "outputs": {"y": "a + b"}},
    "failure_modes": {"overload": {"response": "y", "above": 23}},
    "design": {"samples": 40, "spread": 3},
    "surrogate": {"kind": "rsm", "transform": "none", "cross_terms": False},
    "refinement": False,
}


@pytest.fixture(scope="module")
def browser():
    with browsing.chromium() as found:
        yield found


@pytest.fixture
def run(tmp_path):
    """Runs a small study with these sections replaced, or removed by None, and returns the report's job."""
    (tmp_path / "results" / ".stages").mkdir(parents=True)

    def run_study(**sections):
        study = {key: value for key, value in (SMALL | sections).items() if value is not None}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
        run_stages(tmp_path / "study.yaml", tmp_path / "results", skip=())
        return load_setup(tmp_path / "study.yaml", tmp_path / "results").job()

    return run_study


@pytest.fixture
def run_alone(run):
    """Runs a study of only these sections."""
    return lambda **sections: run(**dict.fromkeys(SMALL) | sections)
