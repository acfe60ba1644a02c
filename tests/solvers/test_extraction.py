import math

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pydantic import ValidationError

from betaflow.errors import InputError, RunError
from betaflow.model.extraction import cut_short, extract
from betaflow.model.responses import build_responses
from betaflow.outputs import Output, Run
from betaflow.runs.archive import read_responses, write_responses
from betaflow.study.model import Study
from betaflow.study.responses import Response


def output(values, time=None):
    return Output(np.array(values, dtype=float), None if time is None else np.array(time, dtype=float))


TIME = [0, 0.1, 0.2, 0.1 * 3]
RUN = Run(
    "r",
    {"area": 2.0},
    {
        "s": output([1, -7, 5, 2], TIME),
        "Stress [N/mm^2]": output([3]),
        "nodes": output([1, 2, 9, 4], [0, 0, 1, 1]),
        "gap": output([1, math.nan, 3, 4], TIME),
    },
)


def one(source, run=RUN, **settings):
    return extract(run, {"r": Response.model_validate({"from": source, **settings})})["r"]


@pytest.mark.parametrize(("rule", "value"), [("max", 5), ("min", -7), ("abs_max", 7), ("range", 12), ("final", 2)])
def test_rules(rule, value):
    assert one("s", extremum=rule) == value


def test_window_includes_its_ends():
    assert one("s", extremum="min", window=[0.2, 0.3]) == 2
    assert one("nodes", extremum="max", window=[0, 0]) == 2


def test_expression_is_evaluated_before_the_extremum():
    assert one("s**2 / area + `Stress [N/mm^2]`", extremum="max") == 27.5
    assert one("Stress [N/mm^2]") == 3


def test_von_mises_agrees_with_principal_stresses():
    tensors = np.random.default_rng(0).normal(size=(12, 3, 3))
    tensors += tensors.transpose(0, 2, 1)
    parts = {f"s{i}{j}": output(tensors[:, i, j], np.repeat([0, 1, 2], 4)) for i in range(3) for j in range(i, 3)}
    text = "sqrt(((s00-s11)**2 + (s11-s22)**2 + (s22-s00)**2) / 2 + 3 * (s01**2 + s02**2 + s12**2))"
    principal = np.linalg.eigvalsh(tensors)
    expected = np.sqrt(((principal - np.roll(principal, 1, axis=1)) ** 2).sum(axis=1) / 2).max()
    assert one(text, Run("r", {}, parts), extremum="max") == pytest.approx(expected)


def test_what_is_not_finite_gives_nan():
    assert math.isnan(one("gap", extremum="final"))
    assert math.isnan(one("1 / (s - 1)", extremum="min"))
    assert math.isnan(one("s", Run("r", {}, {}, "exit code 1"), extremum="max"))


@pytest.mark.parametrize(
    ("source", "settings", "said"),
    [
        ("s", {}, "Add an extremum"),
        ("nodes", {"extremum": "final"}, "share the final time"),
        ("s + nodes", {"extremum": "max"}, "same times"),
        ("s", {"extremum": "max", "window": [5, 6]}, "from 0 to 0.3"),
        ("2 * node", {"extremum": "max"}, "Did you mean 'nodes'"),
    ],
)
def test_refusals(source, settings, said):
    with pytest.raises(InputError, match=f"responses.r.*{said}"):
        one(source, **settings)


def test_a_broken_expression_is_refused_before_any_run():
    with pytest.raises(ValidationError, match="power"):
        Response.model_validate({"from": "sqrt(a^2)"})


def test_needed_outputs():
    settings = {"a": {}, "b": {"from": "pi * u / area"}, "c": {"from": "S.S11"}, "d": {"from": "e"}}
    study = Study(variables={"area": 2}, responses=settings)
    assert build_responses(study, (), None).outputs == {"a", "u", "S.S11", "e"}


def histories(ends):
    return [Run(str(i), {}, {"s": output([0, 1], [0, end])}) for i, end in enumerate(ends)]


def test_cut_short():
    assert cut_short(histories([10, 10, 9.99, 10, 4])).keys() == {"2", "4"}
    assert cut_short(histories([10.01, 10.04, 10, 10.03, 10.02, 8])).keys() == {"5"}
    assert cut_short(histories([3, 5, 8, 13, 21])) == {}
    fields = [Run(str(i), {}, {"s": output(range(size))}) for i, size in enumerate([9, 9, 4, 9])]
    assert cut_short(fields).keys() == {"2"}
    assert cut_short(fields, ["other"]) == {}


def test_archive_round_trip_over_several_row_groups(tmp_path):
    generator = np.random.default_rng(1)
    long = [Run(f"l{i}", {"x": i / 7}, {"s": output(*generator.random((2, 90_000)))}) for i in range(4)]
    runs = [Run("f", {"σ": 0.1}, {}, "exit code 3", "runs/f/log"), RUN, *long, RUN, RUN, Run("g", {}, {}, "timeout")]
    path = tmp_path / "responses.parquet"
    write_responses(path, iter(runs))
    assert pq.ParquetFile(path).num_row_groups > 1
    for read, run in zip(read_responses(path), runs, strict=True):
        assert (read.id, read.inputs, read.failure, read.log) == (run.id, run.inputs, run.failure, run.log)
        assert list(read.outputs) == list(run.outputs)
        for name, expected in run.outputs.items():
            np.testing.assert_array_equal(read.outputs[name].values, expected.values)
            np.testing.assert_array_equal(read.outputs[name].time, expected.time)
    assert pd.read_parquet(path).query("run == 'r' and output == 's'").value.min() == -7


@pytest.mark.parametrize("runs", [[], [Run("f", {}, {}, "exit code 3")]])
def test_archive_without_outputs(tmp_path, runs):
    write_responses(tmp_path / "r.parquet", runs)
    assert list(read_responses(tmp_path / "r.parquet")) == runs


def test_archive_of_a_later_format_is_refused(tmp_path):
    write_responses(path := tmp_path / "r.parquet", [RUN])
    pq.write_table(pq.read_table(path).replace_schema_metadata({"betaflow.format": "99"}), path)
    with pytest.raises(RunError, match="Upgrade"):
        list(read_responses(path))
