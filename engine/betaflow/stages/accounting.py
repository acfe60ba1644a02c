"""What results say about the solver runs behind them, and about the variables that the solver reads."""

from collections.abc import Mapping
from typing import Any

from betaflow.files import read_json
from betaflow.stages import layout
from betaflow.stages.hypercube import id_column
from betaflow.stages.observations import run_rows
from betaflow.stages.selection import stored_selection
from betaflow.stages.setup import Setup, derive_setup
from betaflow.stages.solving import open_ledger, runs_before


def failure_entry(setup: Setup, row: Mapping[str, Any]) -> dict[str, Any]:
    cause = {"run": row[id_column(setup)], "reason": row[layout.FAILURE], "log": row[layout.LOG]}
    return cause | {"inputs": {name: row[name] for name in setup.roles.inputs}}


def solver_summary(setup: Setup, remote_used: bool) -> dict[str, Any]:
    """`runs` counts remote runs only if a surrogate took them, and `earlier` those that this question did not make."""
    rows = [row for row in run_rows(setup) if row[layout.ORIGIN] != "remote"]
    distinct = {tuple(row[name] for name in setup.roles.inputs) for row in rows if not row[layout.FAILURE]}
    failures = [failure_entry(setup, row) for row in rows if row[layout.FAILURE]]
    summary = {"runs": len(distinct) + len(failures), "failed": len(failures), "failures": failures}
    if setup.study.collapses:
        summary["collapsed"] = sum(any(row[name] > 0 for name in setup.study.collapses) for row in rows)
    if setup.study.is_table:
        return summary
    selection, before = stored_selection(setup), runs_before(setup)
    used = [row for row in selection if remote_used or row.origin != "remote"]
    with open_ledger(setup) as ledger:
        paired = ledger.paired()
    ids = {row.id for row in used if row.purpose != "table"} | paired
    ids.update(read_json(setup.out / layout.REFINEMENT)["run_ids"] if setup.study.refines else ())
    seeds, remote = sum(row.purpose == "table" for row in used), sum(row.origin == "remote" for row in selection)
    counts = {"earlier": len(ids & before) + seeds, "remote": remote, "paired": len(paired)}
    return summary | {"runs": len(ids) + seeds} | counts


def roles_summary(setup: Setup) -> dict[str, Any]:
    """With the reasons as they are now, since refinement may have added to the evidence."""
    roles = derive_setup(setup.study, setup.path, setup.out).roles
    return {
        name: {"read_by_solver": name not in roles.withheld, "evidence": why}
        for name, why in sorted(roles.reasons.items())
    }
