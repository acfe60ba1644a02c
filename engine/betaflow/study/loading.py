"""Reading a study file, with errors that give the line, the key and the mend."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from betaflow.decoding import read_text
from betaflow.errors import InputError, suggest
from betaflow.study.model import Study

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 40
MAX_NODES = 2_000_000
"""Counted with aliases written out."""
_SHOWN_ERRORS = 8
_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9][0-9_]{0,30}",
    "float": r"[-+]?(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
    "merge": r"<<",
}
_MEANINGS = {
    "extremum": {
        "max": "the largest value, with its sign.",
        "min": "the least value, with its sign.",
        "abs_max": "the largest magnitude, whatever the sign.",
        "range": "the largest value less the least.",
        "final": "the last value.",
    },
    "fuzzy": {
        "triangular": "straight flanks around one peak.",
        "trapezoidal": "straight flanks around a flat core.",
        "half_ridge": "flanks that are raised cosines, and end.",
        "flat_normal": "Gaussian flanks without an end, around a flat core.",
    },
    "distribution": {
        "truncated_normal": "a deviation that grows with the cut's length.",
        "modified_truncated_normal": "a deviation that grows with the cut's length, but only up to std.",
    },
    "unit": {"rad/s": "radians per second.", "rpm": "revolutions per minute.", "Hz": "revolutions per second."},
}
"""By key, the choices that pose different problems, for suggestions to explain."""


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """YAML 1.2's scalars: 1e6 is a number, 010 is ten, and `no`, `on` and 12:30 are text."""

    yaml_implicit_resolvers = {None: [(_TAG + tag, re.compile(f"^(?:{text})$")) for tag, text in _SCALARS.items()]}


class _Reader:
    """Builds plain data from YAML nodes, and keeps the line of every key."""

    def __init__(self, path: Path) -> None:
        self.lines: dict[tuple[str | int, ...], int] = {}
        self._path, self._nodes = path, 0

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._path}, line {node.start_mark.line + 1}: {message}")

    def build(self, node: yaml.Node, at: tuple[str | int, ...] = (), depth: int = 0) -> Any:
        self._nodes += 1
        if depth > MAX_DEPTH or self._nodes > MAX_NODES:
            raise self._error(node, f"aliases nest deeper than {MAX_DEPTH}, or expand to over {MAX_NODES:,} entries.")
        self.lines.setdefault(at, node.start_mark.line + 1)
        kind = node.tag.removeprefix(_TAG)
        if kind == "map" and isinstance(node, yaml.MappingNode):
            return self._mapping(node, at, depth)
        if kind == "seq" and isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*at, index), depth + 1) for index, item in enumerate(node.value)]
        if not isinstance(node, yaml.ScalarNode) or kind not in ("str", *_SCALARS):
            raise self._error(node, f"the tag {node.tag} is not supported. Write a plain value.")
        text = node.value
        if kind in ("str", "merge") or (
            text and (at[:2] == ("solver", "command") or at in (("name",), ("report", "title")))
        ):
            return text
        try:
            if kind == "float":
                return float(re.sub(r"_|\.(?=[iInN])", "", text))
            return int(text.replace("_", "")) if kind == "int" else None if kind == "null" else text.lower() == "true"
        except ValueError:
            raise self._error(node, f"'{text}' is not a number.") from None

    def _mapping(self, node: yaml.MappingNode, at: tuple[str | int, ...], depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, 'a key must be a name. Put text that begins with {{ in "quotes".')
            key = key_node.value
            if key_node.tag == _TAG + "merge":
                value = self.build(value_node, at, depth + 1)
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self._error(key_node, "<< takes a mapping, or a list of them.")
                    merged = source | merged
                continue
            if key in own:
                first = self.lines[*at, key]
                raise self._error(key_node, f"duplicate key '{key}', first given on line {first}. Keep one of them.")
            self.lines[*at, key] = key_node.start_mark.line + 1
            own[key] = self.build(value_node, (*at, key), depth + 1)
        return merged | own


