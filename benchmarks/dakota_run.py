"""One problem in Dakota's EGRA, as a process of its own: python -m benchmarks.dakota_run FOLDER

FOLDER holds `job.json`, with a `study` of one formula and one failure mode, and the `runs` and CPU `seconds` allowed.
Dakota prints its answer, and each run adds a byte to FOLDER/runs, so that the count outlives the time limit.
"""

import json
import math
import os
import resource
import sys
from pathlib import Path
from typing import Any

import numpy as np
from dakota import environment

from betaflow.expressions import Expression


def _parameters(spec: dict[str, Any]) -> dict[str, float]:
    """A law in Dakota's keywords."""
    if "lower" in spec:
        return {"lower_bounds": spec["lower"], "upper_bounds": spec["upper"]}
    mean = spec["mean"]
    if spec["distribution"] == "exponential":
        return {"betas": mean}
    std = spec.get("std") or spec["cov"] * mean
    if spec["distribution"] == "uniform":
        return {"lower_bounds": mean - math.sqrt(3) * std, "upper_bounds": mean + math.sqrt(3) * std}
    if spec["distribution"] == "gumbel":
        scale = std * math.sqrt(6) / math.pi
        return {"alphas": 1 / scale, "betas": mean - np.euler_gamma * scale}
    if spec["distribution"] == "lognormal":
        variance = math.log1p((std / mean) ** 2)
        return {"lambdas": math.log(mean) - variance / 2, "zetas": math.sqrt(variance)}
    return {"means": mean, "std_deviations": std}


def _variables(variables: dict[str, Any]) -> str:
    lines = []
    for law in dict.fromkeys(spec["distribution"] for spec in variables.values()):
        own = {name: _parameters(spec) for name, spec in variables.items() if spec["distribution"] == law}
        lines.append(f"{law}_uncertain {len(own)} descriptors {' '.join(map(repr, own))}")
        for key in next(iter(own.values())):
            lines.append(f"{key} {' '.join(str(each[key]) for each in own.values())}")
    return "\n".join(lines)


def main() -> None:
    os.chdir(sys.argv[1])
    job = json.loads(Path("job.json").read_text())
    study = job["study"]
    (mode,), (text,) = study["failure_modes"].values(), study["solver"]["outputs"].values()
    formula, limit = Expression(text), mode.get("above", mode.get("below"))

    def margin(request: dict[str, Any]) -> dict[str, list[float]]:
        """Negative where the part fails."""
        with Path("runs").open("a") as runs:
            runs.write(".")
        x = dict(zip(request["cv_labels"], request["cv"], strict=True))
        excess = float(formula.evaluate(x)) - x.get(limit, limit)
        return {"fns": [-excess if "above" in mode else excess]}

    # The first design has (n + 1)(n + 2)/2 runs. Each iteration adds one, and by default there are at most 25·n.
    inputs = len(study["variables"])
    iterations = min(25 * inputs, job["runs"] - math.comb(inputs + 2, 2))
    # Of the processes in x and in u, Surfpack's and Dakota's own, this took the fewest runs on rp14 at equal error.
    deck = f"""
    method global_reliability x_gaussian_process surfpack seed 1 response_levels 0 distribution cumulative
    max_iterations {iterations}
    variables {_variables(study["variables"])}
    interface python analysis_drivers 'margin'
    responses response_functions 1 no_gradients no_hessians
    """
    resource.setrlimit(resource.RLIMIT_CPU, (job["seconds"], job["seconds"]))
    environment.study(callbacks={"margin": margin}, input_string=deck).execute()


if __name__ == "__main__":
    main()
