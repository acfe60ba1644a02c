"""The `system` line: failure modes joined by and, or and brackets."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from betaflow.errors import suggest

MAX_DEPTH = 50


@dataclass(frozen=True)
class Junction:
    """Fails when all (`and`), any (`or`) or none (`nor`) of its parts fail. Studies write only the first two."""

    kind: Literal["and", "or", "nor"]
    parts: tuple["Junction | str", ...]


Logic = Junction | str


def modes_in(logic: Logic) -> list[str]:
    if isinstance(logic, str):
        return [logic]
    return list(dict.fromkeys(mode for part in logic.parts for mode in modes_in(part)))


def parse_system(text: str | None, modes: Collection[str]) -> Logic:
    """`and` binds tighter than `or`. Without a text, any mode fails the system."""
    if text is None:
        return _join("or", list(modes))
    # Known names come first, since one may hold spaces, brackets or the word "and".
    names = "".join(rf"(?<![^\s()]){re.escape(mode)}(?![^\s()])|" for mode in sorted(modes, key=len, reverse=True))
    tokens = re.findall(names + r"[()]|[^\s()]+", text)[::-1]

    def junction(kind: Literal["and", "or"], depth: int) -> Logic:
        parts = []
        while True:
            parts.append(junction("and", depth) if kind == "or" else term(depth))
            if not tokens or tokens[-1].lower() != kind:
                return _join(kind, parts)
            tokens.pop()

    def term(depth: int) -> Logic:
        if depth > MAX_DEPTH:
            raise ValueError(f"brackets nest deeper than {MAX_DEPTH}")
        if not tokens:
            raise ValueError("a failure mode is missing at the end")
        token = tokens.pop()
        if token in modes:
            return token
        if token != "(":
            raise ValueError(f"'{token}' is not a failure mode. {suggest(token, modes)}")
        inner = junction("or", depth + 1)
        if not tokens or tokens.pop() != ")":
            raise ValueError("a bracket is not closed")
        return inner

    logic = junction("or", 0)
    if tokens:
        raise ValueError(f"unexpected '{tokens[-1]}'. Join failure modes with and, or and brackets")
    return logic


def _join(kind: Literal["and", "or"], parts: list[Logic]) -> Logic:
    return parts[0] if len(parts) == 1 else Junction(kind, tuple(parts))
