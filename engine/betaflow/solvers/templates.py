"""Input decks with `{{ fields }}`. Every byte outside the fields stays as it is."""

import codecs
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal

from betaflow.errors import InputError, suggest
from betaflow.expressions import Expression

_FIELD = re.compile(r"\{\{(?!\{)(?:([^\r\n]*?)\}\})?")
_FILTER = re.compile(r"(\w+)\s*(?:\(\s*([0-9]{1,3})\s*\))?")
_FILTERS = {"width": True, "nastran": True, "digits": True, "int": False}  # whether each takes a number
_ESCAPE = 'For two plain braces write {{ "{{" }}.'
# A field may change its value by this share at most. More would be another design point than the recorded one.
_WORST_ROUNDING = 0.01
_LONGEST_FIELD = 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


@dataclass(frozen=True)
class Field:
    where: str
    expression: Expression
    filters: dict[str, int]

    def render(self, values: Mapping[str, float]) -> str:
        """An int is written without a point. Raises ValueError for a value that the field cannot hold."""
        text = self.expression.text
        value = values[text] if text in self.expression.names else float(self.expression.evaluate(values))
        if not math.isfinite(value):
            raise ValueError(f"{self.where}: '{text}' is {value}")
        if "digits" in self.filters:
            value = float(f"{value:.{self.filters['digits']}g}")
        width = self.filters.get("width") or self.filters.get("nastran")
        if "int" in self.filters or isinstance(value, int):
            written = str(round(value))
        else:
            written = fit(value, width, nastran="nastran" in self.filters) if width else _full(value)
        if not written or (width and len(written) > width):
            raise ValueError(f"{self.where}: {value!r} does not fit in {width} columns. Widen the field")
        return written.rjust(width or 0)


def _full(value: float) -> str:
    """As many digits as fit in 20 characters, which is at least 13, with a point.

    CalculiX and Abaqus read no more of a number, and would take 1.234567890123456e-05 for 1.23.
    """
    forms = (repr(value), *(repr(float(f"{value:.{digits}g}")) for digits in range(16, 12, -1)))
    pointed = (text if "." in text else text.replace("e", ".0e") for text in forms if "inf" not in text)
    return next((text for text in pointed if len(text) <= _LONGEST_FIELD), f"{value:.12e}")


def fit(value: float, width: int, *, nastran: bool = False) -> str:
    """The closest number of at most `width` characters, or '' if none is close.

    It always has a point: without one, Fortran's fixed formats place their own, and Nastran reads an integer.
    `nastran` leaves out the E, as in 1.2345+8.
    """
    if len(text := repr(value)) <= width and "e" not in text:
        return text
    for digits in range(min(width, 17), 0, -1):
        rounded = Decimal(f"{value:.{digits - 1}e}")
        for form in _forms(rounded, nastran):
            if len(form) <= width:
                return form if abs(float(rounded) - value) <= _WORST_ROUNDING * abs(value) else ""
    return ""


def _forms(number: Decimal, nastran: bool) -> Iterator[str]:
    """Ways to write the number, the most usual first."""
    sign, digits = "-" * number.is_signed(), "".join(map(str, number.as_tuple().digits)).rstrip("0") or "0"
    whole, _, fraction = f"{number.copy_abs():f}".partition(".")
    fraction = fraction.rstrip("0")
    yield f"{sign}{whole}.{fraction}"
    if whole == "0" and fraction:
        yield f"{sign}.{fraction}"
    for point in (1, 0, *range(2, len(digits) + 1)):
        exponent = number.adjusted() + 1 - point
        yield f"{sign}{digits[:point]}.{digits[point:]}" + (f"{exponent:+d}" if nastran else f"E{exponent}")


class Template:
    """Text with fields. `label` names it in messages."""

    def __init__(self, text: str, label: str, encoding: str = "utf-8") -> None:
        self._encoding = encoding
        self._parts: list[str | Field] = []
        done, line = 0, 1
        for found in _FIELD.finditer(text):
            plain = text[done : found.start()]
            line += plain.count("\n")
            self._parts += [plain, _parse(found[1], f"{label}, line {line}" if "\n" in text else label)]
            done = found.end()
        self._parts.append(text[done:])
        self.fields = [part for part in self._parts if isinstance(part, Field)]

    @classmethod
    def from_bytes(cls, content: bytes, label: str) -> "Template":
        """Bytes of a legacy code page pass through as lone surrogates, so the code page need not be known."""
        encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
        if encoding == "utf-8" and b"{\0{" in content and len(content) % 2 == 0:
            encoding = "utf-16-be" if content.index(b"{\0{") % 2 else "utf-16-le"
        try:
            return cls(content.decode(encoding, _errors(encoding)), label, encoding)
        except UnicodeDecodeError:
            raise InputError(f"{label} is not valid {encoding.upper()}. Save it again as UTF-8.") from None

    def render(self, values: Mapping[str, float]) -> str:
        return "".join(part if isinstance(part, str) else part.render(values) for part in self._parts)

    def render_bytes(self, values: Mapping[str, float]) -> bytes:
        return self.render(values).encode(self._encoding, _errors(self._encoding))


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "surrogatepass"


def _parse(inside: str | None, where: str) -> str | Field:
    if inside is None:
        raise InputError(f"{where}: '{{{{' is not closed on its line. {_ESCAPE}")
    try:
        inside.encode()
    except UnicodeEncodeError:  # a name such as Höhe in a legacy deck
        inside = inside.encode(errors="surrogateescape").decode("cp1252", "replace")
    if inside.strip() in ('"{{"', "'{{'"):
        return "{{"
    text, *filter_texts = (part.strip() for part in inside.split("|"))
    filters = {}
    for filter_text in filter_texts:
        found = _FILTER.fullmatch(filter_text)
        name = found[1] if found else filter_text.partition("(")[0].strip()
        if name not in _FILTERS:
            raise InputError(f"{where}: unknown filter '{name}'. {suggest(name, _FILTERS)}")
        if not found or _FILTERS[name] != bool(int(found[2] or 0)):
            usage = f"{name}(8), with a number from 1 to 999" if _FILTERS[name] else name
            raise InputError(f"{where}: '{filter_text}' is not understood. Write {usage}.")
        filters[name] = int(found[2] or 0)
    try:
        return Field(where, Expression(text), filters)
    except InputError as error:
        raise InputError(f"{where}: {error} {_ESCAPE}") from None
