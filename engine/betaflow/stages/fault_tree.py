"""Stage `fault_tree`: from settings, files and linked results to the top event's probability."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.calibration import NARROW
from betaflow.errors import InputError, some
from betaflow.fault_tree.analysis import TreeAnalysis
from betaflow.fault_tree.building import TooLarge, build, gate_diagrams
from betaflow.fault_tree.cut_sets import CutSets
from betaflow.fault_tree.events import Events
from betaflow.fault_tree.links import Links
from betaflow.fault_tree.model import Link, Model, load_model
from betaflow.fault_tree.writing import open_psa_text
from betaflow.files import plain, read_json, write_json, write_text
from betaflow.stages import layout
from betaflow.stages.linked import variables_behind
from betaflow.stages.setup import Job
from betaflow.study.fault_tree import FaultTree
from betaflow.study.system import Logic

_DRAWN = 150
_MATTERS = 0.01
_LISTED = 6


def _gates(spec: FaultTree, model: Model, analysis: TreeAnalysis, notes: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    bounded: set[str] = set()
    for diagram in gate_diagrams(model.tree, analysis.diagram, spec.max_nodes):
        if names := [name for name in diagram.roots if name not in found]:
            values, loose = replace(analysis, diagram=diagram).gates(names)
            for name, (mean, left, right) in zip(names, values, strict=True):
                found[name] = {"mean": mean, "left": left, "right": right}
            bounded.update(loose)
    if missing := [name for name in model.named_gates if name not in found]:
        notes.append(f"{some(missing, _LISTED)} need too many nodes to have results here. Make one the top to see it.")
    if wide := [name for name in model.named_gates if name in bounded]:
        notes.append(f"Because of negation, the spreads of {some(wide, _LISTED)} are only upper bounds.")
    return found


def _cut_sets(spec: FaultTree, analysis: TreeAnalysis, notes: list[str]) -> dict[str, Any]:
    tree, p = analysis.tree, analysis.events.p
    try:
        sets = CutSets(tree, analysis.diagram, spec.max_nodes)
    except TooLarge:
        notes.append("The minimal cut sets need more nodes, so they were not counted. Raise fault_tree.max_nodes.")
        return {"cut_set_count": None, "cut_sets": []}
    leading: list[dict[str, Any]] = [
        {
            "events": sorted(tree.events[event] for event in events),
            "probability": analysis.dependence.together(events, p),
        }
        for events in sets.leading(p, spec.cut_sets)
    ]
    if uncountable := (count := sets.count()) > 1e308:
        notes.append(f"There are about 1e{math.log10(count):.0f} minimal cut sets, more than results.json can hold.")
    return {
        "cut_set_count": None if uncountable else count,
        "cut_sets": sorted(leading, key=lambda each: -each["probability"]),
    }


def _alpha_cuts(spec: FaultTree, analysis: TreeAnalysis, notes: list[str]) -> list[dict[str, Any]]:
    levels = spec.alpha_cuts or [step / 10 for step in range(0 if analysis.events.has_feet else 1, 11)]
    cuts: list[dict[str, Any]] = []
    for alpha in sorted(set(levels)):
        (low, high), exact = analysis.alpha_cut(alpha)
        cuts.append({"alpha": alpha, "low": low, "high": high, "exact": exact})
    if not (all(cut["exact"] for cut in cuts) or analysis.dependence.modes or analysis.dependence.loose):
        notes.append("Many fuzzy events can both cause and prevent the top event, so its α-cuts are only bounds.")
    return cuts


def _doubts(analysis: TreeAnalysis, links: Links, interval: list[float], notes: list[str]) -> list[str]:
    """Grounds for doubt. Where dependence is unknown but does no harm, that goes into `notes`."""
    whole, (low, high) = analysis.probability, interval
    reasons = [f"It rests on {title}, which is doubtful." for title in links.doubtful()]
    if links.is_hybrid:
        notes.append("The modes take their worst case over the interval variables. The interval covers the best too.")
    wide = max(high - whole, 0 if links.is_hybrid else whole - low) > NARROW * whole + 1e-280
    sizes = {cause: moves.max() for cause, moves in analysis.errors(analysis.events.p).items()}
    if sizes["dependence"] > _MATTERS * whole:
        loose = some([links.title(event) for event in analysis.dependence.loose], _LISTED)
        (reasons if wide and sizes["dependence"] > NARROW / 2 * whole else notes).append(
            f"Some events share variables but have no simulated joint outcomes ({loose}). The probability takes them "
            "as independent, and the interval allows for any dependence."
        )
    if wide and sizes["sampling"] > NARROW / 2 * whole:
        reasons.append(
            "It needs several modes to fail together, which few samples did. Make that combination the study's "
            "system, so that runs and samples aim at it, or raise simulation.samples."
        )
    if wide and not reasons:
        reasons.append(f"The intervals of the linked results add up to {low:.2g} to {high:.2g}. Narrow the widest.")
    return reasons


def _structure(model: Model, probabilities: Mapping[str, float]) -> dict[str, Any]:
    """The nodes nearest the top, for drawing."""
    tree, links = model.tree, {model.tree.events[event]: link for event, link in model.links.items()}
    nodes: dict[str, Any] = {}
    waiting, seen, named_gates = deque([tree.top]), {tree.top}, set(model.named_gates)
    while waiting:
        name = waiting.popleft()
        fresh = [item for item in dict.fromkeys(tree.inputs(name)) if item not in seen][: _DRAWN - len(seen)]
        waiting += fresh
        seen.update(fresh)
        node = nodes[name] = {"label": model.labels.get(name), "probability": probabilities.get(name)}
        if name in model.houses or name not in tree.gates:
            node |= {"kind": "house" if name in model.houses else "event", "link": links.get(name)}
        else:
            gate = tree.gates[name]
            shown = [item for item in gate.inputs if item in seen]
            node |= {"kind": gate.kind, "at_least": gate.at_least or None, "named": name in named_gates}
            node |= {"inputs": shown, "hidden_inputs": len(gate.inputs) - len(shown)}
    return nodes


def analyse(
    spec: FaultTree,
    folder: Path,
    out: Path,
    simulation: Any = None,
    resonance: Any = None,
    interference: Any = None,
    sources: Mapping[Link, frozenset[str]] | None = None,
    logic: Logic | None = None,
) -> dict[str, Any]:
    """`sources` gives the variables behind each linked result. Results that share one are dependent.

    `logic` is the study's system of failure modes.
    """
    model = load_model(spec, folder)
    tree, links = model.tree, Links(model.links, simulation, resonance, interference, sources or {}, logic)
    events, dependence = Events(model, links.outcomes()), links.dependence()
    remark = "Linked events that depend on one another are written as independent ones."
    text = open_psa_text(tree, list(events.p), model.labels, remark * bool(dependence.modes or dependence.loose))
    write_text(out / layout.FAULT_TREE_XML, text)
    try:
        analysis = TreeAnalysis(tree, build(tree, spec.max_nodes), events, dependence)
    except TooLarge:
        raise InputError(
            f"fault_tree: the decision diagram outgrows the limit of {spec.max_nodes:,} nodes. Raise "
            "fault_tree.max_nodes (a million take up to 0.2 GB), or analyse a lower gate with the key top."
        ) from None
    notes = [f"The top event does not use {some(model.unused, _LISTED)}."] if model.unused else []
    notes += model.notes
    interval = analysis.interval().tolist()
    reasons = _doubts(analysis, links, interval, notes)
    gates, measures = _gates(spec, model, analysis, notes), analysis.importance()
    ranked = np.argsort(-np.abs(np.nan_to_num(measures["fussell_vesely"])), kind="stable")
    results = {
        "top": tree.top,
        "probability": analysis.probability,
        "interval": interval,
        "verdict": "doubtful" if reasons else "trusted",
        "coherent": tree.is_coherent,
        "shape": events.shape,
        "size": {"gates": len(model.named_gates), "events": len(tree.events), "nodes": len(analysis.diagram)},
        **_cut_sets(spec, analysis, notes),
        "alpha_cuts": _alpha_cuts(spec, analysis, notes),
        "gates": {name: gates[name] for name in reversed(model.named_gates) if name in gates},
        "importance": {tree.events[i]: {key: values[i] for key, values in measures.items()} for i in ranked},
    }
    means = {name: gate["mean"] for name, gate in gates.items()} | dict(zip(tree.events, events.p, strict=True))
    return plain(results | {"reasons": reasons + notes, "structure": _structure(model, means)})


def run(job: Job) -> None:
    tree: Any = job.study.fault_tree
    kinds = {kind for kind, _ in tree.links}
    products = zip(layout.LINKS, (layout.SIMULATION, layout.RESONANCE, layout.INTERFERENCE), strict=True)
    simulation, resonance, interference = [
        read_json(job.out / name) if kind in kinds else None for kind, name in products
    ]
    sources = {link: variables_behind(job, *link) for link in tree.links}
    logic = job.study.logic if simulation else None
    results = analyse(tree, job.folder, job.out, simulation, resonance, interference, sources, logic)
    write_json(job.out / layout.FAULT_TREE, results)
