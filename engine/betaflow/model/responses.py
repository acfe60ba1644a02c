"""Which responses come from the solver and need a surrogate, and which follow from those exactly.

A variable that is applied to the solver's result, such as a model factor, is no business of a surrogate. So
`factor * stress / strength` is split into the extracted response `stress` and a derived one, a formula of it.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from betaflow.errors import InputError, suggest
from betaflow.expressions import Expression
from betaflow.model.separation import separate
from betaflow.study.analysis import Surrogate
from betaflow.study.model import Study
from betaflow.study.responses import Response, parse_source
from betaflow.study.solver import ExpressionSolver


class UpTo(Response):
    """A response of histories that are cut off at the time `until`. One without times stays as it is."""

    until: float


def names_in(name: str, response: Response) -> frozenset[str]:
    """The outputs, variables and responses that a response is made of."""
    expression = parse_source(response.source) if response.source else None
    return expression.names if expression else frozenset([response.source or name])


@dataclass(frozen=True)
class Responses:
    extracted: dict[str, Response]
    """One number per run, taken from the solver's outputs."""
    derived: dict[str, Expression]
    """Formulas of responses and variables, each after those that it uses."""
    analysed: list[str]
    """Of either kind: those that a failure mode or another analysis uses."""
    variables: frozenset[str]
    """The study's variables, less the names that a response takes to mean an output."""
    settings: Mapping[str, Surrogate]
    """Those that the study gives for single responses; under the key '', the shared ones."""
    collapses: Mapping[str, bool | str]
    """Fitted responses that say whether the solver failed in a certain way, each with its pattern."""

    def chain(self, response: str) -> list[str]:
        """The response and all that it is made of, each after those that it uses."""
        needed = {response}
        for name in reversed(self.derived):
            if name in needed:
                needed |= self.derived[name].among({*self.extracted, *self.derived}) - self.variables
        return [name for name in (*self.collapses, *self.extracted, *self.derived) if name in needed]

    def parts(self, response: str) -> list[str]:
        """The extracted responses behind a response."""
        return [name for name in self.chain(response) if name not in self.derived]

    def applied_variables(self, response: str) -> set[str]:
        """The variables in the formulas between the extracted responses and this one."""
        formulas = [self.derived[name] for name in self.chain(response) if name in self.derived]
        return {name for formula in formulas for name in formula.among(self.variables)}

    @property
    def variables_in_derived(self) -> set[str]:
        return {name for formula in self.derived.values() for name in formula.among(self.variables)}

    @property
    def names(self) -> list[str]:
        """All that the tables of runs have a column for."""
        return [*self.extracted, *self.derived, *self.collapses]

    @cached_property
    def fitted(self) -> list[str]:
        """The responses that need a surrogate."""
        return list(dict.fromkeys(part for name in self.analysed for part in self.parts(name)))

    def surrogate(self, response: str) -> Surrogate:
        """A fitted response's own settings, or else those of a response that is derived from it."""
        if response in self.collapses:
            return Surrogate()
        users = [response, *(name for name in self.derived if response in self.chain(name))]
        return next(self.settings[name] for name in (*users, "") if name in self.settings)

    @cached_property
    def modelled(self) -> list[str]:
        """What the fits read: the fitted responses, and those that hold fuzzy widths."""
        widths = [w for name in self.fitted for w in self.surrogate(name).widths.values() if isinstance(w, str)]
        return list(dict.fromkeys(self.fitted + widths))

    @cached_property
    def outputs(self) -> set[str]:
        """The solver's outputs that the responses need."""
        return {name for each in self.extracted.items() for name in names_in(*each)} - self.variables

    @cached_property
    def variables_in_extraction(self) -> set[str]:
        formulas = [parse_source(each.source) for each in self.extracted.values() if each.source]
        names = {name for each in self.extracted.items() for name in names_in(*each)}
        return names.union(*(formula.constants for formula in formulas if formula)) & self.variables


