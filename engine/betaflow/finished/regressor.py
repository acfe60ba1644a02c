"""A study's fitted surrogate as a scikit-learn regressor."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from sklearn.base import BaseEstimator, RegressorMixin

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.hot_spots import HotSpots
from betaflow.uncertainty.space import Points

_BLOCK = 8192  # rows whose covariances with the runs are held at once
_ROUNDING = 1e-6  # by this share of its size a value may pass the end of a law: a table loses digits


def on_scores(fitted: Fitted) -> list[Fitted]:
    """Those of a surrogate's parts that take the inputs' normal scores in place of their values."""
    parts = fitted.spots if isinstance(fitted, HotSpots) else [fitted]
    return [part for part in parts if part.recipe.features == "scores"]


class Surrogate(RegressorMixin, BaseEstimator):
    """Predicts one response from named columns. Both are in the solver's units.

    `scores` holds for each input its rising values and their normal scores, (knots, 2).
    """

    def __init__(self, response: str, inputs: Sequence[str], fitted: Fitted, scores: Mapping[str, Array]) -> None:
        self.response, self.inputs, self.fitted, self.scores = response, inputs, fitted, scores

    def __repr__(self) -> str:
        return f"<Surrogate of {self.response} ({self.fitted.recipe.kind}) on {', '.join(self.inputs)}>"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self)}  # a notebook would otherwise list every fitted array

    def __sklearn_is_fitted__(self) -> bool:
        return True

    @property
    def feature_names_in_(self) -> Array:
        return np.array(self.inputs, dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self.inputs)

    def fit(self, X: Any, y: Any) -> NoReturn:
        """Refuses: a fit that did nothing would let cross-validation score the runs that the surrogate has seen."""
        raise InputError("This surrogate is fitted already. To fit other data, use one of betaflow.estimators.")

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The response, (rows,), and if asked the standard deviation of a solver run about it.

        With t the transformed response, that is √(error variance of t + noise²)·dy/dt.
        """
        points, fitted = self._points(self._values(X)), self.fitted
        predicted = fitted.predict(points)
        if not return_std:
            return predicted
        variances = [fitted.variance(points[at : at + _BLOCK]) for at in range(0, len(points), _BLOCK)]
        return predicted, np.sqrt(np.concatenate(variances) + fitted.noise**2) * fitted.transform.stretch(predicted)

    def _frame(self, X: Any) -> pd.DataFrame:
        names = ", ".join(self.inputs)
        if isinstance(X, Mapping | pd.Series):
            return pd.DataFrame(dict(X), index=None if any(map(np.ndim, dict(X).values())) else [0])
        if hasattr(X, "columns"):
            return X if isinstance(X, pd.DataFrame) else pd.DataFrame({name: X[name] for name in X.columns})
        if np.shape(X)[1:] != (len(self.inputs),):
            raise InputError(f"X has the shape {np.shape(X)}. Give a DataFrame with the columns {names}.")
        warnings.warn(f"X has no column names, so its columns are taken to be {names}.", stacklevel=4)
        return pd.DataFrame(X, columns=self.feature_names_in_)

    def _values(self, X: Any) -> Array:
        frame = self._frame(X)
        if missing := [name for name in self.inputs if name not in frame.columns]:
            needed = f"The surrogate of '{self.response}' takes {', '.join(self.inputs)}."
            raise InputError(f"X has no column {', '.join(map(repr, missing))}. {needed}")
        if not len(frame):
            raise InputError("X has no rows.")
        x = np.empty((len(frame), len(self.inputs)), order="F")
        for j, name in enumerate(self.inputs):
            if frame[name].ndim > 1:
                raise InputError(f"X has several columns '{name}'. Keep one.")
            x[:, j] = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
            for row in np.flatnonzero(~np.isfinite(x[:, j])):
                raise InputError(f"'{name}' is not a finite number in the row {frame.index[row]} of X.")
        return x

    def _points(self, x: Array) -> Points:
        if not on_scores(self.fitted):
            return Points(x, x)
        z = np.empty_like(x)
        for j, name in enumerate(self.inputs):
            values, scores = self.scores[name].T
            inside = np.clip(x[:, j], values[0], values[-1])
            for row in np.flatnonzero(np.abs(x[:, j] - inside) > _ROUNDING * np.abs(inside)):
                raise InputError(
                    f"The surrogate of '{self.response}' is defined for {name} from {values[0]:g} to {values[-1]:g}, "
                    f"and X has {x[row, j]:g}. To ask about that value, run the study with a law that reaches it."
                )
            z[:, j] = PchipInterpolator(values, scores)(inside)
        return Points(x, z)
