"""From a run's outputs to one number per response."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError, about, suggest
from betaflow.model.responses import UpTo
from betaflow.outputs import Output, Run
from betaflow.study.responses import Response, parse_source
from betaflow.study.solver import ProcessSolver
from betaflow.study.table import TableSolver

# Times that differ by less than this share of the largest are the same: 0.1 * 3 lies in the window [0, 0.3].
_SAME_TIME = 1e-9
CUT_SHORT = "output cut short"


def extract(run: Run, responses: Mapping[str, Response]) -> dict[str, float]:
    """NaN for a failed run, and for a response with a value that is not finite.

    A name that is both an output and an input means the output.
    """
    if run.failure is not None:
        return dict.fromkeys(responses, math.nan)
    extrema = {}
    for name, response in responses.items():
        with about(f"responses.{name}, run {run.id}"):
            extrema[name] = _reduce(counted(run, name, response), response)
    return extrema


def counted(run: Run, name: str, response: Response) -> Output:
    """The values that a response's extremum runs over."""
    output = derive(run, name, response)
    if output.values.size == 0 or (output.time is not None and not np.isfinite(output.time).all()):
        return Output(np.empty(0))
    if isinstance(response, UpTo) and output.time is not None:
        output = _up_to(output, output.time, response.until)
    return _within(output, *response.window) if response.window else output


def derive(run: Run, name: str, response: Response) -> Output:
    source = response.source or name
    if source in run.outputs:
        return run.outputs[source]
    expression = parse_source(source) if response.source else None
    for unknown in sorted((expression.names if expression else {source}) - {*run.outputs, *run.inputs}):
        raise InputError(f"the solver has no output '{unknown}'. {suggest(unknown, run.outputs)}")
    if expression is None:
        return Output(np.array([run.inputs[source]]))
    used = {key: run.outputs[key] for key in sorted(expression.names | expression.constants) if key in run.outputs}
    series = {key: output for key, output in used.items() if output.values.size != 1} or used
    longest = max(series, key=lambda key: (series[key].values.size, series[key].time is not None), default="")
    for key, output in series.items():
        if output.values.size > 1 and not _same_rows(output, series[longest]):
            raise InputError(
                f"'{key}' and '{longest}' are not given at the same times or nodes, so cannot be combined."
            )
    values = expression.evaluate({**run.inputs, **{key: output.values for key, output in used.items()}})
    return replace(series[longest], values=np.atleast_1d(values)) if series else Output(np.atleast_1d(values))


def _same_rows(one: Output, other: Output) -> bool:
    if one.values.size != other.values.size:
        return False
    if one.time is None or other.time is None or one.time is other.time:
        return True
    # Two files may print the same times to different digits.
    return bool(np.allclose(one.time, other.time, rtol=1e-4, atol=0))


def _reduce(output: Output, response: Response) -> float:
    values, time = output.values, output.time
    if values.size == 0 or not np.isfinite(values).all():
        return math.nan
    if response.extremum is None and np.ptp(values) > 0:
        raise InputError(
            f"there are {values.size} values, not one. Add an extremum: max, min, abs_max, range or final."
        )
    match response.extremum:
        case "max":
            return float(values.max())
        case "min":
            return float(values.min())
        case "abs_max":
            return float(np.abs(values).max())
        case "range":
            return float(np.ptp(values))
        case "final" if time is not None:
            end = time.max()
            values = values[time == end]
            if np.ptp(values) > 0:
                raise InputError(
                    f"{values.size} values share the final time. "
                    f"Say which counts, as in extremum: max, window: [{end:.10g}, {end:.10g}]."
                )
    return float(values[-1])


def _rows(output: Output, rows: Array) -> Output:
    time, ids = (None if each is None else each[rows] for each in (output.time, output.ids))
    return Output(output.values[rows], time, ids, output.entity)


def _up_to(output: Output, time: Array, end: float) -> Output:
    """Between two steps a history is taken as straight, so that the result does not depend on where they fall."""
    slack = _SAME_TIME * np.abs(time).max()
    kept = np.flatnonzero(time <= end + slack)
    if not len(kept):
        raise InputError(f"the history only starts at the time {time.min():g}. Remove this value.")
    last = time[kept].max()
    if len(kept) == len(time) or last >= end - slack:
        return _rows(output, kept)
    following = time[time > last].min()
    before, after = np.flatnonzero(time == last), np.flatnonzero(time == following)
    if len(before) != len(after):  # a time that is printed twice, as at a jump
        if output.ids is not None or min(len(before), len(after)) > 1:
            return _rows(output, kept)
        before, after = before[-1:], after[:1]
    if output.ids is not None:
        before, after = (rows[np.argsort(output.ids[rows], kind="stable")] for rows in (before, after))
    cut, share = _rows(output, np.append(kept, before)), (end - last) / (following - last)
    cut.values[len(kept) :] += share * (output.values[after] - output.values[before])
    return replace(cut, time=np.append(time[kept], np.full(len(before), end)))


def _within(output: Output, start: float, end: float) -> Output:
    if (time := output.time) is None:
        raise InputError("a window needs times, and this output has none. Name its time column, or drop the window.")
    slack = _SAME_TIME * np.abs(time).max()
    inside = (time >= start - slack) & (time <= end + slack)
    if not inside.any():
        raise InputError(
            f"no time lies in the window [{start:g}, {end:g}]; the times go from {time.min():g} to {time.max():g}."
        )
    return _rows(output, inside)


def even_outputs(spec: object, wanted: Collection[str]) -> set[str]:
    """Those of the wanted outputs whose length says whether a run was cut short."""
    if isinstance(spec, ProcessSolver | TableSolver) and spec.uneven:
        return set()
    return set(wanted)


def cut_short(runs: Iterable[Run], outputs: Collection[str] | None = None) -> dict[str, str]:
    """Runs that end clearly earlier than the others, by id, each with the reason. `outputs` limits the search.

    A solver that gives up often exits 0 all the same. Nothing is flagged unless most runs end together: if their
    lengths vary, that is the model's nature. Outputs without times are compared by their number of values.
    """
    extents: dict[tuple[str, bool], dict[str, tuple[float, float]]] = {}
    for run in runs:
        for name, output in run.outputs.items():
            if run.failure is None and output.values.size and (outputs is None or name in outputs):
                time = output.time
                extent = (0, output.values.size) if time is None else (time.min(), time.max())
                extents.setdefault((name, time is not None), {})[run.id] = extent
    reasons: dict[str, str] = {}
    for (name, timed), by_run in extents.items():
        starts, ends = np.array(list(by_run.values()), dtype=float).T
        usual = float(np.median(ends))
        span = usual - float(np.median(starts)) or abs(usual)
        off = np.abs(ends - usual)
        if ends.size < 3 or np.mean(off <= 0.01 * span) < 0.6:
            continue
        early = ends < usual - max(6 * float(np.median(off)), 1e-5 * span)
        for run_id, end, is_early in zip(by_run, ends, early, strict=True):
            if is_early:
                how = f"ends at time {end:g}, most runs at {usual:g}"
                how = how if timed else f"has {end:.0f} values, most runs {usual:.0f}"
                reasons.setdefault(run_id, f"{CUT_SHORT}: '{name}' {how}")
    return reasons
