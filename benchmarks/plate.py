"""A plate with a hole behind a command that logs its calls, for `further_questions` and for the ledger's tests."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from betaflow.arrays import Array

PLATE: dict[str, Any] = {
    "variables": {
        "force": {"distribution": "gumbel", "mean": 20000, "cov": 0.12},
        "radius": {"distribution": "normal", "mean": 10, "std": 0.5},
        "width": {"distribution": "normal", "mean": 60, "std": 0.6},
        "thick": {"distribution": "normal", "mean": 5, "std": 0.1},
        "strength": {"distribution": "lognormal", "mean": 355, "cov": 0.07},
    },
    "failure_modes": {"yield": {"response": "mises", "above": "strength"}},
}
STRESS = "2.12 * force / (thick * (width - 2 * radius))"


def stress(x: Mapping[str, Array]) -> Array:
    return 2.12 * x["force"] / (x["thick"] * (x["width"] - 2 * x["radius"]))


def script(formula: str = STRESS, source: str = "inputs.json", log: str = "$CALLS") -> str:
    """A shell script that reads lines like those of inputs.json, adds a line to `log`, and writes out.csv."""
    return (
        f"set -- $(sed -n 's/^ \"\\(.*\\)\": \\([^,]*\\),*$/-v \\1=\\2/p' {source})\n"
        f'echo "$@" >> "{log}"\nawk "$@" \'BEGIN {{ printf "mises\\n%.15g\\n", {formula} }}\' > out.csv\n'
    )


def _law(spec: Mapping[str, Any]) -> Any:
    mean, std = spec["mean"], spec.get("std") or spec["cov"] * spec["mean"]
    if spec["distribution"] == "normal":
        return stats.norm(mean, std)
    if spec["distribution"] == "gumbel":
        scale = std * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    return stats.lognorm(sigma, scale=mean / np.exp(sigma**2 / 2))


def exact_pf(variables: Mapping[str, Any], stress: Callable[[Mapping[str, Array]], Array] = stress) -> float:
    """By quasi-Monte Carlo on the true stress, with the strength integrated out."""
    cube = stats.qmc.Sobol(len(variables), seed=1).random_base2(19)
    x = {
        name: _law(spec).ppf(u) if isinstance(spec, dict) else spec
        for (name, spec), u in zip(variables.items(), cube.T, strict=True)
    }
    return float(_law(variables["strength"]).cdf(stress(x)).mean())
