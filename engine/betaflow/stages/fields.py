"""Reading the fields and histories behind the fitted responses."""

import contextlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from betaflow.errors import InputError
from betaflow.model.extraction import counted
from betaflow.model.fields import FieldRuns, has_field
from betaflow.outputs import Run
from betaflow.stages.extract import near_runs, nominal_values
from betaflow.stages.setup import Setup


class Fields(dict[str, FieldRuns]):
    """By response, of those that are an extremum."""

    def __init__(self, setup: Setup, responses: Collection[str]) -> None:
        self._setup, rules = setup, setup.responses.extracted
        super().__init__(
            {name: FieldRuns(rules[name]) for name in responses if name in rules and has_field(rules[name])}
        )

    @classmethod
    def for_fitting(cls, setup: Setup) -> "Fields":
        """A surrogate kind that the study names is always fitted to the extremum itself. So is one over designs."""
        if setup.study.optimize:
            return cls(setup, [])
        return cls(setup, [name for name in setup.responses.fitted if setup.responses.surrogate(name).kind == "auto"])

    def noting(self, runs: Iterable[Run]) -> Iterator[Run]:
        """Pass the runs on, and keep their values."""
        setup, nominal = self._setup, nominal_values(self._setup) if self else {}
        for run in runs:
            inputs = nominal | run.inputs
            for name, gathered in self.items() if run.failure is None else ():
                with contextlib.suppress(InputError):  # extraction reports it, unless the run was cut short
                    output = counted(replace(run, inputs=inputs), name, setup.responses.extracted[name])
                    gathered.add([inputs[each] for each in setup.roles.inputs], output)
            yield run

    def read(self, runs: Iterable[Run] | None = None) -> "Fields":
        """By default the runs that the question started from."""
        for _ in self.noting(near_runs(self._setup) if runs is None else runs) if self else ():
            pass
        return self
