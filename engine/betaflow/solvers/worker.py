"""The process that holds a user's Python model. It imports the model once and calls it for each run.

This module and those it imports also run in the model's own Python, which may be 3.8 and lack NumPy.
"""

from __future__ import annotations

import errno
import importlib.machinery
import importlib.util
import json
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any

from betaflow.solvers.access import OpenedFiles, RecordingInputs, lies_in
from betaflow.solvers.record import LOG, REPLY, save_outputs


class _FromSource(importlib.machinery.SourceFileLoader):
    """Python trusts cached bytecode by size and whole seconds of mtime, so it can miss a quick edit."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


def _load(path: Path, function: str, study_folder: str) -> Callable[[dict[str, float]], Any]:
    roots = [str(path.parent), study_folder]
    installed = tuple(entry for entry in sys.path if entry not in roots and not lies_in(Path(study_folder), entry))
    machinery = importlib.machinery

    def local_finder(entry: str) -> machinery.FileFinder:
        if not Path(entry).is_dir() or any(lies_in(Path(entry), place) for place in installed):
            raise ImportError
        return machinery.FileFinder(
            entry,
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (_FromSource, machinery.SOURCE_SUFFIXES),
        )

    sys.path_hooks.insert(0, local_finder)
    sys.path_importer_cache.clear()
    sys.path[:0] = roots
    sys.argv = [str(path)]
    if (path.parent / "__init__.py").is_file() and path.parent != Path(study_folder):
        # Part of a package, so its relative imports must work.
        top = path.parent
        while (top.parent / "__init__.py").is_file() and top.parent != Path(study_folder):
            top = top.parent
        sys.path.insert(0, str(top.parent))
        return getattr(importlib.import_module(".".join(path.with_suffix("").relative_to(top.parent).parts)), function)
    name = path.stem if path.stem not in sys.modules else f"_model_{path.stem}"
    spec = importlib.util.spec_from_loader(name, _FromSource(name, str(path)))
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, function)


def main() -> None:
    """Arguments: the model's file, its function and the study folder. Requests come from the supervisor."""
    path, function, study_folder = sys.argv[1:]
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    model, files = None, OpenedFiles(Path(study_folder))
    for line in requests:
        folder, inputs = json.loads(line)
        disk_error, recording = None, RecordingInputs(inputs)
        try:
            with Path(folder, LOG).open("ab") as log:
                os.dup2(log.fileno(), 1)
                os.dup2(log.fileno(), 2)
            os.chdir(folder)
            files.begin(Path(folder))
            model = model or _load(Path(path), function, study_folder)
            failure = save_outputs(Path(folder), model(recording))
        except (Exception, SystemExit) as error:
            failure = f"{type(error).__name__}: {error}"[:500]
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                disk_error = error.errno
            else:
                traceback.print_exc()
        access = {"asked": recording.asked, "opened": files.read, "wrote": sorted(files.written)}
        replies.write(REPLY + json.dumps({"failure": failure, "errno": disk_error, "access": access}).encode() + b"\n")
        replies.flush()
