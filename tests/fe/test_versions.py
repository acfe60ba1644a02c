"""Users keep their runs of a built-in model for as long as its results stay the same, and no longer."""

import numpy as np
import pytest

from betaflow.fe import blade, blisk
from betaflow.runs.fingerprint import code_digest, model_version

# The sums of the outputs at the default inputs. A change of the model that moves them is a new version.
RESULTS = {
    ("blade", 1): {
        "time": 51360.0,
        "von_mises": 4411.153308,
        "strain": 0.02782601197,
        "displacement": 5.552353886,
        "life": 56924.06139,
        "frequency_1": 802.315504,
        "frequency_2": 2344.687504,
        "frequency_3": 2932.750489,
    },
    ("blisk", 1): {
        "time": 90248.06592,
        "amplitude": 9.919607866,
        "frequency": 1181.80164,
        "modal_displacement": 0.08115566474,
        "modal_stress": 12.77329239,
        "modal_strain_energy": 0.9594531028,
    },
}


@pytest.mark.parametrize(("kind", "solve"), [("blade", blade.solve), ("blisk", blisk.solve)])
def test_the_code_is_listed_if_and_only_if_it_gives_the_listed_results(kind, solve):
    sums = {name: float(np.sum(values)) for name, values in solve({}).items()}
    same = [
        version
        for (model, version), known in RESULTS.items()
        if model == kind and sums == pytest.approx(known, rel=1e-7)
    ]
    assert [model_version(kind)] == same, f"{code_digest(kind)} gives {sums}"
