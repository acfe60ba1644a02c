"""The points of a study's curves. Each is the study with one thing changed, on the same ledger."""

from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError

from betaflow.errors import InputError, about
from betaflow.files import digest
from betaflow.model.responses import Responses, UpTo
from betaflow.runs.plans import PlanFile
from betaflow.sampling.budget import plan_budget
from betaflow.stages.questions import design_identity
from betaflow.stages.setup import Job, Setup
from betaflow.study.analysis import Hybrid, Simulation
from betaflow.study.base import complaint
from betaflow.study.model import Study


@dataclass(frozen=True)
class Variant(Job):
    """Its `out` is a scratch folder. Runs and plans stay in the `parent`'s folder, the plans under the name `part`."""

    parent: Setup
    question: str
    """A digest of all that decides the runs of this point and of those before it."""

    @property
    def home(self) -> Path:
        return self.parent.out

    def plan_file(self, name: str, key: str) -> PlanFile:
        return PlanFile(self.home, f"{name}.{self.part}", digest([self.question, key]))


def _with_constant(setup: Setup, name: str, value: float) -> Study:
    try:
        study = setup.study.with_variables({name: value})
    except ValidationError as error:
        raise InputError(complaint(error)) from None
    for fixed in sorted(study.constants.keys() & set(setup.roles.inputs)):
        raise InputError(f"the solver's input '{fixed}' would no longer vary. Use a small value in place of this one.")
    return study


def _up_to(responses: Responses, time: float) -> Responses:
    for name in responses.fitted:
        if (rule := responses.extracted.get(name)) and rule.window and time < rule.window[0]:
            raise InputError(f"the window of '{name}' only starts at {rule.window[0]:g}. Remove this value.")
    rules = {
        name: UpTo.model_validate(rule.model_dump(by_alias=True) | {"until": time})
        if rule.extremum and name in responses.modelled
        else rule
        for name, rule in responses.extracted.items()
    }
    return replace(responses, extracted=rules)


def varied(setup: Setup, curve: str, value: float) -> Setup:
    """The study at one point of a curve. The variables keep their roles."""
    study, name = setup.study, setup.study.curves[curve].vary
    with about(f"curves.{curve}, at {name} = {value:g}"):
        if name not in study.constants:
            setup = replace(setup, responses=_up_to(setup.responses, value))
        else:
            study = _with_constant(setup, name, value)
    constants = {key: study.constants[key] for key in setup.roles.constants}
    changes: dict[str, object] = {"hybrid": Hybrid()}
    if study.simulation.jobs > 1:
        changes["simulation"] = Simulation()
    identities = [design_identity(each, setup.roles.inputs) for each in (study, setup.study)]
    if study.refines and (constants != setup.roles.constants or identities[0] != identities[1]):
        # A design of a given size would be solved again in full for every point.
        changes["design"] = design = study.design.model_copy(update={"samples": None})
        surrogates = [setup.responses.surrogate(each) for each in setup.responses.fitted]
        blocks = plan_budget(design, study.refinement, len(setup.roles.inputs), surrogates).blocks
        setup = replace(setup, budget=replace(setup.budget, blocks=blocks))
    return replace(setup, study=study.model_copy(update=changes), roles=replace(setup.roles, constants=constants))


def require_curves(setup: Setup) -> None:
    """Refuse, before any run, a point that cannot be computed."""
    study, responses = setup.study, setup.responses
    afterwards = study.law_parameters | study.variables_in_limits
    afterwards |= responses.variables_in_extraction | responses.variables_in_derived
    for name, curve in study.curves.items():
        if curve.vary not in study.constants:
            if not any(rule.extremum for rule in responses.extracted.values()):
                raise InputError(f"curves.{name}: no response takes an extremum of a history, so none has a time.")
        elif curve.vary not in afterwards and study.is_table:
            raise InputError(
                f"curves.{name}: a table has no runs at other values of '{curve.vary}'. "
                "Vary a limit or a law's parameter, or connect the solver."
            )
        elif curve.vary not in afterwards and curve.vary not in setup.roles.constants:
            raise InputError(f"curves.{name}: neither the solver nor a limit, law or response uses '{curve.vary}'.")
        for value in curve.values:
            varied(setup, name, value)
