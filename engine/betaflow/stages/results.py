"""Stage `results`: the products of the analyses, gathered into results.json."""

from typing import Any

from betaflow.files import read_json, write_json
from betaflow.reliability.crossing import crossings
from betaflow.stages import layout
from betaflow.stages.provenance import provenance
from betaflow.stages.setup import Job
from betaflow.study.optimize import SYSTEM, Optimize

FORMAT = 1
_FROM_SIMULATION = ("reliability", "hybrid", "possibility", "joint", "responses", "surrogates", "roles", "warnings")
_OF_PLACES = ("locations", "peaks")


def _add_curves(job: Job, results: dict[str, Any]) -> None:
    found, solver = read_json(job.out / layout.CURVES), results["reliability"]["solver"]
    results["curves"], added = found["curves"], found["solver"]
    solver |= {"runs": solver["runs"] + added["runs"], "for_curves": added["runs"]}
    solver |= {"failed": solver["failed"] + len(added["failures"]), "failures": solver["failures"] + added["failures"]}
    if "collapsed" in solver:
        solver["collapsed"] += added["collapsed"]
    if crashed := len(added["failures"]) - added["collapsed"]:
        results["warnings"].append(f"{crashed} of the {added['runs']} further solver runs for the curves failed.")
    if target := job.study.report.allowed_pf:
        for curve in results["curves"].values():
            curve |= {"target_pf": target, "crossings": crossings(curve["values"], curve["system"], target)}


def _optimum(job: Job, settings: Optimize, reliability: dict[str, Any]) -> dict[str, Any]:
    """Whether the design is feasible is read off the very estimates that the results give."""
    found, targets = read_json(job.out / layout.OPTIMUM), {}
    for name, target in settings.targets.items():
        entry = reliability[SYSTEM] if name == SYSTEM else reliability["modes"][name]
        targets[name] = {"allowed_pf": target.allowed_pf, "met": entry["pf"] <= target.allowed_pf}
        targets[name] |= {key: entry[key] for key in ("pf", "beta", "interval", "verdict")}
    feasible = found["constraints_met"] and all(each["met"] for each in targets.values())
    head = {"design": found["design"], "objective": found["objective"], "feasible": feasible, "targets": targets}
    return head | {key: value for key, value in found.items() if key not in ("format", "region")}


def run(job: Job) -> None:
    study = job.study
    results: dict[str, Any] = {"format": FORMAT, "name": study.name}
    if study.analysed_responses:
        simulation = read_json(job.out / layout.SIMULATION)
        results |= {key: simulation[key] for key in (*_FROM_SIMULATION, *_OF_PLACES) if key in simulation}
    if study.refines:
        refinement = read_json(job.out / layout.REFINEMENT)
        results["reliability"]["refinement"] = {
            key: value for key, value in refinement.items() if key not in ("format", "run_ids", "design", "anchor")
        }
    if study.curves:
        _add_curves(job, results)
    if study.optimize:
        results["optimum"] = _optimum(job, study.optimize, results["reliability"])
    if study.hybrid.method != "simulation":
        results["hybrid"][study.hybrid.method] = read_json(job.out / layout.HYBRID)
    products = {"resonance": layout.RESONANCE, "interference": layout.INTERFERENCE, "fault_tree": layout.FAULT_TREE}
    results |= {key: read_json(job.out / name) for key, name in products.items() if getattr(study, key)}
    if study.reviews_laws:
        laws = read_json(job.out / layout.LAWS)
        results |= {"test_data": laws["test_data"]} if study.tested else {}
        results["warnings"] = [*results.get("warnings", ()), *laws["warnings"]]
    if study.analysed_responses:
        from betaflow.stages.keeping import keep_ledger

        keep_ledger(job, results.get("reliability", {}).get("solver", {}).get("failures", []))
    write_json(job.out / layout.RESULTS, results | {"provenance": provenance(job)})
