"""Designs for a target, against direct simulation: python -m benchmarks.sizing [SEEDS [NAME ...]]"""

import sys
import tempfile
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, stats

from benchmarks.measuring import print_table, results, run
from betaflow.expressions import Expression

Study = dict[str, Any]


def law(family: str, mean: float | str, **scatter: float) -> dict[str, Any]:
    return {"distribution": family, "mean": mean, **scatter}


def ranges(low: float, high: float, *names: str) -> dict[str, Any]:
    return {name: {"design_range": [low, high]} for name in names}


def problem(variables: Study, margins: dict[str, str], minimize: str, targets: Study, *constraints: str) -> Study:
    return {
        "variables": variables,
        "solver": {"kind": "expression", "outputs": margins},
        "failure_modes": {name: {"response": name, "below": 0} for name in margins},
        "optimize": {"minimize": minimize, "targets": targets, "constraints": list(constraints)},
    }


def column(sizes: Study) -> Study:
    scatter = {"k": (0.6, 0.1), "E": (1e4, 0.05), "L": (3000, 0.01)}
    variables = sizes | {name: law("lognormal", mean, cov=cov) for name, (mean, cov) in scatter.items()}
    margin = "k * pi**2 * E * b * h**3 / (12 * L**2) - 1.4622e6"
    return problem(variables, {"buckling": margin}, "b * h", {"system": {"pf": 0.05}}, "h <= b")


STEPS = [f"h{n}" for n in range(1, 8)]
PROBLEMS = {
    "column": column(ranges(150, 350, "b", "h")),
    "catalogue": column(
        {"b": {"design_values": [200, 225, 250, 275, 300]}, "h": {"design_values": [180, 200, 220, 240, 260]}}
    ),
    "short_column": problem(
        ranges(5, 15, "b")
        | ranges(15, 25, "h")
        | {"P": law("normal", 500, std=100), "M": law("normal", 2000, std=400), "Y": law("lognormal", 5, std=0.5)},
        {"yielding": "1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y))**2"},
        "b * h",
        {"system": {"beta": 2.5}},
    )
    | {"correlation": [{"between": ["P", "M"], "pearson": 0.5}]},
    "cantilever": problem(
        ranges(1, 4, "w", "t")
        | {"R": law("normal", 4e4, std=2000), "E": law("normal", 2.9e7, std=1.45e6)}
        | {"X": law("normal", 500, std=100), "Y": law("normal", 1000, std=100)},
        {
            "stress": "R - 600 * Y / (w * t**2) - 600 * X / (w**2 * t)",
            "sag": "2.2535 - 4e6 / (E * w * t) * hypot(Y / t**2, X / w**2)",
        },
        "w * t",
        {"stress": {"beta": 3}, "sag": {"beta": 3}},
    ),
    "three_constraints": problem(
        ranges(1, 9, "d1", "d2") | {"x1": law("normal", "d1", std=0.3), "x2": law("normal", "d2", std=0.3)},
        {
            "g1": "x1**2 * x2 / 20 - 1",
            "g2": "(x1 + x2 - 5)**2 / 30 + (x1 - x2 - 12)**2 / 120 - 1",
            "g3": "80 / (x1**2 + 8 * x2 + 5) - 1",
        },
        "d1 + d2",
        {name: {"beta": 3} for name in ("g1", "g2", "g3")},
    ),
    # The safe designs form separate islands and bays.
    "islands": problem(
        ranges(0.5, 4, "a", "b") | {"x": law("normal", "a", std=0.06), "y": law("normal", "b", std=0.06)},
        {"waves": "0.25 * (x + y) - 1.7 + sin(3.2 * x) * cos(2.4 * y + 1)"},
        "a + 1.3 * b",
        {"system": {"beta": 2.5}},
    ),
    # A mount may be tuned below or above the excitation. Below is lighter, where only a band is strong enough.
    "two_tunings": problem(
        ranges(4, 20, "t")
        | ranges(80, 120, "span")
        | {"E": law("lognormal", 1, cov=0.04), "speed": law("normal", 100, std=3), "F": law("gumbel", 1, cov=0.1)},
        {
            "resonance": "abs(1e5 * t * sqrt(E) / span**2 / speed - 1) - 0.1",
            "strength": "1 - 0.3 * F * span / t**2",
        },
        "t * (400 - span)",
        {"system": {"pf": 2e-3}},
    ),
    "seven_steps": problem(
        ranges(20, 90, *STEPS)
        | {"F": law("gumbel", 4000, cov=0.15), "E": law("lognormal", 2.1e5, cov=0.05)}
        | {"fy": law("lognormal", 235, cov=0.07)},
        {
            "sag": "14 - 4 * F * 150**3 / (E * 30) * ("
            + " + ".join(f"{3 * n * (n - 1) + 1} / {name}**3" for n, name in enumerate(STEPS, 1))
            + ")",
            "root": "fy - 6 * F * 1050 / (30 * h7**2)",
        },
        " + ".join(STEPS),
        {"sag": {"beta": 2.5}, "root": {"beta": 3.5}},
    ),
    "stock_tube": problem(
        {"wall": {"design_values": [2, 2.5, 3.2, 4, 5, 6.3]}}
        | ranges(30, 120, "size")
        | {"D": law("normal", "size", cov=0.01), "N": law("gumbel", 9e4, cov=0.15)}
        | {"E": law("lognormal", 2.1e5, cov=0.05), "fy": law("lognormal", 355, cov=0.07)},
        {"euler": "pi**3 * E * D**3 * wall / (8 * 2500**2) - N", "squash": "fy * pi * D * wall - N"},
        "size * wall",
        {"system": {"pf": 1e-3}},
        "size <= 30 * wall",
    ),
}


