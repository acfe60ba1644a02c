import pytest

from betaflow.hybrid.verdict import judged

OWN = {"pf_min": 1e-4, "pf_max": 1e-2, "reasons": []}


def verdict(own=OWN, design_points=(1e-2,), default="trusted", failed=0):
    theirs = OWN | {"interval_min": [0.97e-4, 1.03e-4], "interval_max": [0.97e-2, 1.03e-2], "verdict": default}
    form = {"design_points": [{"converged": True, "pf_form": pf} for pf in design_points]}
    results = {"hybrid": {"system": theirs, "modes": {"g": theirs}}, "reliability": {"modes": {"g": {"form": form}}}}
    return judged({"system": own, "modes": {"g": own}}, "g", results, failed)["system"]["verdict"]


@pytest.mark.parametrize(
    "grounds",
    [
        {"design_points": (9e-3, 1e-3)},
        {"default": "doubtful"},
        {"failed": 1},
        {"own": OWN | {"pf_max": 1.2e-2}},
        {"own": OWN | {"pf_min": 0.8e-4}},
        {"own": OWN | {"reasons": ["It did not converge."]}},
    ],
)
def test_each_ground_for_doubt_is_enough(grounds):
    assert verdict(**grounds) == "doubtful"


def test_agreement_is_trusted_despite_a_remote_design_point():
    assert verdict(OWN | {"pf_max": 1.1e-2}, design_points=(1e-2, 1e-7)) == "trusted"


def test_counting_on_the_solver_needs_no_design_point_and_no_support():
    own = OWN | {"samples": 10**6, "interval_min": [0.8e-4, 1.2e-4], "interval_max": [0.98e-2, 1.02e-2]}
    assert verdict(own, design_points=(5e-3, 5e-3), default="doubtful") == "trusted"
    assert verdict(own | {"pf_max": 2e-2, "interval_max": [1.9e-2, 2.1e-2]}) == "doubtful"
