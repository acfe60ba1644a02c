"""Putting the test data and correlation matrices that a study names into it.

From there on the study holds the numbers, so stages rerun when those change, and only then. The stage `laws` keeps what
was read, so that a rerun with nothing to do need not load the readers.
"""

import contextlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from betaflow.errors import InputError
from betaflow.files import digest, file_digest, read_json
from betaflow.stages import layout
from betaflow.study.base import complaint
from betaflow.study.correlation import Correlation, MatrixFile
from betaflow.study.data import DataFile
from betaflow.study.model import Study


@cache
def _readers() -> list[str]:
    return [file_digest(path) for path in sorted(Path(__file__).parents[1].glob("readers/*.py"))]


@contextlib.contextmanager
def _about(where: str, file: str = "") -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise InputError(": ".join(filter(None, [where, file, complaint(error)])) + ".") from None
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None


class _Files:
    def __init__(self, folder: Path, out: Path) -> None:
        self._folder, self._kept = folder, {}
        self.read: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            self._kept = read_json(out / layout.LAWS)["files"]

    def content(self, spec: DataFile | MatrixFile, *names: Any) -> dict[str, Any]:
        """`names` are what the file's reader takes beside it."""
        path, key = self._folder / spec.file, ""
        with contextlib.suppress(OSError, ValueError):  # the reader says what is wrong with the file
            key = digest([spec.model_dump(), names, file_digest(path), _readers()]) if path.is_file() else ""
        if key in self._kept:
            self.read[key] = self._kept[key]
        else:
            from betaflow.readers.inputs import read_matrix, read_tests

            self.read[key] = (
                read_tests(spec, path, *names) if isinstance(spec, DataFile) else read_matrix(spec, path, *names)
            )
        return self.read[key]


def with_files_read(study: Study, folder: Path, out: Path) -> Study:
    """The study with numbers in place of its files. Raises InputError."""
    tests = {name: spec for name, spec in study.tested.items() if isinstance(spec.data, DataFile)}
    if not tests and not any(isinstance(pair.coefficient, MatrixFile) for pair in study.correlation):
        return study
    files, variables, pairs = _Files(folder, out), dict(study.variables), []
    for name, spec in tests.items():
        source: Any = spec.data
        with _about(f"variables.{name}.data", source.file):
            found = files.content(source, name)
            run_outs = (*found["run_outs"], *(spec.run_outs or ())) or None
            variables[name] = spec.written.changed(data=found["data"], run_outs=run_outs)
    for pair in study.correlation:
        if isinstance(source := pair.coefficient, MatrixFile):
            with _about("correlation", source.file):
                found = files.content(source, pair.between, sorted(study.variables))
                pair = Correlation(between=found["between"], **{pair.measure: found["matrix"]})
        pairs.append(pair)
    with _about(""):
        return study.with_files(variables, pairs, files.read)
