"""Failure regions that the surrogates know nothing of, and which of them the solver runs rule out.

A further mechanism is taken to fail on a half-space a·u > b of standard normal space, perhaps slightly bent. One safe
run inside it rules it out, with no faith in any surrogate. Testing a sample of such regions, each just large enough to
matter, gives the share that is ruled out: the guarantee behind a trusted verdict.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from betaflow.arrays import Array
from betaflow.calibration import HIDDEN_SHARE
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations
from betaflow.reliability.population import Population
from betaflow.reliability.subset_simulation import FLOOR

_REGIONS = 2000
_BLOCKS = 20  # of regions, each small enough for the processor's cache
_KNOWN_SAMPLES = 600
_RADII = (2.0, 6.3)  # the second lets probes stay within the runs that the ledger takes as near
_RADIUS_WITHOUT_FAILURE = 5.0
_SIZES = (1.1, 1.5, 2.3, 4.0)  # of a region, over what it has to add: the rest may lie in the known failure region
_VARIABLES = {1: 0.15, 2: 0.15, 3: 0.15, 4: 0.15, 6: 0.1, 10**6: 0.3}
"""How many variables a mechanism depends on, with the chance of each."""
_BEND = 0.4  # over the number of inputs: the mean κ of those that are bent. With few inputs, more can be afforded
_SURPRISE, _DROP = 0.15, 0.4  # of the typical margin. A smaller jump would have to lie in the bulk to matter
_UNUSUAL, _PEERS = 5.0, 10  # an error stands out at so many deviations, or times the lower third's of so many others


def random_directions(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Unit vectors, (count, dimensions), from single axes to those with a part in every variable."""
    sizes = rng.choice(list(_VARIABLES), count, p=list(_VARIABLES.values()))
    active = rng.random((count, dimensions)).argsort(axis=1) < sizes[:, None]
    return unit(rng.standard_normal((count, dimensions)) * active)


def unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)


@dataclass(frozen=True)
class Regions:
    """The sets normal·u - (bend·u)² > offset. `normals` and `bends` are (regions, inputs)."""

    normals: Array
    bends: Array
    offsets: Array

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, rows: Array) -> "Regions":
        return Regions(self.normals[rows], self.bends[rows], self.offsets[rows])

    def depths(self, u: Array) -> Array:
        """(regions, points) for `u`, (points, inputs)."""
        depths, across = self.normals @ u.T, self.bends @ u.T
        depths -= np.square(across, out=across)
        return depths


