"""One finished solver run, whichever kind of solver made it."""

from dataclasses import dataclass

from betaflow.arrays import Array


@dataclass(frozen=True)
class Output:
    """A scalar (one value, no time), a field (many values, no time) or a history.

    `values`, `time` and `ids` have shape (n,). A time may repeat, once for each node. `ids` are the whole numbers that
    the solver's file gives each value's `entity`, "node" or "element". They repeat as the file's rows do.
    """

    values: Array
    time: Array | None = None
    ids: Array | None = None
    entity: str | None = None


@dataclass(frozen=True)
class Run:
    """A failed run has a `failure` that gives the reason. `log` is relative to the output folder."""

    id: str
    inputs: dict[str, float]
    outputs: dict[str, Output]
    failure: str | None = None
    log: str | None = None
