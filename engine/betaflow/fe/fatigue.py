"""Low-cycle fatigue: the Manson-Coffin law with Morrow's mean stress, and Miner's rule."""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array

_NEWTON_STEPS = 50


@dataclass(frozen=True)
class StrainLife:
    """amplitude = (strength - mean stress) / modulus * (2N)^b + ductility * (2N)^c, with b and c negative."""

    strength: float
    b: float
    ductility: float
    c: float

    def damage(self, amplitude: Array, mean_stress: Array, modulus: Array) -> Array:
        """1 / N, the share of the life that one cycle of this strain amplitude uses. The arguments broadcast."""
        if (mean_stress >= self.strength).any():
            raise ValueError(
                f"the mean stress of {mean_stress.max():.4g} MPa reaches the fatigue strength of "
                f"{self.strength:.4g} MPa, so the part has no fatigue life"
            )
        target = np.log(np.maximum(amplitude, np.finfo(float).tiny))
        elastic, plastic = np.log((self.strength - mean_stress) / modulus), np.log(self.ductility)
        # In x = log 2N the log of the amplitude is convex and falling. Either term alone gives too short a life,
        # and from that side Newton's method cannot overshoot.
        x = np.maximum((target - elastic) / self.b, (target - plastic) / self.c)
        for _ in range(_NEWTON_STEPS):
            total = np.logaddexp(elastic + self.b * x, plastic + self.c * x)
            if (total - target).max() < 1e-12:
                return 2 * np.exp(-x)
            x = x - (total - target) / (self.c + (self.b - self.c) * np.exp(elastic + self.b * x - total))
        raise ValueError("the strain-life equation did not converge")


def miner_life(damage: Array, counts: Array, sizes: Array) -> float:
    """Repeats of a block of cycles until the part fails.

    `damage` (kinds, points) is for one cycle of each kind, and the block holds `counts` (kinds,) of them. A crack
    may start at any point, so the points' damage adds up (a weakest link of Weibull shape 1), each weighted by
    `sizes` (points,), its volume over the volume for which the strain-life law holds.
    """
    return 1 / max(float(counts @ damage @ sizes), float(np.finfo(float).tiny))