@dataclass(frozen=True)
class Findings:
    """The runs and the known failure region of one limit state, in the standard coordinates of its random inputs.

    Where failure is likelier than not, the two sides change places, as it is then a safe region that could hide.
    """

    population: Population
    runs: Observations
    pf: float

    @property
    def state(self) -> LimitState:
        return self.population.state

    @cached_property
    def columns(self) -> Array:
        """The inputs that are random in this limit state."""
        state = self.state
        return np.setdiff1d(state.problem.inputs.random, state.box.columns if state.box else [])

    @cached_property
    def u(self) -> Array:
        return self.state.problem.inputs.coordinates(self.runs.points)[:, self.columns]

    @property
    def _side(self) -> int:
        return 1 if self.pf <= 0.5 else -1

    @property
    def rarer(self) -> float:
        """The probability that a further region is compared with."""
        rarer = min(self.pf, 1 - self.pf)
        rarer = rarer if rarer > FLOOR else ndtr(-_RADIUS_WITHOUT_FAILURE) / HIDDEN_SHARE
        return float(np.clip(rarer, *(ndtr(-np.array(_RADII[::-1])) / HIDDEN_SHARE)))

    @property
    def radius(self) -> float:
        """The distance of a half-space that holds HIDDEN_SHARE of it."""
        return float(-ndtri(HIDDEN_SHARE * self.rarer))

    def embedded(self, u: Array) -> Array:
        """Coordinates of all variables, with the others at their medians."""
        full = np.zeros((len(u), self.state.dimensions))
        full[:, self.columns] = u
        return full

    def snapped(self, u: Array) -> Array:
        """Where runs at `u` will be found, with their discrete inputs at the middles of their values' ranges."""
        inputs = self.state.problem.inputs
        return inputs.snapped(self.embedded(u)[:, : len(inputs)])[:, self.columns] if inputs.discrete else u

    def within(self, regions: Regions, u: Array) -> Array:
        """Whether each region holds each point, (regions, points), or another with the same values of the inputs."""
        inputs, depths = self.state.problem.inputs, regions.depths(self.snapped(u))
        if inputs.discrete:
            own, normals = (self.embedded(each)[:, : len(inputs)] for each in (u, regions.normals))
            depths += inputs.leeway(own, normals, regions.offsets)
        return depths > regions.offsets[:, None]

    @cached_property
    def _typical(self) -> float:
        return max(self._side * float(self.state.margin(np.zeros((1, self.state.dimensions)))[0]), 1e-9)

    def predicted(self, u: Array) -> Array:
        """The surrogates' margin at `u`, (points, random inputs), over the typical one."""
        return self._side * self.state.margin(self.embedded(u)) / self._typical

    @cached_property
    def margins(self) -> Array:
        """The solver's own, over the typical one, (runs,)."""
        return self._side * self.state.margin_of(self.runs.points, self.runs.responses) / self._typical

    def _expected(self, *, forecasts: bool) -> Array:
        """The margins that the surrogates predict without each run; with `forecasts`, before it was made."""
        expected = {}
        for name, fitted in self.state.surrogates.items():
            held_out, forecast = np.full(len(self.runs), np.nan), self.runs.forecast(name)[:, 0]
            held_out[self.runs.known(name)] = fitted.held_out
            expected[name] = np.where(np.isfinite(forecast) & forecasts, forecast, held_out)
            if name in self.runs.collapses:  # a run shows only the latent function's sign
                expected[name] = np.clip(expected[name], -1, 1) if forecasts else self.runs.responses[name]
        return self._side * self.state.margin_of(self.runs.points, expected) / self._typical

    @cached_property
    def _scores(self) -> Array:
        """How many of its forecast's deviations each run was off, (runs,); 0 without a forecast."""
        forecasts = {name: self.runs.forecast(name).T for name in self.state.surrogates.keys() - self.runs.collapses}
        scores = [
            np.abs(self.runs.responses[n] - value) / (deviation + 1e-300) for n, (value, deviation) in forecasts.items()
        ]
        return np.nan_to_num([*scores, np.zeros(len(self.runs))]).max(axis=0)

    @cached_property
    def surprising(self) -> Array:
        """Runs that failed although they were predicted to be well safe, and those that came much nearer to failing.

        The latter betray a mechanism that adds to the response, such as a snap-through: it may leave a run safe where
        the response is low, and fail the part where it is ordinary.
        """
        forecast, held_out = self._expected(forecasts=True), self._expected(forecasts=False)
        noise = max(float(np.max(each)) for each in self.population.noises.values()) / self._typical
        failed, norms = (self.margins < 0) & (forecast > _SURPRISE + 2 * noise), np.linalg.norm(self.u, axis=1)
        errors, drop = np.abs(held_out - self.margins), np.minimum(forecast, held_out) - self.margins
        for run in np.flatnonzero((drop > _DROP + 3 * noise) & (self.margins >= 0)):
            # Errors grow with the distance, so each is compared with those of runs that lie about as far out.
            peers = np.argsort(np.abs(norms - norms[run]))[1 : _PEERS + 1]
            failed[run] = max(drop[run] / (np.quantile(errors[peers], 1 / 3) + 1e-12), self._scores[run]) > _UNUSUAL
        return ~self.runs.crashed & failed

    @cached_property
    def witnesses(self) -> Array:
        """Points, (witnesses, random inputs), that no further failure region holds.

        A run that failed as expected still counts, nearer the origin: a mechanism that is quiet there, and whose margin
        falls at least linearly, would have made it fail by more.
        """
        usable = ~self.runs.crashed & ~self.surprising
        for name in self.runs.collapses:  # a collapse has no size
            usable &= (self.runs.responses[name] < 0) | (self.margins > 0)
        return np.vstack([shrunk(self.u[usable], self.margins[usable]), np.zeros(len(self.columns))])

    @cached_property
    def _known(self) -> tuple[Array, float]:
        """Equally likely samples of the known failure region, and the probability of each."""
        population = self.population
        weights = np.cumsum(population.weights * (self._side * population.scores < 0))
        rows = np.searchsorted(weights, weights[-1] * (np.arange(_KNOWN_SAMPLES) + 0.5) / _KNOWN_SAMPLES)
        inputs = self.state.problem.inputs
        u = inputs.coordinates(population.points[rows][:, : len(inputs)])[:, self.columns]
        return u, min(self.pf, 1 - self.pf) / _KNOWN_SAMPLES

    def added(self, normals: Array, offsets: Array) -> Array:
        """The probability that each half-space would add to what is known."""
        samples, each = self._known
        return ndtr(-offsets) - each * (normals @ samples.T > offsets[:, None]).sum(axis=1)

    def regions(self, rng: np.random.Generator) -> Regions:
        """A sample of further regions, each of the least size that adds HIDDEN_SHARE. Half of them are bent."""
        dimensions, (samples, each) = len(self.columns), self._known
        normals, across = (random_directions(_REGIONS, dimensions, rng) for _ in range(2))
        across -= normals * (across * normals).sum(axis=1, keepdims=True)
        bends = (
            across * np.sqrt(rng.exponential(_BEND / dimensions, _REGIONS) * rng.integers(2, size=_REGIONS))[:, None]
        )
        breitung = np.sqrt(1 + 2 * np.square(bends).sum(axis=1) * (self.radius + 0.3))
        regions = Regions(normals, bends, np.full(_REGIONS, np.nan))
        for rows in np.array_split(np.arange(_REGIONS), _BLOCKS):
            depths = regions[rows].depths(samples)
            for size in _SIZES:
                probability = size * HIDDEN_SHARE * self.rarer
                trial = -ndtri(np.minimum(probability * breitung[rows], 0.4))
                known = (depths > trial[:, None]).sum(axis=1, dtype=np.uint16)
                enough = probability - each * known >= HIDDEN_SHARE * self.rarer
                regions.offsets[rows[enough]], rows, depths = trial[enough], rows[~enough], depths[~enough]
        return regions[np.isfinite(regions.offsets)]

    def reach(self, quantile: float) -> float:
        """How far out the witnesses go in that quantile of all directions."""
        normals = random_directions(_REGIONS, len(self.columns), np.random.default_rng(0))
        return float(np.quantile((normals @ self.witnesses.T).max(axis=1), quantile))


def shrunk(u: Array, margins: Array) -> Array:
    """Where runs at `u` testify, given their margins over the typical one."""
    return u / (1 + np.maximum(-margins, 0))[:, None]
