import json
import textwrap

import pytest

from stages import run_stages


@pytest.fixture
def analyse(tmp_path):
    """Run a study in this process. `model` is the body of a Python solver, whose inputs are `x`."""

    def run(study, model=None, out="out", **options):
        if model:
            (tmp_path / "model.py").write_text(f"import numpy as np\ndef solve(x):\n{textwrap.indent(model, '    ')}\n")
            study = study | {"solver": {"kind": "python", "function": "model.py:solve"}}
        (tmp_path / "study.yaml").write_text(json.dumps(study))
        return run_stages(tmp_path / "study.yaml", tmp_path / out, **options)

    return run
