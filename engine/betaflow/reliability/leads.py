"""Following up runs that the surrogates do not explain: a failure where none was expected, or a crash.

Each may lie in a region of its own. A surrogate takes one such run for a local bump, so the evidence is weighed apart
from it: by a sample of the half-spaces that hold the most of these runs and no run that speaks against them (their
version space). A lead is open while those half-spaces could add to Pf, and is closed by runs that halve that sample.
"""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array, squared_distances
from betaflow.reliability.hidden_regions import Findings, random_directions, unit
from betaflow.reliability.probes import within_box

_WALKERS, _STEPS = 300, 24
_MOST_LEADS = 4
_QUANTILE = 0.8  # a lead is judged by this quantile of what its half-spaces would add
_CANDIDATES = 600


@dataclass(frozen=True)
class Lead:
    """Half-spaces normal·u > offset, (samples, random inputs) and (samples,), and the probability that each `adds`."""

    normals: Array
    offsets: Array
    adds: Array
    runs: int
    """How many unexplained runs they hold."""
    crashes: bool

    @property
    def size(self) -> float:
        return max(float(np.quantile(self.adds, _QUANTILE)), 0.0)


def _version_space(odd: Array, against: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Normals that part the most `odd` runs from all runs `against`, by a random walk that never gives one up.

    Also returns which of the odd runs each holds, (samples, odd runs).
    """

    def merit(normals: Array) -> tuple[Array, Array]:
        beyond = normals @ odd.T - (normals @ against.T).max(axis=1)[:, None]
        return (beyond > 0).sum(axis=1) + np.minimum(beyond.max(axis=1), 0), beyond > 0

    dimensions = odd.shape[1]
    seeds = unit(np.vstack([odd, unit(odd).sum(axis=0), odd - against[squared_distances(odd, against).argmin(axis=1)]]))
    normals = np.vstack([seeds, random_directions(4 * _WALKERS, dimensions, rng)])
    for step in range(_STEPS):
        merits = merit(normals)[0]
        if step % 4 == 0 and step < _STEPS - 6:
            rows = rng.choice(len(normals), _WALKERS, p=(odds := np.exp(3 * (merits - merits.max()))) / odds.sum())
            normals, merits = normals[rows], merits[rows]
        trial = unit(
            normals
            + rng.choice([0.08, 0.2, 0.5], (_WALKERS, 1)) * rng.standard_normal(normals.shape) / np.sqrt(dimensions)
        )
        normals = np.where((merit(trial)[0] >= merits)[:, None], trial, normals)
    held = merit(normals)[1]
    best = held.sum(axis=1) >= max(np.median(held.sum(axis=1)), 1)
    return normals[best], held[best]


def find_leads(findings: Findings) -> list[Lead]:
    """The largest first. The same runs give the same sample, so that the verdict sees what refinement saw."""
    rng = np.random.default_rng(len(findings.runs))
    runs, leads = findings.runs, []
    solved = np.vstack([findings.u[~runs.crashed], np.zeros(len(findings.columns))])
    for crashes, odd, against in ((False, findings.surprising, findings.witnesses), (True, runs.crashed, solved)):
        left = findings.u[odd]
        for _ in range(_MOST_LEADS):
            if not len(left) or not len((found := _version_space(left, against, rng))[0]):
                break
            normals, held = found
            least, most = (normals @ against.T).max(axis=1), np.where(held, normals @ left.T, np.inf).min(axis=1)
            # The regions that matter begin within the radius, however far out the run lies that gave them away.
            offsets = least + rng.random(len(least)) * (np.clip(findings.radius + 1, least, most) - least)
            leads.append(
                Lead(normals, offsets, findings.added(normals, offsets), int(np.median(held.sum(axis=1))), crashes)
            )
            left = left[held.mean(axis=0) < 0.5 * held.mean(axis=0).max()]
    return sorted(leads, key=lambda lead: -lead.size)


def halving_runs(findings: Findings, lead: Lead, least: float, count: int, rng: np.random.Generator) -> Array:
    """Points, (points, random inputs), that are predicted to be safe and lie in about half of the half-spaces that add
    at least `least`. Of those, the nearest to the origin, where the surrogates learn the most."""
    large = lead.adds >= least
    normals = lead.normals[rng.choice(np.flatnonzero(large), _CANDIDATES)]
    normals = unit(normals + rng.choice([0, 1, 3], (_CANDIDATES, 1)) * unit(lead.normals[large].mean(axis=0)))
    across = rng.standard_normal(normals.shape) * rng.choice([0.5, 1, 2], (_CANDIDATES, 1))
    across -= normals * (across * normals).sum(axis=1, keepdims=True)
    depths = np.median(lead.offsets[large]) + rng.exponential(0.7, (_CANDIDATES, 1))
    u = within_box(findings, depths * normals + across)
    inside, margins = lead.normals @ u.T > lead.offsets[:, None], findings.predicted(u)
    worth = np.where(lead.crashes | (margins > 0), 1, 0.3) / (
        1 + np.square(u).sum(axis=1) / (findings.radius**2 + u.shape[1])
    )
    worth *= squared_distances(u, findings.u).min(axis=1) > 0.01
    chosen: list[int] = []
    cells = np.zeros(len(large), dtype=int)
    while len(chosen) < count:
        # Each run splits the cells that those before it have made. It can only help by ruling out large regions.
        splits = sum(
            inside[own & large].sum(axis=0) * (1.05 - inside[own].mean(axis=0))
            for own in (cells == c for c in np.unique(cells))
        )
        if not (merits := worth * splits).max() > 0:
            break
        chosen.append(pick := int(merits.argmax()))
        cells, worth[pick] = 2 * cells + inside[:, pick], 0
    return u[chosen]
