"""The role of each variable: whether the solver reads it, and how that is known."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from betaflow.errors import InputError, suggest
from betaflow.model.responses import Responses, names_in
from betaflow.study.model import Study
from betaflow.study.solver import BladeSolver, BliskSolver, CommandSolver, ExpressionSolver, PythonSolver


@dataclass(frozen=True)
class Evidence:
    """Whether the solver reads a variable, and the reason in words."""

    read: bool
    reason: str


@dataclass(frozen=True)
class Roles:
    inputs: list[str]
    """The variables of the design and the surrogates, sorted, so that reordering the study moves no run."""
    constants: dict[str, float]
    """The constants that the solver is given."""
    withheld: list[str]
    """The variables and constants that it is never given."""
    undecided: list[str]
    """Those whose role above is a guess, until runs of the solver tell."""
    reasons: dict[str, str]
    """For the variables whose role is not a matter of course, how it is known."""


def _applied_afterwards(study: Study, responses: Responses) -> set[str]:
    """The variables that have a use after the solver."""
    uses = [study.limit_variables(mode) for mode in study.failure_modes]
    uses += [set(analysis.variables) for analysis in study.linked_analyses]
    return responses.variables_in_extraction.union(*uses, *map(responses.applied_variables, responses.derived))


def _beside_outputs(study: Study, responses: Responses) -> set[str]:
    """The variables in one formula with outputs, as `area` in `force / area`. The solver often reads them."""
    formulas = [names_in(*each) for each in study.responses.items()]
    return {name for names in formulas if names & responses.outputs for name in names & responses.variables}


def _declared(study: Study, responses: Responses, named: Collection[str], name: str) -> Evidence | None:
    """What the study and the solver's own declarations say."""
    solver = study.solver
    if name in named:
        found = Evidence(True, "a template holds it" if isinstance(solver, CommandSolver) else "the model has it")
    elif name in responses.variables_in_extraction and name not in study.constants:
        found = Evidence(True, "a response cannot be taken from the outputs without it")
    elif name in study.design.inputs:
        found = Evidence(True, "design.inputs lists it")
    elif name in study.design.after_solver:
        found = Evidence(False, "design.after_solver lists it")
    elif isinstance(solver, ExpressionSolver | BladeSolver | BliskSolver):
        found = Evidence(False, "the model has no such input")
    else:
        return None
    if found.read and name in study.design.after_solver:
        raise InputError(f"design.after_solver: '{name}' is an input, as {found.reason}. Remove it from that list.")
    return found


def assign_roles(
    study: Study, responses: Responses, named: Collection[str], observed: Mapping[str, Evidence], has_runs: bool = False
) -> Roles:
    """`named` are the names in the solver's formulas or templates, and `observed` is what its runs have shown.

    A solver that `has_runs` got along without a variable that is still undecided, which makes that the better guess.
    """
    solver, constants = study.solver, study.constants
    applied, beside = _applied_afterwards(study, responses), _beside_outputs(study, responses)
    linked = {name for analysis in study.linked_analyses for name in analysis.variables}
    read, reasons, undecided = set(), {}, []
    for name in study.variables:
        if isinstance(solver, BladeSolver | BliskSolver) and name not in named and name not in applied:
            raise InputError(f"variables.{name}: the {solver.kind} has no such input. {suggest(name, named)}")
        if isinstance(solver, PythonSolver | CommandSolver):
            in_doubt = name in applied or (bool(named) and name not in constants)
            guess = name not in applied or (not has_runs and (name in beside or name in linked))
        else:
            in_doubt, guess = (
                name in beside and name not in constants,
                name in beside or name not in applied or name in linked,
            )
        evidence = _declared(study, responses, named, name) or (observed.get(name) if in_doubt else None)
        if evidence is None and in_doubt:
            undecided.append(name)
        elif evidence is None and not guess:
            evidence = Evidence(False, "it is used after the solver, and design.inputs does not list it")
        if evidence and (name in applied or not evidence.read):
            reasons[name] = evidence.reason
        if evidence.read if evidence else guess:
            read.add(name)
    if not read.difference(constants):
        # A fixed load against a random limit: the design needs an input, and a formula's runs are free.
        stand_ins = set(study.variables if isinstance(solver, ExpressionSolver) else undecided).difference(constants)
        read, undecided = read | stand_ins, [name for name in undecided if name not in stand_ins]
    if not (inputs := sorted(read.difference(constants))):
        raise InputError(
            "variables: no input of the solver varies. Give one a distribution or an interval, "
            "or list a limit under design.inputs."
        )
    given = {name: value for name, value in constants.items() if name in read}
    withheld = sorted(set(study.variables) - read)
    reasons = {name: reason for name, reason in reasons.items() if name in applied or name in withheld}
    return Roles(inputs, given, withheld, sorted(undecided), reasons)
