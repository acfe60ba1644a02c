"""The surrogate of a solver whose inputs are all discrete, once every combination of their values has been run."""

import numpy as np

from betaflow.surrogates.fitted import Fitted, Recipe
from betaflow.surrogates.kriging import LOOKUP, fit_kriging
from betaflow.surrogates.training import TrainingSet
from betaflow.surrogates.transforms import Transform


def lookup(sample: TrainingSet) -> Fitted:
    """Kriging that interpolates. Nothing is left to predict, so no run is held out and the residuals are 0."""
    recipe = Recipe("kriging", kernel="matern52", trend=LOOKUP)
    model = fit_kriging(sample.points.x, sample.y, "matern52", LOOKUP)
    deviations = np.sqrt(model.predict_variances(sample.points.x))
    return Fitted(recipe, Transform(), model, sample.y, np.zeros(len(sample.y)), deviations)
