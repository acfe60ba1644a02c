"""What it takes to get the same numbers again."""

import platform
from typing import Any

import yaml

from betaflow.report.blocks import Attachment, Column, Section, Table, columns_of
from betaflow.report.findings import Findings

_LINES = 240
_ROLES = {
    "template": "template",
    "source": "source code",
    "file": "copied into each run",
    "data": "opened by the solver",
    "runs": "finished runs",
}


def _versions(findings: Findings) -> Table:
    provenance = findings.results["provenance"]
    facts = {"Study": findings.study.name, "Seed": str(provenance["seed"]), "Computed on": findings.date}
    facts |= provenance["versions"] | {"python": platform.python_version()}
    columns = [Column("Item", [*facts]), Column("Value", [*facts.values()])]
    return Table("versions", "Seed and versions", columns, narrow=True)


def _solver(findings: Findings, solver: dict[str, Any]) -> Table:
    name = getattr(findings.study.solver, "function", None) or " ".join(getattr(findings.study.solver, "command", ()))
    whole = {"name": name or solver["kind"], "role": f"fingerprint of the {solver['kind']} solver"}
    rows = [
        whole | {"sha256": solver["fingerprint"]},
        *(each | {"role": _ROLES[each["role"]]} for each in solver["files"]),
    ]
    columns = columns_of(rows, ("Name", "name", None), ("Role", "role", None), ("SHA-256", "sha256", None))
    caption = "The fingerprint changes with the table and with how it is read."
    if not findings.study.is_table:
        caption = "The fingerprint changes with the model" + ", but not with installed programs" * bool(name)
        caption += f". The solver's runs are stored under it, in runs/{solver['fingerprint'][:16]}."
    return Table("solver", "The solver and its files", columns, caption, most=16)


def _stage_times(findings: Findings) -> Table:
    seconds = findings.seconds
    columns = [Column("Stage", [*seconds]), Column("Seconds", [*seconds.values()], "{:.1f}".format)]
    caption = "Each time is from the stage's latest run, summed over its parallel jobs."
    caption += " Solver runs that were stored already add nothing." * bool(findings.runs)
    return Table("stage-times", "Stage times", columns, caption, most=16, narrow=True)


def _study(findings: Findings) -> Attachment:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    content = yaml.dump(
        dict(findings.settings), None, dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return Attachment("study.resolved.yaml", "The study, with its defaults filled in", content, _LINES)


def fill(section: Section, findings: Findings) -> None:
    if solver := findings.results["provenance"].get("solver"):
        section.add(_solver, findings, solver)
    section.add(_versions, findings)
    section.add(_stage_times, findings)
    section.add(_study, findings)
