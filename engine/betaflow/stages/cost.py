"""How many solver runs a study would make, found without making or writing anything."""

from collections.abc import Collection

from betaflow.active_learning.enrichment import NARROWEST_ROUND
from betaflow.runs.probing import unconfirmed
from betaflow.stages.refine import refinement_plan, runs_left
from betaflow.stages.selection import select_runs
from betaflow.stages.setup import Setup
from betaflow.stages.solving import open_ledger, runs_before
from betaflow.stages.wall_time import Pace, wall_time


def design_is_stored(setup: Setup) -> bool:
    with open_ledger(setup) as ledger:
        points = [row.given for row in select_runs(setup, ledger, keep=False) if row.purpose != "table"]
        return not (setup.roles.undecided or ledger.runner.missing(points))


def pairs_are_confirmed(setup: Setup) -> bool:
    with open_ledger(setup) as ledger:
        return not (setup.roles.undecided or unconfirmed(ledger))


def solver_cost(setup: Setup, stages: Collection[str], retried: Collection[str], seats: int) -> str:
    """`seats` is how many runs can be made at a time."""
    study, left = setup.study, 0
    with open_ledger(setup) as ledger:
        rows = select_runs(setup, ledger, keep=False)
        points = [row.given for row in rows if row.purpose != "table" and row.origin != "remote"]
        if study.refines:
            plan = refinement_plan(setup, ledger, rows, keep=False)[1]
            left = runs_left(setup, ledger, rows, plan["adopted"])
            planned = [ledger.find(values) for each in plan["rounds"] for values in each["values"]][:left]
            points, left = points + [entry["given"] for entry in plan["adopted"]] + planned, left - len(planned)
        missing = ledger.runner.missing(points, retried)
        far = [row.given for row in rows if row.purpose != "table" and row.origin == "remote"]
        further = ledger.runner.missing(far, retried) + bool(study.failure_modes and unconfirmed(ledger))
        earlier = runs_before(setup, keep=False).intersection(map(ledger.runner.store.identify, points)) - set(retried)
    stored = len(points) - missing
    cost = f"That costs {missing + further} solver runs; {stored} {'is' if stored == 1 else 'are'} stored"
    cost += f", {len(earlier)} of them from earlier questions." if earlier else "."
    if seeds := sum(row.purpose == "table" and row.origin != "remote" for row in rows):
        cost += f" {seeds} come from solver.earlier_runs."
    if remote := sum(row.origin == "remote" for row in rows):
        cost += f" {remote} runs from earlier questions lie far from this one, and are used where they improve a fit."
    if names := setup.roles.undecided:
        cost += f" Finding out whether the solver reads {', '.join(names)} may take a few runs, and change the design."
    if "refine" in stages:
        cost += f" Refinement may ask for up to {left} more (max_runs: {setup.budget.max_runs})."
    if "curves" in stages and study.refines:
        cost += f" The curves may ask for more, within the same max_runs of {setup.budget.max_runs}."
    elif "curves" in stages:
        cost += f" A curve's point that changes the solver's inputs may ask for {setup.budget.design_runs} more."
    if "hybrid" in stages:
        cost += f" The {study.hybrid.method} method may ask for up to {study.hybrid.max_runs} more."
    possible = left * bool({"refine", "curves"} & set(stages)) + study.hybrid.max_runs * ("hybrid" in stages)
    if not (missing + further + possible):
        return cost
    # Rounds widen as they go, so without a set width the estimate errs on the long side.
    width = (study.refinement and study.refinement.batch) or setup.called_solver.max_parallel or NARROWEST_ROUND
    return f"{cost}\n{wall_time(Pace.of(setup, seats), missing + further, possible, width)}"
