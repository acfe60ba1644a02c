"""XML as elements that know their place in the file. Entities are refused, and nothing is fetched."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from betaflow.decoding import decode, read_bytes
from betaflow.errors import InputError

MAX_BYTES = 50_000_000
MAX_DEPTH = 100
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']((?!utf)[\w.-]+)""", re.IGNORECASE)


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def need(self, attribute: str) -> str:
        if not (value := self.attributes.get(attribute, "").strip()):
            raise self.error(f"<{self.tag}> needs the attribute {attribute}.")
        return value


class _Builder:
    def __init__(self, name: str) -> None:
        self._name = name
        self.open = [Element("", {}, name)]
        self.parser: Any = DefusedXMLParser(target=self)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(
            tag.rpartition("}")[2], attributes, f"{self._name}, line {self.parser.parser.ErrorLineNumber}"
        )
        if len(self.open) > MAX_DEPTH:
            raise element.error(f"the XML nests deeper than {MAX_DEPTH}. Give the inner formulas gates of their own.")
        self.open[-1].children.append(element)
        self.open.append(element)

    def end(self, _tag: str) -> None:
        self.open.pop()

    def data(self, text: str) -> None:
        if self.open[-1].tag == "label" and len(self.open[-1].text) < 1000:
            self.open[-1].text += text


def read_xml(path: Path) -> Element:
    data, builder = read_bytes(path, limit=MAX_BYTES), _Builder(path.name)
    declared = _DECLARED.match(data)
    try:
        builder.parser.feed(decode(data, path, declared[1].decode() if declared else None).lstrip())
        builder.parser.close()
    except DefusedXmlException:
        raise InputError(f"{path.name} declares an XML entity, which is not safe to read. Write it out.") from None
    except ParseError as error:
        raise InputError(f"{path.name} is not well-formed XML ({error}). Export it again.") from None
    return builder.open[0].children[0]
