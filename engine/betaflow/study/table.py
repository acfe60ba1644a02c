"""How a table is read, and the solver whose runs are already finished."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from betaflow.study.base import Settings

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}


class ReadOptions(Settings):
    """How a file of tables is read. All of this is detected, so a key is needed only where a message asks for it."""

    block: str | int | None = None
    """Which table or sheet to read, if the file has several. Give its number from 1, -1 for the last, words of its
    title, or `all` to join them."""
    encoding: str | None = None
    """The text encoding, such as `cp1250` or `shift_jis`. By default it is detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark; the other mark may then group thousands. By default it is detected."""
    separator: str | None = None
    """The column separator: one character, `tab` or `space`. By default it is detected."""

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"'{encoding}' is no known encoding. Examples are utf-8, utf-16 and cp1252") from None
        return encoding

    @field_validator("decimal", mode="before")
    @classmethod
    def _name_decimal(cls, given: Any) -> Any:
        return {"point": ".", "comma": ","}.get(given, given) if isinstance(given, str) else given

    @field_validator("separator")
    @classmethod
    def _check_separator(cls, given: str | None) -> str | None:
        separator = given and _SEPARATORS.get(given.lower(), given)
        if separator is not None and (len(separator) != 1 or separator.isalnum() or separator in '.+-"\r\n'):
            raise ValueError(f"'{given}' cannot separate columns. Write one character such as ';', or tab or space")
        return separator


class FinishedRuns(ReadOptions):
    """Runs that are already finished, in one table or in a file for each run."""

    file: str = Field(min_length=1)
    """The path of a CSV, TSV, text, Parquet or xlsx file, or of a solver's result file. A pattern such as `runs/*.csv`
    or `run_*/out.frd` reads one file for each run."""
    run: str | int | None = None
    """The column of run ids, by name or position from 1. The default is a column named `run`, if there is one."""
    time: str | int | None = None
    """The column of times, by name or position. A run then has many rows, and its outputs are histories."""
    columns: dict[str, str | int] = {}
    """Maps the name of a variable or an output to its column's name or position, where the two names differ."""
    inputs: str | None = None
    """The path of a second table with the id and the inputs of each run, if `file` holds only outputs."""

    @model_validator(mode="after")
    def _check_positions(self) -> Self:
        for key, column in {"run": self.run, "time": self.time, **self.columns}.items():
            if column == 0:
                raise ValueError(f"'{key}' is column 0, but positions count from 1")
        return self


class TableSolver(FinishedRuns):
    """A table of finished runs, used in place of a solver that Betaflow can call."""

    kind: Literal["table"]
    uneven: bool = False
    """By default a run that ends earlier, or gives fewer values, than most counts as failed. `true` accepts it."""
    from_design: bool | None = None
    """Whether the runs are those that `betaflow design` wrote. By default this is told from their inputs."""