def _as_typed(text: str) -> str:
    """Undo what copying from a web page adds: a code fence and no-break spaces. Lines keep their numbers."""
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return (
        re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text) if "\xa0" in text else text
    )


def _compose(path: Path, text: str) -> yaml.Node | None:
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):  # composing recurses, so the depth is checked first
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                line = event.start_mark.line if event.start_mark else 0
                raise InputError(f"{path}, line {line + 1}: the study nests deeper than {MAX_DEPTH}.")
        return yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tab = "\t" in "".join(text.split("\n")[line : line + 1])
        mend = "Indent with spaces, not tabs." if tab else "Check the indentation, brackets and quotes up to there."
        raise InputError(f"{path}, line {line + 1}: this is not valid YAML ({error.problem}). {mend}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: this is not valid YAML ({str(error).splitlines()[0]}).") from None


def _explain(problem: Any) -> str:
    given, context = problem["input"], problem.get("ctx", {})
    match problem["type"]:
        case "missing":
            return "this key is missing"
        case "value_error":
            return str(context["error"])
        case "literal_error":
            known = re.findall(r"'([^']*)'", context["expected"])
            return f"'{given}' is not known. {suggest(str(given), known, _MEANINGS.get(problem['loc'][-1]))}"
        case "union_tag_invalid":
            known = re.findall(r"'([^']*)'", context["expected_tags"])
            return f"the kind '{context['tag']}' is not known. {suggest(str(context['tag']), known)}"
        case "union_tag_not_found":
            return f"the key {context['discriminator']} is missing"
        case "model_type" | "dict_type" | "model_attributes_type":
            return "keys and values are needed here, like {key: value}"
    message = problem["msg"].replace("Input should", "this should")
    if isinstance(given, dict):
        return f"{message}; found {', '.join(map(str, given))}"[:300]
    comma = isinstance(given, str) and re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", given, re.IGNORECASE)
    return f"{message}, not {str(given)[:60]!r}" + (". Write decimals with a point" if comma else "")


def _describe(path: Path, problem: Any, lines: dict[tuple[str | int, ...], int]) -> str:
    keys = [key for key in problem["loc"] if not re.fullmatch(r"<\w+>|\[key\]", str(key))]
    if keys[:1] == ["solver"]:
        del keys[1:2]  # the kind, which is the union's tag
    message = _explain(problem)
    unknown = re.match(r"unknown key '(.*?)'\. ", message)
    place = [*keys, unknown[1]] if unknown else keys or message.partition(":")[0].split(".")
    while place and tuple(place) not in lines:
        place = place[:-1]
    line = f", line {lines[tuple(place)]}" if place else ""
    where = ".".join(map(str, keys)) + ": " if keys else ""
    return f"{path}{line}: {where}{message}{'' if message.endswith(('.', '?')) else '.'}"


def load_study(path: Path, defaults: Mapping[str, Any] | None = None) -> Study:
    """Read and validate a study file. `defaults` stand for sections that it lacks. Raises InputError."""
    node, reader = _compose(path, _as_typed(read_text(path, limit=MAX_BYTES))), _Reader(path)
    data = reader.build(node) if node else None
    if not isinstance(data, dict):
        raise InputError(f"{path} holds no study: it needs keys such as variables and solver. Try `betaflow init`.")
    given = {key: value for key, value in data.items() if value is not None}
    try:
        return Study.model_validate({**(defaults or {}), **given})
    except ValidationError as error:
        # A list whose items are refused is also reported as too short, though it is not.
        holders = {problem["loc"][:end] for problem in error.errors() for end in range(len(problem["loc"]))}
        problems = [each for each in error.errors() if each["type"] != "too_short" or each["loc"] not in holders]
        messages = list(dict.fromkeys(_describe(path, problem, reader.lines) for problem in problems))
        more = [f"... and {len(messages) - _SHOWN_ERRORS} more."] if len(messages) > _SHOWN_ERRORS else []
        raise InputError("\n".join(messages[:_SHOWN_ERRORS] + more)) from None