class Truth:
    """The study's own formulas on quasi-random samples. It shares only the parser with Betaflow."""

    def __init__(self, study: Study, power: int) -> None:
        self.study, variables = study, study["variables"]
        self.laws = {name: spec for name, spec in variables.items() if "distribution" in spec}
        self.sizes = {name: spec for name, spec in variables.items() if name not in self.laws}
        z = stats.norm.ppf(stats.qmc.Sobol(len(self.laws), seed=1).random_base2(power))
        self.z = dict(zip(self.laws, np.ascontiguousarray(z.T), strict=True))
        for pair in study.get("correlation", ()):  # between normal variables only
            (first, second), rho = pair["between"], pair["pearson"]
            self.z[second] = rho * self.z[first] + np.sqrt(1 - rho**2) * self.z[second]
        gumbels = [name for name, spec in self.laws.items() if spec["distribution"] == "gumbel"]
        self.z |= {n: (stats.gumbel_r.isf(stats.norm.sf(self.z[n])) - np.euler_gamma) * 6**0.5 / np.pi for n in gumbels}
        targets = study["optimize"]["targets"]
        self.allowed = {name: each.get("pf") or stats.norm.sf(each["beta"]) for name, each in targets.items()}

    def margins(self, design: dict[str, float]) -> dict[str, Any]:
        x = dict(design)
        for name, spec in self.laws.items():
            mean = design.get(spec["mean"], spec["mean"])
            std = spec.get("std") or spec["cov"] * mean
            sigma = np.sqrt(np.log1p((std / mean) ** 2))
            is_log = spec["distribution"] == "lognormal"
            x[name] = mean * np.exp(sigma * self.z[name] - sigma**2 / 2) if is_log else mean + std * self.z[name]
        found = {name: Expression(text).evaluate(x) for name, text in self.study["solver"]["outputs"].items()}
        return found | {"system": np.min([g / g.std() for g in found.values()], axis=0)}

    def ratios(self, design: dict[str, float]) -> dict[str, float]:
        """Pf over what each target allows."""
        margins = self.margins(design)
        return {name: float(np.mean(margins[name] < 0)) / pf for name, pf in self.allowed.items()}

    def design(self, row: Any) -> dict[str, float]:
        """A stock size is given by its position."""
        pairs = zip(self.sizes.items(), row, strict=True)
        return {name: s["design_values"][round(x)] if "design_values" in s else x for (name, s), x in pairs}

    def cost(self, row: Any) -> float:
        return float(Expression(self.study["optimize"]["minimize"]).evaluate(self.design(row)))

    def slacks(self, row: Any) -> list[float]:
        design = self.design(row)
        margins, sides = self.margins(design), [text.split("<=") for text in self.study["optimize"]["constraints"]]
        found = [np.quantile(margins[name], pf) / margins[name].std() for name, pf in self.allowed.items()]
        return found + [float(Expression(f"{right} - ({left})").evaluate(design)) for left, right in sides]


