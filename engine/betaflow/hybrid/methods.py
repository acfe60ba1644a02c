"""Bounds on Pf for each mode and the system, by one of the three methods of Bai et al. (2017)."""

from collections.abc import Callable
from functools import partial
from typing import Any

from scipy.special import betaincinv, ndtr, ndtri

from betaflow.calibration import NARROW
from betaflow.hybrid import BEST, WORST, decoupled, design_point, double_loop, nested
from betaflow.hybrid.design_point import DesignPointSearch
from betaflow.hybrid.model import OutOfRuns, SolverMargins
from betaflow.hybrid.probability import simulated
from betaflow.study.analysis import Hybrid
from betaflow.study.system import Logic, modes_in

Entry = dict[str, Any]
BOUNDS = {WORST: "pf_max", BEST: "pf_min"}
_LONG_SEARCH = 15  # iterations of two runs for each variable, and three more: what the budget keeps for a search


def _entry(high: float | None, low: float | None, converged: bool, runs: int, reasons: list[str]) -> Entry:
    """`reasons` are the method's own grounds for doubt. A bound that it did not reach is None."""
    if high is not None and low is not None:
        low = min(low, high)
    beta_min, beta_max = (None if pf is None else -float(ndtri(pf)) for pf in (high, low))
    bounds = {"pf_min": low, "pf_max": high, "beta_min": beta_min, "beta_max": beta_max}
    return bounds | {"converged": converged, "runs": runs, "reasons": reasons}


def _describe(model: SolverMargins, search: DesignPointSearch) -> Entry:
    names = model.space.names
    history: list[Entry] = [
        {
            "beta": step.beta,
            "margin": step.margin,
            "design_point": {names[j]: float(step.x[j]) for j in model.space.random},
            "interval_values": {names[j]: float(step.x[j]) for j in model.space.intervals},
            "runs": step.runs,
        }
        for step in search.history
    ]
    last = {key: history[-1][key] if history else None for key in ("beta", "design_point", "interval_values")}
    return {"converged": search.trouble is None} | last | {"history": history}


def _by_design_points(model: SolverMargins, method: str, seed: int, say: Callable[[str], None]) -> dict[Logic, Entry]:
    """The nested method takes Pf = Φ(-β) for a mode (eq. 4). All else is simulated on the final surfaces."""
    modes = model.problem.modes
    searches = {sign: {name: DesignPointSearch() for name in modes} for sign in BOUNDS}
    runs, search = dict.fromkeys(modes, 0), (decoupled if method == "decoupled" else nested).search

    def rehearse(name: str, sign: int, on: SolverMargins) -> None:
        search(on, name, sign, DesignPointSearch())

    reserve = _LONG_SEARCH * (2 * len(model.space) + 3)
    model.solve_ahead([partial(rehearse, name, sign) for sign in BOUNDS for name in modes], reserve)
    for sign, bound in BOUNDS.items():  # every pf_max first, in case the budget runs out
        for name, found in searches[sign].items():
            before = model.runs
            try:
                search(model, name, sign, found)
            except OutOfRuns:
                found.trouble = design_point.NO_RUNS
            runs[name] += model.runs - before
            outcome = "did not converge" if found.trouble else "converged"
            say(f"The {method} search for {bound} of {name} {outcome} after {model.runs - before} runs")

    def probability(logic: Logic, sign: int) -> float | None:
        if method == "nested" and isinstance(logic, str):  # eq. 4
            history = searches[sign][logic].history
            return float(ndtr(-history[-1].beta)) if history else None
        return simulated(model, logic, sign, searches[sign], seed)

    entries = {}
    for logic in dict.fromkeys((*modes, model.problem.system)):
        troubles = [(bound, name, searches[s][name].trouble) for s, bound in BOUNDS.items() for name in modes_in(logic)]
        # A mode that is out of reach is settled as far as a system is concerned.
        harmless = (None,) if isinstance(logic, str) else (None, design_point.OUT_OF_REACH)
        reasons = [
            f"The search for {bound} of {name} did not converge: {trouble}."
            for bound, name, trouble in troubles
            if trouble not in harmless
        ]
        used = sum(runs[name] for name in modes_in(logic))
        entries[logic] = _entry(probability(logic, WORST), probability(logic, BEST), not reasons, used, reasons)
        if isinstance(logic, str):
            entries[logic] |= {"worst": _describe(model, searches[WORST][logic])}
            entries[logic] |= {"best": _describe(model, searches[BEST][logic])}
    return entries


def _interval(failing: int, undecided: int, samples: int) -> list[float]:
    """The 95 % Clopper-Pearson interval, with the undecided samples counted each way."""
    most = failing + undecided
    low = float(betaincinv(failing, samples - failing + 1, 0.025)) if failing else 0.0
    return [low, float(betaincinv(most + 1, samples - most, 0.975)) if most < samples else 1.0]


def _by_counting(model: SolverMargins, samples: int, seed: int) -> dict[Logic, Entry]:
    counts, entries = double_loop.count(model, samples, seed), {}
    done = counts.samples
    short = [f"Only {done:,} of {samples:,} samples were done, as {design_point.NO_RUNS}."] * (done < samples)
    for logic in dict.fromkeys((*model.problem.modes, model.problem.system)):
        reasons = list(short)
        pf: dict[int, float | None] = dict.fromkeys(BOUNDS)
        intervals: Entry = {}
        for sign, bound in BOUNDS.items():
            failing, undecided = (int(each) for each in counts.found.get((logic, sign), (0, 0)))
            low, high = intervals[bound.replace("pf", "interval")] = _interval(failing, undecided, done)
            if not done:
                continue
            pf[sign] = share = failing / done
            if max(high - share, share - low) > NARROW * share:
                mend = f"Failed solver runs left {undecided} undecided" if undecided else "Raise hybrid.samples"
                reasons.append(f"{failing} of {done:,} samples fail, so {bound} is {low:.2g} to {high:.2g}. {mend}.")
        entries[logic] = _entry(pf[WORST], pf[BEST], not short, model.runs, reasons) | intervals | {"samples": done}
    return entries


def bounds(model: SolverMargins, settings: Hybrid, seed: int, say: Callable[[str], None] = lambda _line: None) -> Entry:
    """An entry for the `system` and for each of the `modes`. They get their verdicts from `verdict.judged`."""
    if settings.method == "double_loop":
        entries = _by_counting(model, settings.samples, seed)
    else:
        entries = _by_design_points(model, settings.method, seed, say)
    return {"system": entries[model.problem.system], "modes": {name: entries[name] for name in model.problem.modes}}
