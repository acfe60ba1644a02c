"""The way back of a round trip: which of a table's runs are those of the design."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError, some
from betaflow.readers.finished.files import run_number
from betaflow.readers.finished.rows import Record, Request, name_uniquely

Design = Mapping[str, Mapping[str, float]]

_NEGLIGIBLE = 0.05  # of an input's standard deviation: up to here, the design's own digits are restored
_SINGLE_PRECISION = 2e-7
_SLIPS = 0.05  # the share of rows that may be wrong in a table that is the design's
_SURE = 5.0  # log odds
_PROBES = 200


def _last_digit(value: float) -> float:
    """The unit of the last digit that is not zero."""
    if not np.isfinite(value) or value == 0:
        return np.inf
    return 10.0 ** int(Decimal(f"{value:.14e}").normalize().as_tuple().exponent)


class _Comparison:
    """The table's inputs beside the design's. NaN stands for what the table lacks."""

    def __init__(self, records: list[Record], design: Design, names: list[str]) -> None:
        self.ids, self.names = list(design), names
        planned = [point[name] for point in design.values() for name in names]
        given = [record.inputs.get(name, np.nan) for record in records for name in names]
        self.planned = np.reshape(planned, (len(design), len(names)))
        self.given = np.reshape(given, (len(records), len(names)))
        self.spread = self.planned.std(axis=0) if design else np.zeros(len(names))
        digits = np.vectorize(_last_digit, otypes=[float])(self.given)
        usual = np.array(
            [np.median(column[np.isfinite(column)]) if np.isfinite(column).any() else 0 for column in digits.T]
        )
        # A round number among many precise ones was not rounded: it was typed.
        widest = np.minimum(np.maximum(10 * usual, _NEGLIGIBLE * self.spread), self.spread)
        self.slack = np.maximum(np.minimum(digits, widest), _SINGLE_PRECISION * np.abs(self.given)) * (1 + 1e-9)

    def fits(self, rows: int | list[int], planned: Array) -> Array:
        """For each input, whether the table's value may be the planned one, rounded or cut off."""
        return np.abs(self.given[rows] - planned) <= self.slack[rows]

    def evidence(self, rows: list[int], fits: Array) -> Array:
        """For each input, the log odds that it is the design's. Round values often fit by chance, and prove little."""
        chance = np.clip(0.8 * self.slack[rows] / np.maximum(self.spread, 1e-300), 1e-6, 0.8)
        odds = np.where(fits, (1 - _SLIPS) / chance, _SLIPS / (1 - chance))
        return np.nansum(np.log(odds), axis=0)

    def nearest(self, row: int) -> int | None:
        """The one design point that the row repeats, whatever its id."""
        found = np.flatnonzero(self.fits(row, self.planned).all(axis=1))
        return int(found[0]) if len(found) == 1 else None


def _pairs_by_id(records: list[Record], design: Design) -> dict[int, int]:
    """Rows of the table, each with its row in the design."""
    places = {run_id: at for at, run_id in enumerate(design)}
    numbers = {record.id: run_number(record.id) for record in records}
    if len(set(numbers.values())) < len(numbers):  # as with `a7` and `b7`
        numbers = {run_id: run_id for run_id in numbers}
    return {row: places[numbers[r.id]] for row, r in enumerate(records) if numbers[r.id] in places}


def _pairs_by_value(comparison: _Comparison) -> dict[int, int]:
    """For a table that lost or changed its ids. Coarse values may meet by chance, so they do not count."""

    def pair(row: int) -> int | None:
        if (at := comparison.nearest(row)) is None:
            return None
        gaps = np.abs(comparison.given[row] - comparison.planned[at])
        return at if (gaps <= _NEGLIGIBLE * comparison.spread).all() else None

    rows = range(len(comparison.given))
    probes = rows[:_PROBES]
    least = min(len(probes), len(comparison.ids)) / 2
    if len(comparison.names) < 2 or sum(pair(row) is not None for row in probes) <= least:
        return {}
    return {row: at for row in rows if (at := pair(row)) is not None}


def _check_rows(records: list[Record], pairs: dict[int, int], wrong: Array, comparison: _Comparison) -> None:
    mismatched = []
    for (row, at), columns in zip(pairs.items(), wrong, strict=True):
        if columns.any():
            column, record = int(columns.argmax()), records[row]
            given, planned = comparison.given[row, column], comparison.planned[at, column]
            mismatched.append(
                f"run {record.id} ({record.place}) has {comparison.names[column]} = {given:.10g}, not {planned:.10g}"
            )
    if mismatched:
        raise InputError(
            f"The table does not match the design that it came from: {some(mismatched, 8)}. Correct the rows. "
            "If the solver really had these inputs, write solver.from_design: false."
        )