def _descended(truth: Truth, start: Any, bounds: Any) -> Any:
    """SLSQP over the ranges, with the stock sizes held."""
    widths = np.ptp(bounds, axis=1) * ["design_range" in spec for spec in truth.sizes.values()]
    return start + widths * optimize.minimize(
        lambda step: truth.cost(start + widths * step) / truth.cost(start),
        np.zeros(len(start)),
        method="SLSQP",
        bounds=(bounds - start[:, None]) / np.ptp(bounds, axis=1, keepdims=True),
        constraints={"type": "ineq", "fun": lambda step: truth.slacks(start + widths * step)},
        options={"eps": 1e-3, "ftol": 1e-4, "maxiter": 25},
    ).x  # fmt: skip


def least_objective(study: Study) -> float:
    """Of 2,048 designs, the twelve best safe ones are polished on 16,384 samples, and the winner on 524,288."""
    rough, fine = Truth(study, 14), Truth(study, 19)
    sizes = rough.sizes.values()
    bounds = np.array([spec.get("design_range") or (-0.49, len(spec["design_values"]) - 0.51) for spec in sizes])
    pool = stats.qmc.scale(stats.qmc.Sobol(len(bounds), seed=1).random_base2(11), *bounds.T)
    starts = islice((row for row in sorted(pool, key=rough.cost) if min(rough.slacks(row)) >= 0), 12)
    ends = [end for end in (_descended(rough, row, bounds) for row in starts) if min(rough.slacks(end)) > -1e-2]
    return fine.cost(_descended(fine, min(ends, key=rough.cost), bounds))


def _row(name: str, seeds: int) -> list[object]:
    study, found = PROBLEMS[name], []
    for seed in range(1, seeds + 1):
        with tempfile.TemporaryDirectory() as folder:
            run(Path(folder), study | {"seed": seed}, cores=1)
            found.append(results(Path(folder)))
    truth, least, optima = Truth(study, 22), least_objective(study), [each["optimum"] for each in found]
    ratios = [truth.ratios(each["design"]) for each in optima]
    binding = [[own[target] for target in each["binding"]] for own, each in zip(ratios, optima, strict=True)]
    trusted = [all(each["targets"][target]["verdict"] == "trusted" for target in each["binding"]) for each in optima]
    return [
        name,
        f"{len(truth.sizes)} + {len(truth.laws)}",
        f"{least:.5g}",
        ", ".join(f"{100 * (each['objective'] / least - 1):+.2f}" for each in optima),
        ", ".join("/".join(f"{ratio:.2f}" for ratio in own) for own in binding),
        ", ".join(str(each["reliability"]["solver"]["runs"]) for each in found),
        sum(each["feasible"] for each in optima),
        sum(trusted),
    ]


if __name__ == "__main__":
    header = ["Problem", "Design + random variables", "Least objective", "Excess by seed (%)"]
    header += ["True Pf over each binding target", "Runs", "Feasible", "Trusted"]
    print_table(header, (_row(name, int(sys.argv[1]) if sys.argv[1:] else 3) for name in sys.argv[2:] or PROBLEMS))
