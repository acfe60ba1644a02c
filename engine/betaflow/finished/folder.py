"""What `betaflow.open` returns."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from betaflow.errors import InputError, suggest
from betaflow.files import read_json, require_format
from betaflow.finished import earlier_release
from betaflow.finished.regressor import Surrogate
from betaflow.stages import layout
from betaflow.stages.frames import read_frame
from betaflow.stages.results import FORMAT
from betaflow.surrogates.storage import load_surrogates

_ESTIMATE = ["pf", "beta", "low", "high", "verdict", "reasons"]
_TEXT = [layout.FAILURE, layout.LOG, layout.ORIGIN]


def _read_results(path: Path) -> dict[str, Any]:
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Give the output folder of a study, which holds results.json.")
    if not (path / layout.RESULTS).exists():
        if (path / ".stages").is_dir():
            raise InputError(f"{path} is unfinished: its study is running, was stopped or failed. Run it to the end.")
        inside = next((f" Did you mean {each.parent}?" for each in sorted(path.glob(f"*/{layout.RESULTS}"))), "")
        raise InputError(f"{path} is not an output folder of Betaflow: it has no results.json.{inside}")
    results = read_json(path / layout.RESULTS)
    if not isinstance(results, dict) or not {"format", "provenance"} <= results.keys():
        raise InputError(f"{path} is not an output folder of Betaflow: another program wrote its results.json.")
    require_format(path / layout.RESULTS, results["format"], FORMAT)
    return results


def _entries(section: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The failure modes' entries, and then the system's."""
    return [*section["modes"].items(), ("system", section["system"])] if "system" in section else []


def _estimate(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {**entry, "low": entry["interval"][0], "high": entry["interval"][1], "reasons": " ".join(entry["reasons"])}


def _table(rows: Iterable[Mapping[str, Any]], index: list[str], columns: list[str]) -> pd.DataFrame:
    numbers = [name for name in columns if name not in ("verdict", "reasons")]
    return pd.DataFrame(list(rows), columns=index + columns).astype(dict.fromkeys(numbers, float)).set_index(index)


class _Surrogates(dict[str, Surrogate]):
    def __init__(self) -> None:
        self.lacking: dict[str, str] = {}
        """For the responses without a regressor, why."""

    def __missing__(self, name: str) -> Surrogate:
        raise KeyError(self.lacking.get(name) or f"No response '{name}' has a surrogate. {suggest(str(name), self)}")


class Folder:
    """A finished study. Everything is read at once, so a later run in the same folder does not change this object."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        try:
            self.results = _read_results(path)
            """The contents of results.json."""
            self.ledger = self._read_ledger()
            """A row for each solver run."""
            self.surrogates: dict[str, Surrogate] = self._read_surrogates()
            """A regressor for each fitted response."""
        except InputError:
            raise
        except (OSError, ValueError, EOFError, BadZipFile) as error:
            mend = "Copy the whole folder, or run the study again."
            raise InputError(f"{path} has a file that is missing or damaged ({error}). {mend}") from None

    def __repr__(self) -> str:
        return f"<Betaflow folder {self.path}: {len(self.ledger)} runs, surrogates of {list(self.surrogates)}>"

    def _read_ledger(self) -> pd.DataFrame:
        if "surrogates" not in self.results:  # a study without a solver
            return pd.DataFrame(columns=_TEXT)
        if (self.path / layout.LEDGER).exists():
            runs = pd.DataFrame(read_frame(self.path / layout.LEDGER))
        else:
            runs = earlier_release.ledger(self.path, self.results)
        return runs.set_index(runs.columns[0]).astype(dict.fromkeys(_TEXT, "string"))

    def _read_surrogates(self) -> _Surrogates:
        found, is_kept = _Surrogates(), (self.path / layout.SCORES).exists()
        table = pd.DataFrame(read_frame(self.path / layout.SCORES)) if is_kept else None
        for name, quality in self.results.get("surrogates", {}).items():
            part = layout.slug(name)
            if "of" in quality:
                found.lacking[name] = (
                    f"'{name}' is a formula, and needs no surrogate. Those of {quality['of']} serve it."
                )
            elif quality["kind"] == "classifier":
                found.lacking[name] = f"'{name}' says whether the solver fails, so it has no regressor."
            elif table is not None:
                path = self.path / layout.FINAL_SURROGATE.format(part=part)
                scores = {key: rows[["value", "score"]].to_numpy() for key, rows in table.groupby("input")}
                found[name] = Surrogate(name, _inputs(path), load_surrogates(path)[0], scores)
            else:
                inputs = _inputs(self.path / layout.SURROGATE.format(part=part))
                if stored := earlier_release.surrogate(self.path, self.results, name, self.ledger, inputs):
                    found[name] = Surrogate(name, inputs, *stored)
                else:
                    found.lacking[name] = f"The release that made {self.path} did not keep it. Run the study again."
        return found

    @property
    def probabilities(self) -> pd.DataFrame:
        """The failure probability of each mode and of the system."""
        entries = _entries(self.results.get("reliability", {}))
        return _table(({"mode": mode} | _estimate(entry) for mode, entry in entries), ["mode"], _ESTIMATE)

    @property
    def curves(self) -> pd.DataFrame:
        """The same at each value of each curve."""
        rows = (
            {"curve": name, "mode": mode, "value": value} | _estimate(entry)
            for name, curve in self.results.get("curves", {}).items()
            for mode, entries in _entries(curve)
            for value, entry in zip(curve["values"], entries, strict=True)
        )
        return _table(rows, ["curve", "mode", "value"], _ESTIMATE).sort_index()

    @property
    def sensitivities(self) -> pd.DataFrame:
        """Each variable's importance for each mode, and the derivatives of Pf by its mean and standard deviation."""
        rows = (
            {"mode": mode, "variable": name} | each
            for mode, entry in _entries(self.results.get("reliability", {}))
            for name, each in (entry.get("sensitivity") or {}).items()
        )
        return _table(rows, ["mode", "variable"], ["importance", "dpf_dmean", "dpf_dstd"])

    @property
    def sobol(self) -> pd.DataFrame:
        """The first-order and total Sobol indices of each response."""
        rows = (
            {"response": response, "variable": name} | each
            for response, entry in self.results.get("responses", {}).items()
            for name, each in entry["sobol"].items()
        )
        return _table(rows, ["response", "variable"], ["first", "total"])


def _inputs(path: Path) -> list[str]:
    with np.load(path, allow_pickle=False) as stored:
        return json.loads(str(stored["description"]))["inputs"]
