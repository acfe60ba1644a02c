"""Folders of release 0.1.0, which kept neither a table of all runs, nor its final surrogates, nor the inputs' laws."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from betaflow.arrays import Array
from betaflow.finished.regressor import on_scores
from betaflow.stages import layout
from betaflow.stages.frames import read_frame
from betaflow.stages.keeping import SCORES
from betaflow.stages.observations import forecast_columns
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.storage import load_surrogates

# The standard normal, uniform, exponential, Gumbel and log-Weibull variables, from their normal score.
_REDUCED = (
    lambda z: z,
    ndtr,
    lambda z: -log_ndtr(-z),
    lambda z: -np.log(-log_ndtr(z)),
    lambda z: np.log(-log_ndtr(-z)),
)
_EXACT = 1e-7  # of the runs' range; their values were rounded to 1e-10 of it


def _is_refined(results: Mapping[str, Any]) -> bool:
    return "refinement" in results.get("reliability", {})


def ledger(out: Path, results: Mapping[str, Any]) -> pd.DataFrame:
    """The runs of the last question."""
    tables = {"design": layout.EXTREMA} | ({"refinement": layout.REFINEMENT_RUNS} if _is_refined(results) else {})
    frames = [pd.DataFrame(read_frame(out / name)) for name in tables.values()]
    for origin, frame in zip(tables, frames, strict=True):
        frame[layout.ORIGIN] = frame.get(layout.ORIGIN, origin)
    forecasts = [column for name in results["surrogates"] for column in forecast_columns(name)]
    return pd.concat([frame for frame in frames if len(frame)]).drop(columns=forecasts, errors="ignore")


def _tabulated(values: Array, scores: Array) -> Array:
    """An input's values and scores, (knots, 2), from those of the runs.

    Most laws make the value or its logarithm a linear function of a reduced variate, and are then known everywhere.
    """
    values, first = np.unique(values, return_index=True)
    scores = scores[first]
    for reduced, is_log in product(_REDUCED, (False, True) if values[0] > 0 else (False,)):
        y = np.log(values) if is_log else values
        line = np.polyfit(reduced(scores), y, 1)
        if len(y) > 3 and np.abs(np.polyval(line, reduced(scores)) - y).max() < _EXACT * np.ptp(y):
            knots = np.polyval(line, reduced(SCORES))
            knots, first = np.unique(np.exp(knots) if is_log else knots, return_index=True)
            return np.column_stack([knots, SCORES[first]])
    return np.column_stack([values, scores])


def surrogate(
    out: Path, results: Mapping[str, Any], name: str, runs: pd.DataFrame, inputs: Sequence[str]
) -> tuple[Fitted, dict[str, Array]] | None:
    """The candidate that the results name, and its inputs' scores. None if they cannot be told from the folder."""
    chosen, part = results["surrogates"][name], layout.slug(name)
    if _is_refined(results):
        fitted = load_surrogates(out / layout.REFINED_SURROGATE.format(part=part))[0]
    else:
        candidates = load_surrogates(out / layout.SURROGATE.format(part=part))
        same = [each for each in candidates if all(chosen.get(k) == v for k, v in asdict(each.recipe).items())]
        if not same or "hot_spots" in chosen:
            return None
        fitted = same[0].calibrated(np.ones(len(same[0].observed)), 0)
    if not (scored := on_scores(fitted)):
        return fitted, {}
    # The kernels' centres are the runs' scores, which rise with their values.
    mean, response = scored[0].model.mean, runs.get(f"{name} (response)", runs.get(name))
    x = runs.loc[response.isin(fitted.observed), list(inputs)].to_numpy()
    if not len(x) == len(fitted.observed) <= len(mean.centres):
        return None
    x, z = np.sort(x, axis=0), np.sort(mean.centres[: len(x)] / mean.scale + mean.shift, axis=0)
    return fitted, {each: _tabulated(x[:, j], z[:, j]) for j, each in enumerate(inputs)}
