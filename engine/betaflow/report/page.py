"""The report as a whole."""

import html
import re
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np

from betaflow.files import write_text
from betaflow.report import advice, answer, text, wording
from betaflow.report.blocks import Fault, Section
from betaflow.report.findings import Findings
from betaflow.report.folder import WORKBOOK, file_of, write_files
from betaflow.report.sections import (
    bounds,
    curves,
    drivers,
    fault_tree,
    fits,
    histories,
    inputs,
    interference,
    limits,
    optimum,
    overlap,
    places,
    provenance,
    resonance,
    runs,
    surrogates,
)

FOLDER = "report"
FAULT_LOG = "logs/report.faults.log"
_BREAKS = re.compile(r"(?P<long>\S{21,})|(?P<whole>-?[\d.]+(?:e[-+]\d+| %)|--[a-z-]+)")
_SECTIONS = {
    "Design": optimum,
    "Fault tree": fault_tree,
    "Curves": curves,
    "Where it fails": places,
    "What drives failure": drivers,
    "Responses and limits": limits,
    "How the modes overlap": overlap,
    "Bounds": bounds,
    "Resonance": resonance,
    "Interference": interference,
    "Surrogates": surrogates,
    "Solver output": histories,
    "Inputs": inputs,
    "Test data": fits,
    "Solver runs": runs,
    "Provenance": provenance,
}


def _sections(findings: Findings) -> list[Section]:
    sections = []
    for title, module in _SECTIONS.items():
        section = Section(module.__name__.rpartition(".")[2], title)
        section.add(module.fill, section, findings)
        sections += [section] * bool(section.blocks)
    return sections


def _typeset(content: str) -> str:
    """Markup whose lines never break within a number or a flag, and within a word only if that is very long."""
    return _BREAKS.sub(lambda found: f'<span class="{found.lastgroup}">{found[0]}</span>', html.escape(content))


def _html(**context: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (files("betaflow.report") / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = lambda content: environment.filters["safe"](_typeset(content))
    environment.globals |= {"text": text, "kind": lambda block: type(block).__name__, "judgement": advice.judgement}
    environment.globals |= {"link": lambda block: f"{FOLDER}/{file_of(block)}", "workbook": f"{FOLDER}/{WORKBOOK}"}
    return text.printable(environment.get_template("page.html").render(context))


def write_report(findings: Findings, page: Path) -> list[Fault]:
    """Write the page and, beside it, the folder of its files. Returns what could not be made."""
    results, allowed, first = answer.results_of(findings), findings.allowed_pf, Section("answer", "Answer")
    steps: list[str] = []
    with np.errstate(all="ignore"):  # charts leave out what is not finite
        sections = _sections(findings)
        first.add(steps.extend, advice.next_steps(findings, results))
        if results:
            first.add(answer.summary_table, results, allowed)
            first.add(answer.interval_chart, results, allowed)
    blocks = [block for section in (first, *sections) for block in section.blocks]
    faults = [block for block in blocks if isinstance(block, Fault)]
    write_files(page.parent / FOLDER, blocks)
    (page.parent / FAULT_LOG).unlink(missing_ok=True)
    if faults:
        write_text(page.parent / FAULT_LOG, text.printable("\n".join(f"{f.summary}\n{f.trace}" for f in faults)))
    markup = _html(
        findings=findings,
        title=findings.study.report.title or findings.study.name,
        runs=wording.solver_runs(findings.results) or (len(findings.runs.ids) if findings.runs else 0),
        design=optimum.headline(findings),
        results=results,
        allowed=allowed,
        doubts=answer.remarks(findings, results, doubts=True),
        remarks=answer.remarks(findings, results, doubts=False),
        steps=steps,
        first=first,
        sections=sections,
        faults=faults,
        fault_log=FAULT_LOG,
    )
    write_text(page, markup)
    return faults
