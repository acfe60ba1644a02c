import itertools
import random

import jsonschema
import pytest

from betaflow.errors import InputError
from betaflow.stages.setup import load_setup
from betaflow.study.model import Study
from betaflow.study.system import parse_system

STUDY = """\
variables:
  load: {distribution: normal, mean: 1e3, std: 50}
  area: {distribution: lognormal, mean: 10, cov: 0.1}
  strength: {distribution: normal, mean: 150, std: 5}
solver: {kind: expression, outputs: {stress: load / area}}
failure_modes:
  yielding: {response: stress, above: strength}
"""
BOMB = "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(35))


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
        return load_setup(tmp_path / "study.yaml", tmp_path / "out")

    return load


def test_exponents_are_numbers_and_a_limit_is_no_input(load):
    setup = load(STUDY + "simulation: {samples: 1e6}\n")
    assert (setup.study.variables["load"].mean, setup.study.simulation.samples) == (1000, 1_000_000)
    assert setup.roles.inputs == ["area", "load"]


def test_one_sampled_level_has_no_standard_error_and_is_refused(load):
    resonance = "resonance: {r: {frequency: 200, excitation: load, margin: 5, sampling: {levels: 1}}}"
    with pytest.raises(InputError, match="sampling.levels: this should be greater than or equal to 2"):
        load(STUDY + resonance)


def test_the_schema_takes_a_single_read_and_name_and_knows_the_bounds():
    schema = jsonschema.Draft202012Validator(Study.model_json_schema())
    solver = {"kind": "command", "command": ["x"], "read": {"pattern": "(.*)", "as": "y"}}
    assert schema.is_valid({"solver": solver})
    for pf, is_valid in ((0.1, True), (1.5, False)):
        assert schema.is_valid({"optimize": {"minimize": "y", "targets": {"system": {"pf": pf}}}}) == is_valid


def test_names_that_old_yaml_takes_for_truth_values_stay_names(load):
    assert load(STUDY.replace("load", "on").replace("area", "N")).roles.inputs == ["N", "on"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends_change_nothing(load, encoding):
    text = STUDY + "name: Träger\n"
    assert load(text.replace("\n", "\r\n"), encoding).study == load(text).study


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("std: 50", "sdt: 50", r"line 2: variables.load: unknown key 'sdt'. Did you mean 'std'"),
        ("std: 50", "std: -50", r"line 2: variables.load.std: .*greater than 0"),
        ("std: 50", "std: 50,5", "decimals with a point"),
        ("std: 50", "std: .nan", "finite"),
        ("std: 50", "std: true", "a number is needed"),
        ("std: 50", "std: 50, cov: 0.1", r"takes \(mean, std\) or \(mean, cov\)"),
        ("lognormal", "lognorm", "Did you mean 'lognormal'"),
        ("  area:", "  load:", "line 3: duplicate key 'load', first given on line 2"),
        ("  area:", "\tarea:", "spaces, not tabs"),
        ("load / area", "load / aera", "aera.*Did you mean 'area'"),
        ("load / area", "\"__import__('os')\"", "solver"),
        ("above: strength", "above: strenght", "Did you mean 'strength'"),
        ("above: strength", "above: 1, below: 0", "exactly one of above and below"),
        ("response: stress", "response: stres", "Did you mean 'stress'"),
        ("{distribution: lognormal, mean: 10, cov: 0.1}", "{interval: [2, 1]}", r"reversed. Write \[1, 2\]"),
        ("solver:", "system: yielding or buckling\nsolver:", "'buckling' is not a failure mode"),
        ("solver:", "design: {samples: 4}\nsurrogate: {kind: rsm}\nsolver:", "design.samples: 4 runs are too few"),
        ("solver:", "design: {samples: 50}\nrefinement: {max_runs: 40}\nsolver:", "counts the design too"),
        ("solver:", "name: !!python/object:os.system x\nsolver:", "not supported"),
        ("solver:", f"name: {'[' * 60}{']' * 60}\nsolver:", "deeper than"),
        ("solver:", "system: &a [*a]\nsolver:", "aliases"),
        ("solver:", f"{BOMB}solver:", "expand to"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_mend(load, old, new, said):
    with pytest.raises(InputError, match="study.yaml.*" + said):
        load(STUDY.replace(old, new))


def test_and_binds_tighter_than_or_in_random_systems():
    def text(depth):
        parts = [rng.choice("abcd") if not depth or rng.random() < 0.5 else f"({text(depth - 1)})" for _ in range(3)]
        return f"{parts[0]} {rng.choice(['and', 'or'])} {parts[1]} {rng.choice(['and', 'or'])} {parts[2]}"

    def by_clauses(words, state):
        """Innermost brackets first, then an `or` of `and`s."""
        while ")" in words:
            end = words.index(")")
            start = words.rindex("(", 0, end)
            words = words[:start] + "01"[by_clauses(words[start + 1 : end], state)] + words[end + 1 :]
        known = state | {"0": False, "1": True}
        return any(all(known[name] for name in clause.split(" and ")) for clause in words.split(" or "))

    def fails(logic, state):
        if isinstance(logic, str):
            return state[logic]
        return (all if logic.kind == "and" else any)(fails(part, state) for part in logic.parts)

    rng = random.Random(1)
    for system in (text(2) for _ in range(40)):
        for values in itertools.product([False, True], repeat=4):
            state = dict(zip("abcd", values, strict=True))
            assert fails(parse_system(system, "abcd"), state) == by_clauses(system, state)
