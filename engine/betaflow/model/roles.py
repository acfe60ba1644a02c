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
    paired: bool = False
    """Whether this rests on paired runs, which speak only of the points where they were made."""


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
    paired: bool = False
    """Whether a variable is withheld on the evidence of paired runs."""


@dataclass(frozen=True)
class _Presumption:
    """A variable's role in want of evidence, and whether runs have to show it."""

    read: bool
    in_doubt: bool


def _applied_afterwards(study: Study, responses: Responses) -> set[str]:
    """The variables that have a use after the solver, or in the parameters of a law."""
    uses = study.law_parameters | study.variables_in_limits | study.optimized_variables
    uses = uses.union(*(analysis.variables for analysis in study.linked_analyses))
    return uses | responses.variables_in_extraction | responses.variables_in_derived


def _beside_outputs(study: Study, responses: Responses) -> set[str]:
    """The variables in one formula with outputs, as `area` in `force / area`. The solver often reads them."""
    formulas = [names_in(*each) for each in study.responses.items()]
    return {name for names in formulas if names & responses.outputs for name in names & responses.variables}


def _declared(study: Study, responses: Responses, named: Collection[str], name: str) -> Evidence | None:
    """What the study and the solver's own declarations say."""
    solver = study.solver
    if name in named:
        found = Evidence(
            True, "a template holds it" if isinstance(solver, CommandSolver) else "the model names it as an input"
        )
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


def _presumptions(
    study: Study, responses: Responses, named: Collection[str], has_runs: bool
) -> dict[str, _Presumption]:
    """A solver that `has_runs` got along without an undecided variable, which makes that the better guess."""
    applied, beside = _applied_afterwards(study, responses), _beside_outputs(study, responses)
    beside |= study.optimized_variables | study.design_variables.keys()
    beside |= study.law_parameters  # the solver often reads those too, as a wave's height beside its period
    linked = {name for analysis in study.linked_analyses for name in analysis.variables}
    presumptions = {}
    for name in study.variables:
        varies, likely_read = name not in study.constants, name in beside or name in linked
        if isinstance(study.solver, PythonSolver | CommandSolver):
            outside_templates = bool(named) and varies
            read, in_doubt = name not in applied or (likely_read and not has_runs), name in applied or outside_templates
        else:
            read, in_doubt = name not in applied or likely_read, name in beside and varies
        presumptions[name] = _Presumption(read, in_doubt)
    return presumptions


def _require_used(study: Study, named: Collection[str], applied: Collection[str]) -> None:
    if isinstance(study.solver, BladeSolver | BliskSolver):
        for name in study.variables:
            if name not in named and name not in applied:
                raise InputError(f"variables.{name}: the {study.solver.kind} has no such input. {suggest(name, named)}")


def assign_roles(
    study: Study, responses: Responses, named: Collection[str], observed: Mapping[str, Evidence], has_runs: bool = False
) -> Roles:
    """`named` are the names in the solver's formulas or templates, and `observed` is what its runs have shown."""
    applied, constants = _applied_afterwards(study, responses), study.constants
    _require_used(study, named, applied)
    read, undecided, decided = set(), [], {}
    for name, presumed in _presumptions(study, responses, named, has_runs).items():
        evidence = _declared(study, responses, named, name)
        if evidence is None and presumed.in_doubt:
            evidence = observed.get(name)
        if evidence is not None:
            decided[name] = evidence
        elif presumed.in_doubt:
            undecided.append(name)
        elif not presumed.read:
            decided[name] = Evidence(False, "it is used after the solver, and design.inputs does not list it")
        if (evidence or presumed).read:
            read.add(name)
    if not read.difference(constants):
        # A fixed load against a random limit: the design needs an input, and a formula's runs are free.
        stand_ins = study.variables if isinstance(study.solver, ExpressionSolver) else undecided
        read |= set(stand_ins).difference(constants)
        undecided = [name for name in undecided if name in constants]
    if not (inputs := sorted(read.difference(constants))):
        raise InputError(
            "variables: no input of the solver varies. Give one a distribution or an interval, "
            "or list a limit under design.inputs."
        )
    given = {name: value for name, value in constants.items() if name in read}
    withheld = sorted(set(study.variables) - read)
    reasons = {name: each.reason for name, each in decided.items() if name in applied or name in withheld}
    paired = any(each.paired and not each.read for each in decided.values())
    return Roles(inputs, given, withheld, sorted(undecided), reasons, paired)
