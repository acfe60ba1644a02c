"""What it takes to get the same numbers again."""

import platform

import yaml

from betaflow.report.blocks import Attachment, Column, Section, Table
from betaflow.report.findings import Findings

_LINES = 240


def _versions(findings: Findings) -> Table:
    provenance = findings.results["provenance"]
    facts = {"Study": findings.study.name, "Seed": str(provenance["seed"]), "Results of": findings.date}
    facts |= provenance["versions"] | {"python": platform.python_version()}
    return Table(
        "versions", "Seed and versions", [Column("Item", [*facts]), Column("Value", [*facts.values()])], narrow=True
    )


def _stage_times(findings: Findings) -> Table:
    seconds = findings.seconds
    columns = [Column("Stage", [*seconds]), Column("Seconds", [*seconds.values()], "{:.2f}".format)]
    return Table(
        "stage-times",
        "Stage times",
        columns,
        "Each as of when it last ran; parallel jobs are added, and stored solver runs take no time.",
        16,
        narrow=True,
    )


def _study(findings: Findings) -> Attachment:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    content = yaml.dump(
        dict(findings.settings), None, dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return Attachment("study.resolved.yaml", "The study, with its defaults filled in", content, _LINES)


def fill(section: Section, findings: Findings) -> None:
    section.add(_versions, findings)
    section.add(_stage_times, findings)
    section.add(_study, findings)
