"""Random trees against their truth tables, and trees with known answers."""

import math
import random
import subprocess
from fractions import Fraction
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pydantic import ValidationError

import needs
from betaflow.errors import InputError
from betaflow.fault_tree import analysis, building
from betaflow.study.loading import load_study
from betaflow.uncertainty.lr import LR

ROTOR = Path(__file__).parents[2] / "config/rotor/study.yaml"


def random_tree(seed, kinds=("and", "or", "or", "at_least", "xor", "not")):
    rng = random.Random(seed)
    events = {f"e{i}": rng.uniform(0.2, 0.8) for i in range(rng.randint(2, 8))}
    houses = {"on": True, "off": False} if seed % 5 == 0 else {}
    gates, names = {}, [*events, *houses]
    for index in range(rng.randint(1, 9)):
        kind = rng.choice(kinds)
        inputs = list(dict.fromkeys([names[-1], *rng.choices(names, k=rng.randint(0, 3))][rng.random() < 0.4 :]))
        inputs = inputs or [rng.choice(names)]
        if kind == "at_least":
            gates[f"g{index}"] = {"at_least": rng.randint(1, len(inputs)), "of": inputs}
        else:
            gates[f"g{index}"] = {kind: inputs[0] if kind == "not" else inputs}
        names.append(f"g{index}")
    gates["top"] = {rng.choice(["and", "or"]): rng.sample(names[-4:], 2)}
    return gates, events, houses


class TruthTable:
    def __init__(self, gates, events, houses):
        self.events = list(events)
        self.states = np.array(list(product((0, 1), repeat=len(events))), dtype=bool)
        self.holds = dict(zip(events, self.states.T, strict=True))
        self.holds |= {name: np.full(len(self.states), value) for name, value in houses.items()}
        for name, gate in gates.items():
            kind = next(iter(gate))
            inputs = [gate["not"]] if kind == "not" else gate.get("of", gate[kind])
            count = np.sum([self.holds[item] for item in inputs], axis=0)
            least = {"and": len(inputs), "or": 1}.get(kind, gate.get("at_least"))
            self.holds[name] = count % 2 == (kind == "xor") if least is None else count >= least

    def probability(self, gate, p):
        p = np.array([p[name] for name in self.events])
        return np.where(self.states, p, 1 - p).prod(axis=1) @ self.holds[gate]

    def cut_sets(self):
        solutions = [frozenset(np.compress(row, self.events)) for row in self.states[self.holds["top"]]]
        return {each for each in solutions if not any(other < each for other in solutions)}


@pytest.mark.parametrize("first", range(0, 150, 25))
def test_random_trees_match_their_truth_tables(solve, first):
    for seed in range(first, first + 25):
        gates, p, houses = random_tree(seed) if seed % 3 else random_tree(seed, ("and", "or", "at_least"))
        table, (left, right) = TruthTable(gates, p, houses), (0.1, 0.15)
        fuzzy = {name: {"fuzzy": "triangular", "mean": mean, "spread": [left, right]} for name, mean in p.items()}
        found = solve(top="top", gates=gates, events=fuzzy | houses, cut_sets=300, alpha_cuts=[0])
        whole = table.probability("top", p)
        assert found["probability"] == pytest.approx(whole, abs=1e-14), seed

        assert {frozenset(each["events"]) for each in found["cut_sets"]} == table.cut_sets(), seed
        assert found["cut_set_count"] == len(table.cut_sets())
        leading = solve(top="top", gates=gates, events=p | houses, cut_sets=2)["cut_sets"]
        assert leading == found["cut_sets"][:2]

        for gate, result in found["gates"].items():
            slopes = [table.probability(gate, p | {e: 1}) - table.probability(gate, p | {e: 0}) for e in p]
            up, down = sum(max(s, 0) for s in slopes), sum(max(-s, 0) for s in slopes)
            wanted = [table.probability(gate, p), up * left + down * right, up * right + down * left]
            assert list(result.values()) == pytest.approx(wanted, abs=1e-12), (seed, gate)

        corners = product(*[(mean - left, mean + right) for mean in p.values()])
        values = [table.probability("top", dict(zip(p, corner, strict=True))) for corner in corners]
        (cut,) = found["alpha_cuts"]
        assert cut["exact"]
        assert [cut["low"], cut["high"]] == pytest.approx([min(values), max(values)], abs=1e-12), seed

        for name, measures in found["importance"].items() if whole else ():
            without, given = (table.probability("top", p | {name: state}) for state in (0, 1))
            assert measures["birnbaum"] == pytest.approx(given - without, abs=1e-12)
            assert measures["fussell_vesely"] == pytest.approx(1 - without / whole, abs=1e-10)
            assert measures["raw"] == pytest.approx(given / whole)
            assert measures["rrw"] == (pytest.approx(whole / without) if without else None)


