import json

import pytest

from stages import run_stages

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


@pytest.fixture
def analyse(tmp_path):
    """Run a study's stages in this process. By default it fails where the formula `g` of x1, x2, ... is below 0."""

    def run(g=None, dimensions=2, cores=1, **sections):
        study = {
            "variables": {f"x{i + 1}": NORMAL for i in range(dimensions)},
            "solver": {"kind": "expression", "outputs": {"g": g}},
            "failure_modes": {"g": {"response": "g", "below": 0}},
        }
        path, out = tmp_path / "study.yaml", tmp_path / "out"
        path.write_text(json.dumps(study | sections))
        return run_stages(path, out, cores)

    return run
