"""Whether to trust a method's bounds. A search sees one design point, so it cannot vouch for itself."""

from collections.abc import Mapping
from typing import Any

from betaflow.hybrid.methods import BOUNDS, Entry
from betaflow.study.system import Logic, modes_in

_AGREEMENT = 0.15  # a method's bound may differ by this share from the default's, since its surface is approximate
_RIVAL = 0.05  # another design point matters when it carries this share of the first one's probability


def _rivals(default: Mapping[str, Any], mode: str) -> list[str]:
    form = default["reliability"]["modes"][mode]["form"] or {}
    shares = [point["pf_form"] for point in form.get("design_points", ()) if point["converged"]]
    count = sum(share >= _RIVAL * max(shares) for share in shares)
    reason = f"{mode} has at least {count} design points, and this method follows one. Use the default result."
    return [reason] * (count > 1)


def _disagreements(entry: Entry, default: Mapping[str, Any]) -> list[str]:
    reasons = []
    for bound in BOUNDS.values():
        key = bound.replace("pf", "interval")
        pf, theirs, (low, high) = entry[bound], default[bound], default[key]
        if pf is None:
            continue
        least, most = entry.get(key, (pf, pf))
        if least > max(high, theirs * (1 + _AGREEMENT)) or most < min(low, theirs * (1 - _AGREEMENT)):
            cause = "One of the two missed a failure region or a worst case"
            if key not in entry:
                cause = "The limit state is too curved for this method, or has more than one design point"
            reasons.append(f"Its {bound} of {pf:.3g} differs from the default's {theirs:.3g}. {cause}.")
    return reasons


def judged(found: Entry, system: Logic, default: Mapping[str, Any], failed_runs: int) -> Entry:
    """`found` with verdicts. `default` holds the default method's `hybrid` and `reliability` results."""

    def judge(entry: Entry, logic: Logic, theirs: Mapping[str, Any]) -> Entry:
        reasons = list(entry["reasons"])
        if "samples" not in entry:
            reasons += [reason for mode in modes_in(logic) for reason in _rivals(default, mode)]
            if failed_runs:
                reasons.append(f"{failed_runs} of its solver runs failed, and the part may fail there too.")
            if theirs["verdict"] != "trusted":
                reasons.append("The default result is doubtful, so nothing rules out other design points.")
        reasons += _disagreements(entry, theirs)
        return entry | {"verdict": "doubtful" if reasons else "trusted", "reasons": reasons}

    modes = {name: judge(entry, name, default["hybrid"]["modes"][name]) for name, entry in found["modes"].items()}
    return {"system": judge(found["system"], system, default["hybrid"]["system"]), "modes": modes}