def test_scram_and_our_reader_agree_with_the_export(solve, tmp_path):
    scram, export, report = needs.program("scram", "scram"), tmp_path / "out/fault_tree.xml", tmp_path / "report.xml"
    for seed in range(30):
        gates, p, houses = random_tree(seed) if seed % 2 else random_tree(seed, ("and", "or", "at_least"))
        gates["1 <odd> & name.é"] = {"or": ["top"], "label": "a < b \x07"}
        found = solve(top="1 <odd> & name.é", gates=gates, events=p | houses)
        command = [scram, "--bdd", "--probability", "true", "--importance", "true", export, "-o", report]
        subprocess.run(command, check=True, timeout=60)
        theirs = ElementTree.parse(report).find("results")
        assert float(theirs.find("sum-of-products").get("probability")) == pytest.approx(found["probability"], rel=1e-5)
        if found["coherent"] and 0 < found["probability"] < 1:
            assert int(theirs.find("sum-of-products").get("products")) == found["cut_set_count"]
            for event in theirs.findall("importance/basic-event"):
                ours = found["importance"][event.get("name")]
                wanted = [float(event.get(key)) for key in ("MIF", "CIF", "RAW")]
                assert [ours["birnbaum"], ours["fussell_vesely"], ours["raw"]] == pytest.approx(wanted, rel=1e-4)
        assert solve(file="out/fault_tree.xml")["probability"] == pytest.approx(found["probability"], rel=1e-13)


def test_the_rotor_reproduces_the_paper(solve):
    found = solve(**load_study(ROTOR).fault_tree.model_dump(exclude_none=True))
    assert list(found["gates"]["M5"].values()) == pytest.approx([1.699991e-5, 9.451899e-7, 9.451899e-7], rel=1e-6)
    assert found["probability"] == pytest.approx(1 - (1 - 1e-5) * (1 - 1e-6) ** 21, rel=1e-9)
    assert (found["cut_set_count"], found["shape"]) == (22, "cusp")
    assert found["alpha_cuts"][0]["high"] == pytest.approx(1.5 * found["probability"], rel=1e-3)
    assert found["importance"]["x1"]["fuzzy"] == pytest.approx(10 / 31, rel=1e-4)


def test_gates_follow_the_arithmetic_of_lr_numbers_where_no_event_repeats(solve):
    a, b, c = LR(0.1, 0.01, 0.02, "normal"), LR(0.3, 0.05, 0.03, "normal"), LR(0.2, 0.04, 0.01, "normal")
    events = {
        n: {"fuzzy": "normal", "mean": x.mean, "spread": [x.left, x.right]} for n, x in dict(a=a, b=b, c=c).items()
    }
    found = solve(gates={"top": {"or": [{"and": ["a", {"not": "b"}]}, "c"]}}, events=events)["gates"]["top"]
    wanted = (a * (LR(1) - b)) | c
    assert list(found.values()) == pytest.approx([wanted.mean, wanted.left, wanted.right])


def test_tiny_probabilities_keep_their_digits(solve):
    gates = {"top": {"or": ["common", {"and": ["a", "b"]}, {"and": ["a", "c"]}]}}
    found = solve(gates=gates, events={"common": 1e-18, "a": 1e-18, "b": 1e-18, "c": 0.5})
    assert found["probability"] == pytest.approx(1.5e-18, rel=1e-14, abs=0)
    assert found["importance"]["b"]["birnbaum"] == pytest.approx(5e-19, rel=1e-12, abs=0)
    found = solve(gates=gates, events={"common": 0.5, "a": 1e-18, "b": 1e-18, "c": 0.5})
    assert found["importance"]["common"]["rrw"] == pytest.approx(1e18, rel=1e-12)
    assert found["importance"]["c"]["birnbaum"] == pytest.approx(5e-19, rel=1e-12, abs=0)
    negated = {"top": {"not": {"and": [{"not": "a"}, {"not": "b"}]}}}
    assert solve(gates=negated, events={"a": 1e-18, "b": 2e-18})["probability"] == pytest.approx(
        3e-18, rel=1e-14, abs=0
    )
    rated = solve(gates={"top": {"or": ["a"]}}, events={"a": {"rate": 1e-20}}, mission_time=100)
    assert rated["probability"] == pytest.approx(1e-18, rel=1e-14, abs=0)


