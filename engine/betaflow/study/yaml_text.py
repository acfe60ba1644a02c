"""YAML as plain data, with the line of every key, and plain data as YAML."""

import os
import re
from collections.abc import Mapping
from typing import Any

import yaml

from betaflow.errors import InputError

Place = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""

MAX_DEPTH = 40
MAX_NODES = 2_000_000
"""Counted with aliases written out."""
_TOO_LARGE = f"aliases nest deeper than {MAX_DEPTH}, or expand to over {MAX_NODES:,} entries."
_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9][0-9_]{0,30}",
    "float": r"[-+]?(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
    "merge": r"<<",
}


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """YAML 1.2's scalars: 1e6 is a number, 010 is ten, and `no`, `on` and 12:30 are text."""

    yaml_implicit_resolvers = {None: [(_TAG + tag, re.compile(f"^(?:{text})$")) for tag, text in _SCALARS.items()]}


class _Reader:
    """Builds plain data from YAML nodes, and keeps the line of every key."""

    def __init__(self, origin: str) -> None:
        self.lines: dict[Place, int] = {}
        self._origin = origin
        self._sizes: dict[int, int] = {}

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._origin}, line {node.start_mark.line + 1}: {message}")

    def count(self, node: yaml.Node, depth: int = 0) -> int:
        """The entries with aliases written out. Each node is visited once, so too many are refused at once."""
        if id(node) not in self._sizes and depth <= MAX_DEPTH:
            parts = [] if isinstance(node, yaml.ScalarNode) else node.value
            parts = [value for _, value in parts] if isinstance(node, yaml.MappingNode) else parts
            self._sizes[id(node)] = 1 + sum(self.count(part, depth + 1) for part in parts)
        if depth > MAX_DEPTH or self._sizes[id(node)] > MAX_NODES:
            raise self._error(node, _TOO_LARGE)
        return self._sizes[id(node)]

    def build(self, node: yaml.Node, at: Place = (), depth: int = 0) -> Any:
        if depth > MAX_DEPTH:
            raise self._error(node, _TOO_LARGE)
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

    def _mapping(self, node: yaml.MappingNode, at: Place, depth: int) -> dict[str, Any]:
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


def _compose(origin: str, text: str) -> yaml.Node | None:
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):  # composing recurses, so the depth is checked first
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                line = event.start_mark.line if event.start_mark else 0
                raise InputError(f"{origin}, line {line + 1}: the study nests deeper than {MAX_DEPTH}.")
        return yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tab = "\t" in "".join(text.split("\n")[line : line + 1])
        mend = "Indent with spaces, not tabs." if tab else "Check the indentation, brackets and quotes up to there."
        raise InputError(f"{origin}, line {line + 1}: this is not valid YAML ({error.problem}). {mend}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{origin}: this is not valid YAML ({str(error).splitlines()[0]}).") from None


def read_yaml(origin: str, text: str) -> tuple[Any, dict[Place, int]]:
    """The data, and the line of each place in it. Messages begin with `origin`."""
    node, reader = _compose(origin, _as_typed(text)), _Reader(origin)
    if node is None:
        return None, {}
    reader.count(node)
    return reader.build(node), reader.lines


def as_yaml(data: Mapping[str, Any], *, all_text: bool = False) -> str:
    """A mapping from Python or from Snakemake's configuration. Raises InputError for what a study cannot hold.

    Text such as 1e6 becomes a number, since YAML 1.1 readers leave it as text. So does all that looks like a number or
    a truth value if the data are `all_text`, as the nested values of Snakemake's --config are.
    """

    def text(dumper: yaml.SafeDumper, value: str) -> yaml.Node:
        kinds = ("null", "bool", "int", "float") if all_text else ("float",) * ("e" in value.lower())
        if kind := next((kind for kind in kinds if re.fullmatch(_SCALARS[kind], value)), None):
            return dumper.represent_scalar(_TAG + kind, value)
        return dumper.represent_scalar(_TAG + "str", value, style='"')

    def other(dumper: yaml.SafeDumper, value: Any) -> yaml.Node:
        if isinstance(value, Mapping):
            return dumper.represent_dict(dict(value))
        if isinstance(value, str | os.PathLike):
            return text(dumper, str(os.fspath(value)))
        if isinstance(value, list | tuple | range):
            return dumper.represent_list(value)
        if hasattr(value, "tolist"):
            return dumper.represent_data(value.tolist())
        raise InputError(f"A study holds numbers, text, lists and mappings, and not {str(value)[:60]}.")

    class Dumper(yaml.SafeDumper):
        pass

    Dumper.add_representer(str, text)
    Dumper.add_multi_representer(object, other)
    try:
        return yaml.dump(data, Dumper=Dumper, sort_keys=False)
    except RecursionError:
        raise InputError(f"The study nests deeper than {MAX_DEPTH}.") from None
