"""The solver: what turns one set of inputs into outputs."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, field_validator, model_validator

from betaflow.expressions import Expression
from betaflow.study.base import Count, NotNegative, Number, Positive, Settings, Texts, by_shape, listed
from betaflow.study.table import FinishedRuns, ReadOptions, TableSolver

_SCALED = {"runtime": "minutes", "max_runtime": "minutes", "mem_mb": "megabytes"}


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"the pattern is no regular expression: {error}") from None


def _require_inside(file: str) -> None:
    if file.startswith("/") or ".." in file.split("/"):
        raise ValueError(f"'{file}' lies outside the run's folder, where runs would overwrite each other")


class CalledSolver(Settings):
    """What every solver that Betaflow calls takes. A change of these keys repeats no run."""

    cores: Count = 1
    """The number of cores that one run uses."""
    max_parallel: Count | None = None
    """The most runs at one time, such as the number of licence seats."""
    resources: dict[str, int | float | str] = {}
    """Passed to the cluster: `mem_mb`, `runtime` in minutes per run, `slurm_partition` and others.
    `max_runtime` caps the minutes that one job asks for."""
    earlier_runs: FinishedRuns | None = None
    """A table of runs of this same model that you already have, as a file name or with the keys for reading it. They
    are used like the runs that Betaflow has stored."""

    @field_validator("earlier_runs", mode="before", json_schema_input_type=FinishedRuns | str | None)
    @classmethod
    def _file_alone(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given

    @field_validator("resources")
    @classmethod
    def _check_resources(cls, resources: dict[str, int | float | str]) -> dict[str, int | float | str]:
        for name, value in resources.items():
            if not name.isidentifier() or name.startswith("_"):
                raise ValueError(f"'{name}' is no name of a resource. Write names like mem_mb and slurm_partition")
            if name in _SCALED and (isinstance(value, str) or value <= 0):
                raise ValueError(f"'{name}' must be a positive number of {_SCALED[name]}, without a unit")
        return resources


class BladeSolver(CalledSolver):
    """The built-in finite-element model of a turbine blade."""

    kind: Literal["blade"]
    mesh: tuple[Count, Count, Count] | None = None
    """The numbers of elements along the chord, through the thickness and along the span."""
    field: bool = False
    """Adds the output `nodal_stress`, each node's von Mises stress at take-off, for one more static solve per run."""


class Mistuning(Settings):
    """A random pattern of mistuning, the same in every run."""

    std: NotNegative
    """The standard deviation of the blades' relative change of stiffness."""
    seed: int = Field(default=0, ge=0)
    """The seed from which the pattern is drawn."""


def _kind_of_mistuning(given: Any) -> str | None:
    return "<list>" if isinstance(given, list | tuple) else "<seeded>" if isinstance(given, dict | Mistuning) else None


MistuningPattern = Annotated[
    Annotated[Mistuning, Tag("<seeded>")] | Annotated[tuple[Number, ...], Tag("<list>")],
    by_shape(_kind_of_mistuning, "mistuning is {std, seed}, or a list with one number per blade"),
]


class BliskSolver(CalledSolver):
    """The built-in model of a bladed disk."""

    kind: Literal["blisk"]
    mistuning: MistuningPattern | None = None
    """A random pattern, or a list of each blade's relative change of stiffness. By default the disk is tuned."""


class ExpressionSolver(CalledSolver):
    """A model whose outputs are formulas of the variables."""

    kind: Literal["expression"]
    outputs: dict[str, str] = Field(min_length=1)
    """An expression for each output. It may use other outputs."""

    @field_validator("outputs")
    @classmethod
    def _parse(cls, outputs: dict[str, str]) -> dict[str, str]:
        for name, text in outputs.items():
            try:
                Expression(text)
            except ValueError as error:
                raise ValueError(f"'{name}': {error}") from None
        return outputs


class ProcessSolver(CalledSolver):
    """What the solvers that run in a process of their own take."""

    files: tuple[str, ...] = ()
    """Files and folders that are copied into each run's folder. If one changes, the runs are made again."""
    unwatched: tuple[str, ...] = ()
    """If a file that the solver opens outside its run's folder changes, the runs are made again. Patterns listed here,
    such as `*.lic`, exempt files that do not affect the results."""
    timeout: Positive | None = None
    """Seconds after which a run is ended, with all its processes, and counts as failed."""
    retries: int = Field(default=0, ge=0, le=100)
    """How many times a failed run is tried again straight away."""
    uneven: bool = False
    """By default a run that ends earlier, or gives fewer values, than most counts as failed. `true` accepts it."""
    failure_pattern: str | None = Field(default=None, min_length=1, max_length=10_000)
    """A regular expression. A run counts as failed if a line of its printed output or of its `log_files` matches.
    Changing it does not repeat any run."""
    log_files: Texts = ()
    """Files in the run's folder that are also searched for `failure_pattern`, such as `deck.f06` or `*.msg`."""

    @model_validator(mode="after")
    def _check_failure_pattern(self) -> Self:
        if self.log_files and self.failure_pattern is None:
            raise ValueError("'log_files' needs 'failure_pattern', the text in them that means failure")
        for name in self.log_files:
            _require_inside(name)
        if self.failure_pattern is not None and _compiled(self.failure_pattern).search(""):
            raise ValueError("'failure_pattern' matches any text, so every run would fail")
        return self


