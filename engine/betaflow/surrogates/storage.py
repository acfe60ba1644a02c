"""Surrogates on disk: one .npz of plain arrays, whose entry `description` is JSON."""

import json
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.files import atomic, plain, require_format
from betaflow.surrogates.classifier import Classifier
from betaflow.surrogates.ensemble import Ensemble
from betaflow.surrogates.expansion import Expansion, Partition
from betaflow.surrogates.fitted import Fitted, Recipe
from betaflow.surrogates.hot_spots import HotSpots
from betaflow.surrogates.kriging import Kriging
from betaflow.surrogates.roughness import Roughness
from betaflow.surrogates.transforms import Transform

FORMAT = 2
_RENAMED = {"flattery": "optimism"}
"""Fields of format 1."""
_TYPES = {
    kind.__name__: kind
    for kind in (Classifier, Fitted, HotSpots, Recipe, Transform, Kriging, Roughness, Ensemble, Expansion, Partition)
}


def save_surrogates(path: Path, response: str, inputs: Sequence[str], candidates: Sequence[Fitted]) -> None:
    arrays: dict[str, Any] = {}

    def describe(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[f"array_{len(arrays)}"] = value
            return {"array": f"array_{len(arrays) - 1}"}
        if is_dataclass(value):
            return {"type": type(value).__name__} | {f.name: describe(getattr(value, f.name)) for f in fields(value)}
        return [describe(item) for item in value] if isinstance(value, tuple) else plain(value)

    described = {"format": FORMAT, "response": response, "inputs": inputs, "candidates": describe(tuple(candidates))}
    with atomic(path) as scratch:
        np.savez(scratch, description=json.dumps(described), **arrays)


def load_surrogates(path: Path) -> list[Fitted]:
    with np.load(path, allow_pickle=False) as stored:
        arrays: dict[str, Array] = dict(stored)

    def build(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(build(item) for item in value)
        if isinstance(value, dict) and "array" in value:
            return arrays[value["array"]]
        if isinstance(value, dict) and "type" in value:
            return _TYPES[value["type"]](
                **{str(_RENAMED.get(key, key)): build(item) for key, item in value.items() if key != "type"}
            )
        return value

    described = json.loads(str(arrays["description"]))
    require_format(path, described.get("format"), FORMAT)
    return list(build(described["candidates"]))
