"""Events that stand for other results of the study."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from betaflow.fault_tree.dependence import Dependence, Failed, System
from betaflow.fault_tree.events import Outcome
from betaflow.fault_tree.model import Link
from betaflow.study.system import Logic

_MODE = "failure_mode"
_WIDTH = 3.92  # of a 95 % interval, in standard errors


def _fails(logic: Logic, modes: Collection[str]) -> bool:
    if isinstance(logic, str):
        return logic in modes
    return (all if logic.kind == "and" else any)(_fails(part, modes) for part in logic.parts)


def _grain(entry: Mapping[str, Any]) -> float:
    """The weight of one sample, from the sampling error of a count of samples that would be as accurate.

    That is 1 / N = σ² / (p (1 - p)), or by the rule of three a third of the interval where no sample differs.
    """
    pf, (low, high) = entry["pf"], entry.get("sampling_interval", entry["interval"])
    return min(((high - low) / _WIDTH) ** 2 / (pf * (1 - pf)), 1) if 0 < pf < 1 else (high - low) / 3


@dataclass(frozen=True)
class Links:
    """`sources` gives, for each link, the uncertain variables that its result rests on. `logic` is the system's."""

    by_event: Mapping[int, Link]
    simulation: Any
    resonance: Any
    interference: Any
    sources: Mapping[Link, frozenset[str]]
    logic: Logic | None = None

    def entry(self, event: int) -> Mapping[str, Any]:
        kind, name = self.by_event[event]
        if kind == _MODE:
            return self.simulation["reliability"]["modes"][name]
        return (self.resonance if kind == "resonance" else self.interference)[name]

    def title(self, event: int) -> str:
        kind, name = self.by_event[event]
        return f"the {kind.replace('_', ' ')} {name}"

    @property
    def modes(self) -> dict[str, int]:
        return {name: event for event, (kind, name) in self.by_event.items() if kind == _MODE}

    @property
    def is_hybrid(self) -> bool:
        return bool(self.modes) and "hybrid" in self.simulation

    def outcomes(self) -> dict[int, Outcome]:
        """With interval variables, a mode's interval starts at its best case."""
        found = {}
        for event, (kind, name) in self.by_event.items():
            pf, ends = self.entry(event)["pf"], [*self.entry(event)["interval"]]
            if kind == _MODE and self.is_hybrid:
                ends.append(self.simulation["hybrid"]["modes"][name]["interval_min"][0])
            found[event] = Outcome(pf, min(pf, *ends), max(pf, *ends))
        return found

    def _loose(self) -> tuple[int, ...]:
        rests = {event: self.sources.get(link, frozenset()) for event, link in self.by_event.items()}
        return tuple(
            event
            for event, (kind, _) in self.by_event.items()
            if kind != _MODE and any(other != event and rests[event] & own for other, own in rests.items())
        )

    def _system(self) -> System | None:
        """The system, if some of the linked modes fail it only together."""
        logic, names = self.logic, {event: name for name, event in self.modes.items()}
        if logic is None:
            return None
        alone = {event for event, name in names.items() if _fails(logic, [name])}

        def covers(failed: Failed) -> bool:
            return not failed & alone and _fails(logic, [names[event] for event in failed])

        if not covers(frozenset(names) - alone):
            return None
        entry = self.simulation["reliability"]["system"]
        return System(Outcome(entry["pf"], *entry["interval"]), _grain(entry), covers)

    def doubtful(self) -> list[str]:
        """The titles of the doubtful results that the tree rests on."""
        entries = {self.title(event): self.entry(event) for event in self.by_event}
        if self._system():
            entries["the study's system"] = self.simulation["reliability"]["system"]
        return [title for title, entry in entries.items() if entry["verdict"] == "doubtful"]

    def dependence(self) -> Dependence:
        modes, known, loose = self.modes, self.outcomes(), self._loose()
        if not modes or (len(modes) == 1 and not loose):
            return Dependence(loose=loose)
        parts: dict[Failed, list[float]] = defaultdict(list)
        if len(modes) == 1:
            (event,) = modes.values()
            parts |= {frozenset(): [1 - known[event].pf], frozenset([event]): [known[event].pf]}
        else:
            for outcome in self.simulation["joint"]:
                failed = frozenset(modes[name] for name in outcome["failed"] if name in modes)
                parts[failed].append(outcome["probability"])
        outcomes = {failed: math.fsum(weights) for failed, weights in parts.items()}
        events = sorted(modes.values())
        grains = {event: _grain(self.entry(event)) for event in events}
        return Dependence({event: known[event] for event in events}, outcomes, grains, loose, self._system())