class PythonSolver(ProcessSolver):
    """A Python function from a dict of inputs to a dict of numbers or histories."""

    kind: Literal["python"]
    function: str
    """The file and the function in it, as in `model.py:solve`."""
    interpreter: Texts = ()
    """The Python that runs the model, such as `env/bin/python`, or a command that starts one, as a list. It needs
    Python 3.8 or later, and neither Betaflow nor NumPy. The default is Betaflow's own. Changing it repeats no run."""

    @field_validator("function")
    @classmethod
    def _check(cls, function: str) -> str:
        file, _, name = function.rpartition(":")
        if not file or not name.isidentifier():
            raise ValueError(f"'{function}' must name a file and a function in it, like model.py:solve")
        return function


class Read(ReadOptions):
    """Where a command's outputs are found: a table, or the numbers that a pattern matches."""

    file: str | None = None
    """A file in the run's folder. The default is what the command printed."""
    time: str | int | None = None
    """The column of times, by name or position. The other columns are then histories. In the formats of known
    programs, the file's own times are the default."""
    columns: dict[str, str | int] | None = None
    """Maps each output's name to its column's name or position. By default every numeric column is an output."""
    end_time: Number | None = None
    """A run whose times end before this one counts as failed."""
    rows: Count | None = None
    """A run with fewer rows than this, or with fewer matches of `pattern`, counts as failed."""
    pattern: str | None = Field(default=None, max_length=10_000)
    """A regular expression whose groups capture the numbers, for text that is not a table."""
    names: Texts = Field(default=(), alias="as")
    """The name of the output that `pattern` captures, or a list with one name for each of its groups."""
    match: Literal["all", "first", "last"] = "all"
    """Which matches of `pattern` are kept. If several different numbers are, the response needs an `extremum`."""

    @model_validator(mode="after")
    def _check_read(self) -> Self:
        _require_inside(self.file or "")
        if self.pattern is None:
            if self.end_time is not None and self.time is None:
                raise ValueError("'end_time' needs 'time', the column of times")
            if self.names or self.match != "all":
                raise ValueError(
                    "'as' and 'match' go with a pattern. To rename a column, write columns: {NAME: COLUMN}"
                )
            return self
        if self.time is not None or self.columns or self.end_time is not None:
            raise ValueError("'time', 'columns' and 'end_time' go with a table, not with a pattern")
        groups = _compiled(self.pattern).groups
        if not groups:
            raise ValueError(r"the pattern needs brackets around the number, like 'STRESS = (\S+)'")
        if groups != len(self.names):
            raise ValueError(f"the pattern has {groups} group(s), so 'as' must give {groups} name(s)")
        return self


Reads = Annotated[tuple[Read, ...], Field(min_length=1)]


class CommandSolver(ProcessSolver):
    """A program that is started once for each run, in a folder of its own."""

    kind: Literal["command"]
    command: tuple[str, ...] = Field(min_length=1)
    """The program and its arguments, in which `{{ name }}` stands for a variable's value. No shell is involved."""
    templates: tuple[str, ...] = ()
    """Input files that are copied into each run's folder, with each `{{ expression }}` replaced by its value."""
    read: Annotated[Reads, BeforeValidator(listed, json_schema_input_type=Read | Reads)]
    """Where the outputs are found. After a change, the stored files are read again and no run is repeated."""
    success_codes: tuple[Annotated[int, Field(ge=0, le=255)], ...] = Field(default=(0,), min_length=1)
    """The exit codes of a successful run. Changing them does not repeat any run."""

    @field_validator("command", mode="before")
    @classmethod
    def _refuse_shell_line(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError(f"no shell is involved, so write a list: [{', '.join(given.split())}]")
        return given


AnyCalledSolver = BladeSolver | BliskSolver | ExpressionSolver | PythonSolver | CommandSolver
Solver = Annotated[AnyCalledSolver | TableSolver, Field(discriminator="kind")]
