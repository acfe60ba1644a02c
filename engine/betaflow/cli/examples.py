"""`betaflow init`."""

import shlex
from pathlib import Path

from betaflow.errors import InputError, suggest
from betaflow.files import atomic
from betaflow.workflow.bundled import ROOT


def write_example(folder: Path, name: str) -> None:
    """An example is its folder in config/ together with its folder in data/. Nothing is overwritten."""
    known = [path.name for path in (ROOT / "config").iterdir() if path.is_dir()]
    if name not in known:
        raise InputError(f"There is no example '{name}'. {suggest(name, known)}")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    sources = [path for part in ("config", "data") for path in sorted((ROOT / part / name).glob("*")) if path.is_file()]
    if taken := [source.name for source in sources if (folder / source.name).exists()]:
        raise InputError(f"{folder} already holds {', '.join(taken)}. Choose another folder.")
    for source in sources:
        with atomic(folder / source.name) as scratch:
            scratch.write_bytes(source.read_bytes().replace(f"../../data/{name}/".encode(), b""))
    print(f"Wrote {', '.join(source.name for source in sources)} in {folder}.")
    print(f"Next: betaflow run {shlex.quote(str(folder / 'study.yaml'))}")
