"""What a section is made of."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ParamSpec

from betaflow.report import text
from betaflow.report.drawing.svg import Drawing

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Figure:
    """`name` is the stem of its file. A figure that is not `shown` is only that file."""

    name: str
    title: str
    drawing: Drawing
    caption: str = ""
    shown: bool = True


@dataclass(frozen=True)
class Column:
    """Files get the `values`, and the page what `form` makes of them. A column without one holds text."""

    head: str
    values: Sequence[Any]
    form: Callable[..., str] | None = None
    digits: Sequence[int] = ()
    """For each row, if they differ: the second argument of `form`."""

    def shown(self, row: int) -> str:
        value = self.values[row]
        if value is None:
            return text.MISSING if self.form else ""
        return (self.form or str)(value, *self.digits[row : row + 1])


@dataclass(frozen=True)
class Table:
    """The page shows the first `most` rows, and the files hold all."""

    name: str
    title: str
    columns: Sequence[Column]
    caption: str = ""
    most: int = 30
    narrow: bool = False
    """Whether it takes half a row."""

    @property
    def shown(self) -> bool:
        return self.most > 0

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0


@dataclass(frozen=True)
class Paragraph:
    content: str


@dataclass(frozen=True)
class Attachment:
    """A file. The page also shows the first `lines` of it."""

    filename: str
    title: str
    content: str
    lines: int = 0

    @property
    def shown(self) -> bool:
        return self.lines > 0


@dataclass(frozen=True)
class Fault:
    """What stands in place of a block that could not be made."""

    summary: str
    trace: str


Block = Figure | Table | Paragraph | Attachment | Fault


@dataclass
class Section:
    name: str
    title: str
    blocks: list[Block] = field(default_factory=list)

    def add(self, make: Callable[Arguments, Block | None], *given: Arguments.args, **named: Arguments.kwargs) -> None:
        """Add what `make` returns, unless it is empty. If it fails, the report stands and says what is missing."""
        try:
            block = make(*given, **named)
        except Exception as error:
            what = " of ".join([make.__name__.strip("_").replace("_", " "), *(n for n in given if isinstance(n, str))])
            summary = f"{self.title}: '{what}' is missing ({type(error).__name__}: {error})."
            block = Fault(summary, traceback.format_exc())
        if block:
            self.blocks.append(block)

    def say(self, content: str) -> None:
        self.blocks.append(Paragraph(content))

    def gallery(self, make: Callable[..., Figure | None], source: object, names: Sequence[str], most: int) -> None:
        """A figure `make(source, name)` for each name. The page shows the first `most`."""
        start = len(self.blocks)
        for name in names:
            self.add(make, source, name)
        figures = [(at, b) for at, b in enumerate(self.blocks) if at >= start and isinstance(b, Figure)]
        for at, figure in figures[most:]:
            self.blocks[at] = replace(figure, shown=False)
        if figures[most:]:
            self.say(
                f"The folder report/figures holds {text.counted(len(figures) - most, 'more figure')} of this kind."
            )


def columns_of(rows: Sequence[Any], *layout: tuple[str, str, Callable[[Any], str] | None]) -> list[Column]:
    """A column for each (head, key, form) that at least one of the mappings in `rows` has a value for."""
    columns = [Column(head, [row.get(key) for row in rows], form) for head, key, form in layout]
    return [column for column in columns if any(value not in (None, "") for value in column.values)]


def interval_columns(rows: Sequence[Any]) -> list[Column]:
    """`Pf` and the ends of its interval, from mappings with `pf` and `interval`."""
    ends = [
        Column(f"{head} 95 %", [row["interval"][at] for row in rows], text.probability)
        for at, head in enumerate(("Lower", "Upper"))
    ]
    return [Column("Pf", [row["pf"] for row in rows], text.probability), *ends]
