"""The names of the files in an output folder."""

import re
from pathlib import Path

from betaflow.files import digest

DESIGN = "design.parquet"
SELECTION = "selection.json"
RESPONSES = "responses.parquet"
EXTREMA = "extrema.parquet"
REFINEMENT_RUNS = "refinement.parquet"
REFINEMENT = "refinement.json"
NEXT_RUNS = "next_runs.csv"
SIMULATION = "simulation.json"
CURVES = "curves.json"
OPTIMUM = "optimum.json"
LAWS = "laws.json"
HYBRID = "hybrid.json"
RESONANCE = "resonance.json"
INTERFERENCE = "interference.json"
FAULT_TREE = "fault_tree.json"
FAULT_TREE_XML = "fault_tree.xml"
RESULTS = "results.json"
REPORT = "report.html"
SURROGATE = "surrogates/{part}.npz"
REFINED_SURROGATE = "surrogates/refined/{part}.npz"
FINAL_SURROGATE = "surrogates/final/{part}.npz"
SCORES = "surrogates/scores.parquet"
LEDGER = "ledger.parquet"
TALLY = ".stages/tally.{part}.json"
WARNINGS = ".stages/warnings.json"
PLANS = "runs/plans"
"""Which points were asked for. It lies in the run store, so that no edit or upgrade moves them."""

LINKS = {"failure_mode": "simulate", "resonance": "resonance", "interference": "interference"}
"""The stage behind each kind of linked fault-tree event."""
FAILURE, LOG, ORIGIN, SECONDS = "failure reason", "log file", "origin of run", "seconds of run"
"""Columns of the tables of runs."""


def default_folder(study: Path) -> Path:
    """Beside the study, and apart from the results of other studies there."""
    return study.parent / ("results" if study.stem == "study" else f"results-{study.stem}")


def stamp(job: str) -> str:
    """Written last by a job, with the settings that it ran on."""
    return f".stages/{job}.done"


def log(job: str) -> str:
    return f"logs/{job}.log"


def slug(name: str) -> str:
    """A file name for a user's name, safe also where file names ignore case."""
    if re.fullmatch(r"[a-z0-9_]{1,60}", name):
        return name
    return f"{re.sub(r'[^A-Za-z0-9_]+', '_', name)[:40]}_{digest(name)[:8]}"
