"""Reading a study, with errors that give the file, the line, the key and the mend."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from betaflow.decoding import read_text
from betaflow.errors import InputError, suggest
from betaflow.study.model import Study
from betaflow.study.yaml_text import Place, read_yaml

MAX_BYTES = 16 * 2**20
_SHOWN_ERRORS = 8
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


@dataclass(frozen=True)
class Layer:
    """Keys of a study, as YAML `text`. Messages name its `origin`, and give lines if the user `typed` it."""

    origin: str
    text: str
    typed: bool = True

    @classmethod
    def of_file(cls, path: Path) -> Self:
        return cls(str(path), read_text(path, limit=MAX_BYTES))


@dataclass(frozen=True)
class Source:
    """A study file, and the layers over it. Unless it `is_file`, the path only says where relative paths start."""

    path: Path
    layers: tuple[Layer, ...] = ()
    is_file: bool = True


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


def _describe(problem: Any, origins: dict[Place, str]) -> str:
    keys = [key for key in problem["loc"] if not re.fullmatch(r"<\w+>|\[key\]", str(key))]
    if keys[:1] == ["solver"]:
        del keys[1:2]  # the kind, which is the union's tag
    message = _explain(problem)
    unknown = re.match(r"unknown key '(.*?)'\. ", message)
    place = [*keys, unknown[1]] if unknown else keys or message.partition(":")[0].split(".")
    while place and tuple(place) not in origins:
        place = place[:-1]
    where = ".".join(map(str, keys)) + ": " if keys else ""
    return f"{origins[tuple(place)]}: {where}{message}{'' if message.endswith(('.', '?')) else '.'}"


def _overlaid(under: Any, over: Any) -> Any:
    """Mappings are merged key by key, as Snakemake merges configurations. A null takes a key away."""
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    merged = under | {key: _overlaid(under.get(key), value) for key, value in over.items()}
    return {key: value for key, value in merged.items() if over.get(key, key) is not None}


def load_study(source: Path | Source, defaults: Mapping[str, Any] | None = None) -> Study:
    """Read and validate a study. `defaults` stand for sections that it lacks. Raises InputError."""
    source = source if isinstance(source, Source) else Source(source)
    layers = [Layer.of_file(source.path), *source.layers] if source.is_file else source.layers
    given: dict[str, Any] = {}
    origins: dict[Place, str] = {}
    for number, layer in enumerate(layers):
        data, lines = read_yaml(layer.origin, layer.text)
        if not isinstance(data, dict) and (data is not None or not number):
            mend = "it needs keys such as variables and solver. Try `betaflow init`."
            raise InputError(f"{layer.origin} holds no study: {mend}")
        given = _overlaid(given, data or {})
        origins |= {at: f"{layer.origin}, line {line}" if layer.typed else layer.origin for at, line in lines.items()}
    origins[()] = " with ".join(layer.origin for layer in layers)
    try:
        return Study.model_validate({**(defaults or {}), **given})
    except ValidationError as error:
        # A list whose items are refused is also reported as too short, though it is not.
        holders = {problem["loc"][:end] for problem in error.errors() for end in range(len(problem["loc"]))}
        problems = [each for each in error.errors() if each["type"] != "too_short" or each["loc"] not in holders]
        messages = list(dict.fromkeys(_describe(problem, origins) for problem in problems))
        more = [f"... and {len(messages) - _SHOWN_ERRORS} more."] if len(messages) > _SHOWN_ERRORS else []
        raise InputError("\n".join(messages[:_SHOWN_ERRORS] + more)) from None