class _Builder:
    """`read` are the variables that the solver is known to read, and `known` its outputs, if they are known."""

    def __init__(self, study: Study, read: Collection[str], known: Collection[str] | None) -> None:
        self.study, self.known = study, known
        widths = [w for each in (study.surrogate, *study.surrogate.responses.values()) for w in each.widths.values()]
        used = [*study.analysed_responses, *(w for w in widths if isinstance(w, str))]
        if study.collapses and set(used) <= set(study.collapses) and isinstance(study.solver, ExpressionSolver):
            used += known or ()  # a formula fails only by an output that is undefined
        self.given = {name: Response() for name in used if name not in study.collapses} | study.responses
        self.widths = {w for w in widths if isinstance(w, str)}
        # In `{response: life, below: life}` the response is an output, although a variable has its name.
        modes = [mode for mode in study.failure_modes.values() if not mode.solver_fails]
        compared = [m.limit for m in modes if m.limit == (self.given[m.response].source or m.response)]
        self.variables = frozenset(study.variables).difference(compared, known or ())
        self.applied = self.variables.difference(read, study.constants)
        self.extracted: dict[str, Response] = {}
        self.derived: dict[str, Expression] = {}

    def _means_response(self, used: str, user: str) -> bool:
        """A name that is an output too means the output, unless the response is that output or reduces it."""
        other = self.study.responses.get(used)
        if other is None or used == user or used in self.study.variables:
            return False
        if used not in names_in(used, other) and used not in (self.known or ()):
            return True
        redefines_output = other.extremum is None and other.source not in (None, used)
        return not (self.given[user].extremum or redefines_output)

    def _part(self, text: str, extremum: str | None, window: tuple[float, float] | None) -> str:
        """The name of the extracted response with this rule, which is added if there is none."""
        source = text.strip("`") if parse_source(text.strip("`")) is None and text.count("`") == 2 else text
        for name, other in (self.given | self.extracted).items():
            same = (other.source or name, other.extremum, other.window) == (source, extremum, window)
            if same and name not in self.study.variables and "`" not in name:
                return name
        name = " ".join(text.replace("`", "").split())
        name = f"{extremum}({name}{f', {window[0]:g} to {window[1]:g}' if window else ''})" if extremum else name
        while name in {*self.given, *self.extracted, *self.study.variables}:
            name += " (output)"
        self.extracted[name] = Response.model_validate({"from": source, "extremum": extremum, "window": window})
        return name

    def _require_outputs(self, name: str, outputs: Collection[str], known: Collection[str]) -> None:
        offered = [*self.study.responses, *known]
        for used in sorted(set(outputs).difference(known)):
            if (optimize := self.study.optimize) and name in optimize.objective.names - self.study.responses.keys():
                mend = suggest(name, [*self.study.variables, *offered])
                raise InputError(f"optimize.{optimize.key}: '{name}' is no variable, response or output. {mend}")
            if name not in self.study.responses:
                raise InputError(f"'{name}' is neither a response nor a solver output. {suggest(name, offered)}")
            mend = suggest(used, [*offered, *self.study.variables])
            raise InputError(f"responses.{name}: the solver has no output '{used}'. {mend}")

    def add(self, name: str, response: Response) -> None:
        names, source = names_in(name, response), response.source or name
        expression = parse_source(source) if response.source and source not in (self.known or ()) else None
        responses = {used for used in names if self._means_response(used, name)}
        outputs = names - responses - self.variables
        if self.known is not None and source not in self.known:
            self._require_outputs(name, outputs, self.known)
        if responses and not outputs:
            self.derived[name] = expression or Expression(f"`{source}`")
        elif expression and outputs and name not in self.widths and not (responses and response.extremum):
            afterwards = responses | expression.among(self.applied)
            found = separate(expression, outputs, afterwards, response.extremum, self.study.variables)
            if found:
                names_of = [self._part(text, found.extremum, response.window) for text in found.parts]
                self.derived[name] = found.formula(names_of)
        elif responses and self.known is not None:
            raise InputError(
                f"responses.{name}: an extremum runs over outputs, and '{min(responses)}' is a response. Take the "
                "extremum in a response of its own, and combine the two in a third."
            )
        if name not in self.derived:
            self.extracted[name] = response


def build_responses(study: Study, read: Collection[str], known_outputs: Collection[str] | None) -> Responses:
    """Raises InputError for a name that will not resolve. `read` are variables that the solver is known to read."""
    builder = _Builder(study, read, known_outputs)
    for name, response in builder.given.items():
        builder.add(name, response)
    derived = builder.derived
    try:
        needs = {name: sorted(each.among(derived) - builder.variables) for name, each in derived.items()}
        derived = {name: derived[name] for name in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        raise InputError(f"responses use each other in a circle: {' -> '.join(error.args[1])}.") from None
    settings = {name: study.surrogate.of(name) for name in ("", *study.surrogate.responses)}
    responses = Responses(
        builder.extracted, derived, study.analysed_responses, builder.variables, settings, study.collapses
    )
    in_use = {name for each in responses.analysed for name in responses.chain(each)}
    for name, own in settings.items():
        if name and name not in in_use:
            raise InputError(f"surrogate.responses: '{name}' is not a response in use. {suggest(name, in_use)}")
        for key, width in own.widths.items():
            if key not in (known := {*study.variables, *in_use}):
                raise InputError(f"surrogate.widths: '{key}' is not a variable or response. {suggest(key, known)}")
            if width in derived:
                raise InputError(f"surrogate.widths: '{width}' is made of other responses. Take it from outputs.")
    return responses
