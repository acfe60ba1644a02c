"""What a study's laws come to, and what about them deserves a second look."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from betaflow.study.model import Study
from betaflow.study.variables import Random
from betaflow.uncertainty.choice import Choice
from betaflow.uncertainty.space import Space

REACH = 6.0
"""Standard deviations. The solver runs for a probability of 1e-9 go about so far."""
_POSITIVE = 0.1  # a quantity that is negative more rarely than this is taken to be a positive one


def whole_space(study: Study) -> Space:
    """Of all that varies. Raises InputError for laws and correlations that cannot be."""
    constants = study.constants
    varying: Any = {name: spec for name, spec in study.variables.items() if name not in constants}
    return Space(varying, study.correlation)


def law_warnings(study: Study) -> list[str]:
    """On what may make a result wrong: rows left out of files, poor fits, and formulas without a valid value."""
    found = [note for content in study.files.values() for note in content.get("notes", ())]
    found += [f"variables.{name}: {text}" for name, spec in study.tested.items() for text in Choice(spec).warnings]
    undefined = whole_space(study).undefined if study.dependent else {}
    return found + [
        f"variables.{name}: with a probability of {probability:.1g} its formulas give parameters that no such law has, "
        "and valid ones stand in. If Pf is not much larger, truncate the variables in them."
        for name, probability in undefined.items()
        if probability > ndtr(-REACH)
    ]


def sign_warnings(study: Study, space: Space) -> list[str]:
    """On quantities that look positive, but that a solver run may get with a negative value."""
    found = []
    for name, law in space.laws.items():
        spec, below = study.variables[name], float(law.cdf(np.array(-1e-300)))
        is_meant = not isinstance(spec, Random) or spec.lower is not None or spec.values or spec.edges
        if not is_meant and ndtr(-REACH) < below < _POSITIVE:
            found.append(
                f"variables.{name}: it goes negative with a probability of {below:.1g}, "
                f"{-float(law.to_normal(np.array(0.0))):.1f} standard deviations out, which the study may reach. "
                "If it cannot be negative, add lower: 0 or take a lognormal law."
            )
    return found
