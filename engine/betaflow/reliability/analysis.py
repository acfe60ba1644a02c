"""From surrogates to results: probabilities with verdicts, bounds, design points and sensitivities."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from betaflow.model.limit_state import LimitState, alpha_box, interval_box
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.parallel import spread
from betaflow.reliability.assessment import Assessment, assess
from betaflow.reliability.monte_carlo import Tally
from betaflow.reliability.sensitivity import influences
from betaflow.reliability.simulation import Estimates, Progress, from_tally, simulate
from betaflow.reliability.system_form import form_results
from betaflow.reliability.verdict import Advice, Verdict, judge
from betaflow.study.analysis import Simulation
from betaflow.study.system import Logic
from betaflow.surrogates.fitted import Fitted

_SAMPLES = 30_000


def limit_states(problem: Problem, surrogates: Mapping[str, Fitted]) -> dict[Logic, LimitState]:
    """The system first, then each mode that is not the system itself. With intervals, their worst cases."""
    box = interval_box(problem)
    return {logic: LimitState(problem, surrogates, logic, box) for logic in (problem.system, *problem.modes)}


def _bounds(worst: Verdict, best: Verdict) -> dict[str, Any]:
    high, low = worst.summary(), best.summary()
    reasons = [*worst.reasons, *(f"For pf_min: {reason}" for reason in best.reasons if reason not in worst.reasons)]
    return {
        "pf_min": min(best.band.pf, worst.band.pf),
        "pf_max": worst.band.pf,
        "beta_min": high["beta"],
        "beta_max": low["beta"] if best.band.pf < worst.band.pf else high["beta"],
        "interval_min": low["interval"],
        "interval_max": high["interval"],
        "verdict": "doubtful" if reasons else "trusted",
        "reasons": reasons,
    }


@dataclass(frozen=True)
class Analysis:
    """`doubts` are reasons that hold throughout."""

    problem: Problem
    surrogates: Mapping[str, Fitted]
    runs: Observations
    settings: Simulation
    seed: int
    advice: Advice
    doubts: Sequence[str] = ()
    cores: int = 1
    progress: Progress = lambda _total: lambda _done: None

    def _judge(
        self, states: Sequence[LimitState], tally: Tally | None = None, negligible: float = -1
    ) -> tuple[list[Assessment], Estimates, list[Verdict]]:
        def look(index: int) -> Assessment:
            return assess(states[index], self.runs, _SAMPLES, np.random.default_rng([self.seed, 5, index]))

        assessments = spread(look, range(len(states)))
        if tally is None:
            populations = [assessment.population for assessment in assessments]
            estimates = simulate(populations, self.settings, self.seed, self.cores, self.progress, negligible)
        else:
            estimates = from_tally(tally, len(states))
        pairs = zip(assessments, estimates.bands, strict=True)
        verdicts = [judge(a, band, self.advice, np.random.default_rng([self.seed, 12])) for a, band in pairs]
        return assessments, estimates, [replace(v, reasons=[*v.reasons, *self.doubts]) for v in verdicts]

    def _by_name(self, values: Sequence[Any]) -> dict[str, Any]:
        found = dict(zip(dict.fromkeys((self.problem.system, *self.problem.modes)), values, strict=True))
        return {"system": found[self.problem.system], "modes": {name: found[name] for name in self.problem.modes}}

    def _joint(self, tally: Tally) -> list[dict[str, Any]]:
        bits = self._by_name(range(len({self.problem.system, *self.problem.modes})))["modes"]
        outcomes: dict[tuple[str, ...], float] = {}
        for pattern, probability in tally.probabilities().items():
            failed = tuple(name for name, bit in bits.items() if pattern >> bit & 1)
            outcomes[failed] = outcomes.get(failed, 0.0) + probability
        return [{"failed": failed, "probability": p} for failed, p in sorted(outcomes.items(), key=lambda o: -o[1])]

    def verdicts(self, negligible: float) -> dict[str, Any]:
        """The `system`'s and the `modes`', as `results` would have them, unless they lie below `negligible`."""
        return self._by_name(
            self._judge(list(limit_states(self.problem, self.surrogates).values()), None, negligible)[2]
        )

    def results(self, *, hybrid: bool = False, tally: Tally | None = None) -> dict[str, Any]:
        """The `reliability`, `joint` and, if asked for, `hybrid` results. `tally` is a finished Monte Carlo count."""
        states = list(limit_states(self.problem, self.surrogates).values())
        assessments, estimates, verdicts = self._judge(states, tally)
        failing = [each for each, band in zip(assessments, estimates.bands, strict=True) if 0 < band.pf < 1]
        forms = form_results([(each.state, each.population.density.centres[:12]) for each in failing])
        entries = [
            verdict.summary()
            | {
                "sampling_interval": [band.low, band.high],
                "sensitivity": {name: asdict(each) for name, each in influences(assessment.population).items()},
                "form": forms.get(assessment.state.logic),
            }
            for assessment, band, verdict in zip(assessments, estimates.bands, verdicts, strict=True)
        ]
        simulation = {"method": estimates.method, "samples": estimates.samples}
        found = {"reliability": self._by_name(entries) | {"simulation": simulation}}
        if hybrid:
            best = self._judge([replace(state, best_case=True) for state in states])[2] if states[0].box else verdicts
            found["hybrid"] = self._by_name([_bounds(*pair) for pair in zip(verdicts, best, strict=True)])
        return found | {"joint": self._joint(estimates.tally)}

    def possibility(self, alpha: float) -> dict[str, Any]:
        """Bounds on the system's probability when the fuzzy variables range over their α-cuts."""
        worst = LimitState(self.problem, self.surrogates, self.problem.system, alpha_box(self.problem, alpha))
        verdicts = [self._judge([state])[2][0] for state in (worst, replace(worst, best_case=True))]
        return {"alpha": alpha} | _bounds(*verdicts)