def test_cut_sets_are_counted_without_listing_them(solve):
    names, p = [f"e{i}" for i in range(100)], Fraction(1, 8)
    found = solve(gates={"top": {"at_least": 50, "of": names}}, events=dict.fromkeys(names, float(p)))
    assert found["cut_set_count"] == math.comb(100, 50)
    exact = sum(math.comb(100, k) * p**k * (1 - p) ** (100 - k) for k in range(50, 101))
    assert found["probability"] == pytest.approx(float(exact), rel=1e-12, abs=0)
    assert len(found["cut_sets"]) == 20


def test_a_chain_deeper_than_pythons_recursion_limit(solve):
    gates = {f"g{i}": {"or": [f"e{i}", f"g{i + 1}"]} for i in range(1500)} | {"g1500": {"not": "e1500"}}
    found = solve(gates=gates, events={f"e{i}": 1e-3 for i in range(1500)} | {"e1500": 1})
    assert found["probability"] == pytest.approx(1 - 0.999**1500)
    assert len(found["structure"]) == 150


def tangle(size):
    rng, names = random.Random(1), [f"e{i}" for i in range(size)]
    gates = {f"g{i}": {"and": rng.sample(names, 3)} for i in range(2 * size)}
    return gates | {"top": {"or": list(gates)}}, dict.fromkeys(names, 0.1)


def test_a_tree_past_the_node_limit_is_refused(solve):
    gates, events = tangle(120)
    with pytest.raises(InputError, match="limit of 20,000 nodes.*max_nodes"):
        solve(gates=gates, events=events, max_nodes=20_000)


def test_gates_that_share_no_small_diagram_get_their_own(solve, monkeypatch):
    gates, events = tangle(12)
    together = solve(gates=gates, events=events)["gates"]
    monkeypatch.setattr(building, "_SHARED_BUDGET", 10)
    assert solve(gates=gates, events=events)["gates"] == {name: pytest.approx(each) for name, each in together.items()}


def test_alpha_cuts_that_are_only_bounds_say_so(solve, monkeypatch):
    events = {f"e{i}": {"fuzzy": "triangular", "mean": 0.4, "spread": 0.3} for i in range(5)}
    a, b, c, d, e = events
    gates = {"top": {"or": [{"xor": [a, b, c]}, {"and": [{"xor": [c, d, e]}, {"not": a}]}]}}
    exact = solve(gates=gates, events=events)
    monkeypatch.setattr(analysis, "_EXTRA_WORK", 0)
    bounded = solve(gates=gates, events=events)
    assert not exact["reasons"] and "only bounds" in bounded["reasons"][0]
    for outer, inner in zip(bounded["alpha_cuts"][:-1], exact["alpha_cuts"], strict=False):
        assert not outer["exact"] and outer["low"] <= inner["low"] + 1e-15 and inner["high"] <= outer["high"] + 1e-15


def test_events_of_different_shapes_are_cut_each_by_its_own(solve):
    events = {
        "a": {"fuzzy": "trapezoidal", "points": [0.1, 0.2, 0.3, 0.5]},
        "b": {"fuzzy": "cusp", "mean": 0.5, "spread": 0.1},
    }
    cuts = solve(gates={"top": {"and": ["a", "b"]}}, events=events, alpha_cuts=[0, 0.5, 1])["alpha_cuts"]
    assert [cut[end] for cut in cuts for end in ("low", "high")] == pytest.approx([0, 0.5, 0.06, 0.24, 0.1, 0.15])


@pytest.mark.parametrize(
    ("gates", "events", "message"),
    [
        ({"t": {"or": ["u"]}, "u": {"and": ["a", "t"]}}, {"a": 0.1}, "cycle: . -> . -> ."),
        ({"t": {"or": ["pumpp"]}}, {"pump": 0.1}, "'pumpp', which is undefined.*'pump'"),
        ({"t": {"or": ["a"]}}, {"a": 1.5}, "between 0 and 1"),
        ({"t": {"or": ["a"]}}, {"a": {"fuzzy": "cusp", "mean": -0.1, "spread": 0.1}}, "between 0 and 1"),
        ({"t": {"at_least": 3, "of": ["a", "b"]}}, {"a": 0.1, "b": 0.1}, "can never occur"),
        ({"t": {"or": ["a"]}, "u": {"or": ["a"]}}, {"a": 0.1}, "could be the top"),
    ],
)
def test_unsound_trees_are_refused(solve, gates, events, message):
    with pytest.raises(ValidationError, match=message):
        solve(gates=gates, events=events)