def _related(
    records: list[Record], pairs: dict[int, int], comparison: _Comparison, request: Request
) -> list[str] | None:
    """The inputs that are the design's, or None for a table of other runs. Single rows that differ are refused."""
    if not pairs:
        return None
    fits = comparison.fits(list(pairs), comparison.planned[list(pairs.values())])
    names, known = comparison.names, np.isfinite(comparison.given[list(pairs)])
    evidence = comparison.evidence(list(pairs), fits)
    agrees = (2 * fits.sum(axis=0) >= known.sum(axis=0)) & (evidence > 0)
    if request.spec.from_design:
        agrees[:] = True
    elif 2 * agrees.sum() < len(names) or evidence[agrees].sum() < _SURE:
        return None
    _check_rows(records, pairs, ~fits & known & agrees, comparison)
    if others := [name for name, same in zip(names, agrees, strict=True) if not same]:
        request.warnings.append(
            f"The runs are the design's, but {some(others)} has other values there. "
            "Those of the table are used: check their units."
        )
    return [name for name, same in zip(names, agrees, strict=True) if same]


def _require_design(records: list[Record], pairs: dict[int, int], request: Request, related: bool) -> None:
    """Inputs that have no column can only come from the design."""
    spec, lacking = request.spec, next(iter(request.absent.values()))
    only_ids = len(request.absent) == len(request.inputs)
    if not pairs or not (related or only_ids):
        raise InputError(lacking)
    if only_ids and request.spare_columns >= len(request.inputs) and not spec.from_design:
        raise InputError(
            f"{lacking} If these are only the results of the design's runs, write solver.from_design: true."
        )
    unpaired = [record for row, record in enumerate(records) if row not in pairs and not record.failure]
    if unknown := [record.id for record in unpaired if set(request.inputs) - set(record.inputs)]:
        raise InputError(f"{lacking} The design has no run {some(unknown)} to take it from.")
    request.warnings.append(
        f"{spec.file} has no column for {some(list(request.absent))}: the values are taken from the design, by run id. "
        "That is right only if the variables, the seed and the design have not changed since `betaflow design`."
    )


def _restore(
    records: list[Record], pairs: dict[int, int], comparison: _Comparison, shared: list[str], request: Request
) -> None:
    """Undo fine rounding. Coarse values, such as whole numbers of blades, are more likely what the solver had."""
    off = np.abs(comparison.given[list(pairs)] - comparison.planned[list(pairs.values())])
    for column, name in enumerate(comparison.names):
        if name not in shared:
            continue
        coarse = (off[:, column] > _NEGLIGIBLE * comparison.spread[column]).any()
        if coarse:
            request.warnings.append(f"'{name}' is coarsely rounded in the table. It is used as it stands there.")
        for row, at in pairs.items():
            if not coarse or name not in records[row].inputs:
                records[row].inputs[name] = float(comparison.planned[at, column])


def _require_inputs(records: list[Record], request: Request) -> None:
    """A failed run may lack its inputs. It is then counted, though it has no place among the others."""
    for record in records:
        if not record.failure and (lacking := [name for name in request.inputs if name not in record.inputs]):
            raise InputError(
                f"{record.place}: the input '{lacking[0]}' is not a number. Fill it in, or delete the row."
            )


def match_design(records: list[Record], design: Design, request: Request) -> list[Record]:
    """The records with all their inputs and an id each, and a failed one for each design run that is not there."""
    spec = request.spec
    design = {} if spec.from_design is False else design
    names = [name for name in request.inputs if any(name in record.inputs for record in records)]
    comparison, pairs = _Comparison(records, design, names), _pairs_by_id(records, design)
    by_value = {} if request.absent or not design or spec.from_design and pairs else _pairs_by_value(comparison)
    if sum(pairs.get(row) == at for row, at in by_value.items()) * 2 < len(by_value):
        pairs = by_value
    shared = _related(records, pairs, comparison, request) if names else None
    if request.absent:
        _require_design(records, pairs, request, shared is not None)
    elif shared is None:
        if spec.from_design:
            raise InputError(
                f"{spec.file} holds no run of the design. Keep its column 'run', or remove solver.from_design."
            )
        pairs = {}
    if shared:
        _restore(records, pairs, comparison, shared, request)
    numbered = not any(record.id for record in records)
    for row, at in pairs.items():
        planned = design[comparison.ids[at]]
        records[row].inputs = {name: planned[name] for name in request.absent} | records[row].inputs
        records[row].id = comparison.ids[at] if numbered else records[row].id
    _require_inputs(records, request)
    name_uniquely(records, request)
    back, taken = {*pairs.values(), *by_value.values()}, {record.id for record in records}
    written = request.first_block if max(back, default=0) < request.first_block else len(design)
    lost = [run_id for at, run_id in enumerate(design) if at < written and at not in back] if pairs else []
    if lost:
        request.warnings.append(
            f"{len(lost)} run(s) of the design are not in {spec.file}, and count as failed: {some(lost)}."
        )
    for run_id in lost:
        inputs = {name: design[run_id][name] for name in request.inputs}
        unique = f"{run_id} of the design" if run_id in taken else run_id
        records.append(Record(unique, "", inputs, {}, f"it is not in {spec.file}."))
    return records
