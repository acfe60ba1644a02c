"""The solver: what turns one set of inputs into outputs."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, field_validator, model_validator

from betaflow.expressions import Expression
from betaflow.study.base import Count, Number, Positive, Section, by_shape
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


class CalledSolver(Section):
    """What every solver that Betaflow calls takes. A change of these keys repeats no run."""

    cores: Count = 1
    """Cores that one run uses."""
    max_parallel: Count | None = None
    """The most runs at one time, such as the number of licence seats."""
    resources: dict[str, int | float | str] = {}
    """Passed to the cluster: `mem_mb`, `runtime` in minutes per run, `slurm_partition` and others.
    `max_runtime` caps the minutes that one job asks for."""
    earlier_runs: FinishedRuns | None = None
    """Runs of this same model that you already have: a file's name, or the keys of a table. They count like those
    that Betaflow made for an earlier question."""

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
    """Elements along the chord, through the thickness and along the span."""
    field: bool = False
    """Also give `nodal_stress`: the von Mises stress of each node at take-off. It costs a further static solve."""


class Mistuning(Section):
    """A random pattern of mistuning, the same in every run."""

    std: Annotated[Number, Field(ge=0)]
    """Standard deviation of the blades' relative change of stiffness."""
    seed: int = Field(default=0, ge=0)
    """Picks the pattern."""


class BliskSolver(CalledSolver):
    """The built-in model of a bladed disk."""

    kind: Literal["blisk"]
    mistuning: (
        Annotated[
            Annotated[Mistuning, Tag("<seeded>")] | Annotated[tuple[Number, ...], Tag("<list>")],
            by_shape(
                lambda given: {dict: "<seeded>", Mistuning: "<seeded>", list: "<list>", tuple: "<list>"}.get(
                    dict if isinstance(given, dict) else type(given)
                ),
                "mistuning is {std, seed}, or a list with one number per blade",
            ),
        ]
        | None
    ) = None
    """`{std, seed}`, or each blade's relative change of stiffness. Without it the disk is tuned."""


class ExpressionSolver(CalledSolver):
    """Outputs that are arithmetic on the variables."""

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
    """Files and folders that are copied into each run's folder. A change in them repeats the runs."""
    unwatched: tuple[str, ...] = ()
    """Files that the solver opens where they lie and whose changes do not matter to its results, as patterns like
    `*.lic`. A change in any other such file repeats the runs."""
    timeout: Positive | None = None
    """Seconds after which a run is ended, with all its processes, and counts as failed."""
    retries: int = Field(default=0, ge=0, le=100)
    """How often a failed run is tried again at once."""
    uneven: bool = False
    """Good runs may end earlier, or give fewer values, than most. By default such a run counts as cut short."""
    failure_pattern: str | None = Field(default=None, min_length=1, max_length=10_000)
    """A regular expression. A run has failed if a line of what it printed, or of its `log_files`, holds a match.
    A change repeats no run."""
    log_files: tuple[str, ...] = ()
    """Further files in the run's folder that `failure_pattern` is sought in, such as `deck.f06` or `*.msg`."""

    @model_validator(mode="after")
    def _check_failure_pattern(self) -> Self:
        if self.log_files and self.failure_pattern is None:
            raise ValueError("'log_files' needs 'failure_pattern', the text in them that means failure")
        for name in self.log_files:
            _require_inside(name)
        if self.failure_pattern is not None and _compiled(self.failure_pattern).search(""):
            raise ValueError("'failure_pattern' matches any text, so every run would fail")
        return self

    @field_validator("log_files", mode="before", json_schema_input_type=str | tuple[str, ...])
    @classmethod
    def _one_log_file(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given


class PythonSolver(ProcessSolver):
    """A Python function from a dict of inputs to a dict of numbers or histories."""

    kind: Literal["python"]
    function: str
    """`model.py:solve`."""
    interpreter: tuple[str, ...] = ()
    """The Python that runs the model, such as `env/bin/python`, or a list that starts one. It needs Python 3.8 or
    later, and neither Betaflow nor NumPy. The default is Betaflow's own. A change repeats no run."""

    @field_validator("interpreter", mode="before", json_schema_input_type=str | tuple[str, ...])
    @classmethod
    def _program_alone(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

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
    """Output names, each with its column's name or position. The default is every numeric column by its own name."""
    end_time: Number | None = None
    """A run whose times end before this one has failed."""
    rows: Count | None = None
    """A run with fewer rows, or fewer matches of the pattern, has failed."""
    pattern: str | None = Field(default=None, max_length=10_000)
    """A regular expression whose groups are numbers, in place of a table."""
    names: tuple[str, ...] = Field(default=(), alias="as")
    """The output's name, or a list with one name for each group of the pattern."""
    match: Literal["all", "first", "last"] = "all"
    """Which matches count. Several different numbers need an extremum rule."""

    @field_validator("names", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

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


class CommandSolver(ProcessSolver):
    """A program that is started once for each run, in a folder of its own."""

    kind: Literal["command"]
    command: tuple[str, ...] = Field(min_length=1)
    """The program and its arguments, which may hold `{{ fields }}`. No shell is involved."""
    templates: tuple[str, ...] = ()
    """Files whose `{{ fields }}` are filled in for each run."""
    read: tuple[Read, ...] = Field(min_length=1)
    """Where the outputs are found. A change here repeats no run."""
    success_codes: tuple[Annotated[int, Field(ge=0, le=255)], ...] = Field(default=(0,), min_length=1)
    """The exit codes of a good run. A change repeats no run."""

    @field_validator("command", mode="before")
    @classmethod
    def _refuse_shell_line(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError(f"no shell is involved, so write a list: [{', '.join(given.split())}]")
        return given

    @field_validator("read", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, dict) else given


AnyCalledSolver = BladeSolver | BliskSolver | ExpressionSolver | PythonSolver | CommandSolver
Solver = Annotated[AnyCalledSolver | TableSolver, Field(discriminator="kind")]
