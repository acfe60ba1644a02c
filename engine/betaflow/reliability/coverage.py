"""Whether runs that somebody else chose cover the declared variables."""

import numpy as np
from scipy.special import ndtri

from betaflow.model.observations import Observations
from betaflow.uncertainty.space import Space

_TOGETHER = 0.98


def coverage_gaps(inputs: Space, runs: Observations) -> list[str]:
    """A sentence for each variable whose range the runs fall well short of, and for variables that move as one."""
    points, gaps = runs.points[~runs.crashed], []
    # A random sample of this size falls short of this score less than once in a thousand times.
    score = min(max(-float(ndtri(min(7 / len(points), 0.5))), 0), 1.6)
    for j, name in enumerate(inputs.names):
        least, most = points.x[:, j].min(), points.x[:, j].max()
        low, high = inputs.laws[name].from_normal(np.array([-score, score]))
        if least == most:
            gaps.append(f"'{name}' is {least:.6g} in every run, so its effect is unknown. Add runs that vary it.")
        elif least > low or most < high:
            gaps.append(
                f"The runs cover '{name}' from {least:.6g} to {most:.6g}, but as declared it often lies between "
                f"{low:.6g} and {high:.6g}, and beyond. Check its unit, or add runs that cover it."
            )
    varying = np.flatnonzero(np.ptp(points.x, axis=0) > 0)
    if len(varying) > 1 and len(points) >= 8:
        found = np.corrcoef(inputs.coordinates(points)[:, varying].T + 1e-9 * np.eye(len(varying), len(points)))
        for i, j in np.argwhere(np.triu(np.abs(found), 1) > _TOGETHER)[:3]:
            first, second = inputs.names[varying[i]], inputs.names[varying[j]]
            gaps.append(f"'{first}' and '{second}' move together in the runs, which hides their separate effects.")
    return gaps
