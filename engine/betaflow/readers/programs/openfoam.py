"""The output of OpenFOAM's function objects, such as forces and probes, in which vectors stand in brackets."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from betaflow.readers.programs.gathering import Gathered, by_name, number, numbered_lines
from betaflow.readers.tables import Table

_BRACKETS = str.maketrans("()", "  ")
_LINES_AT_ONCE = 10_000


def _names(comments: list[str], row: str) -> list[str]:
    """A name for each number of the row, or only for the time if the header does not account for each."""
    header = next((text.strip("# \t")[4:] for text in reversed(comments) if re.match(r"#\s*Time\b", text)), "")
    groups = []
    for stem, inner, plain in re.findall(r"([^\s()]{,80})\(([^()]*)\)|([^\s()]+)", header):
        parts = inner.replace(",", " ").split()
        groups += [f"{stem}_{part}".lstrip("_") for part in parts] or [plain]
    groups = groups or [f"probe{found[1]}" for text in comments if (found := re.match(r"#\s*Probe (\d+) \(", text))]
    sizes = [len(item.split()) for item in re.findall(r"(?<=\()[^()]+(?=\))|[^\s()]+", row) if item.strip()][1:]
    if len(groups) == sum(sizes):
        return ["time", *groups]
    if len(groups) != len(sizes) or not set(sizes) <= {1, 3}:
        return ["time"]
    ends = {1: [""], 3: ["_x", "_y", "_z"]}
    return ["time", *(name + end for name, size in zip(groups, sizes, strict=True) for end in ends[size])]


def tables(path: Path, encoding: str | None) -> list[Table]:
    found, lines = Gathered(path), numbered_lines(path, encoding)
    comments, names, width = list[str](), list[str](), 0
    while chunk := list(islice(lines, _LINES_AT_ONCE)):
        rows = []
        for at, text in chunk:
            if text.startswith("#") or not text:
                comments += [] if names else [text]
                continue
            rows.append([number(word) for word in text.translate(_BRACKETS).split()])
            names, width = names or _names(comments, text), width or len(rows[0])
            if len(rows[-1]) != width:
                raise ValueError(f"line {at} has {len(rows[-1])} numbers, and those above have {width}")
        if rows:
            found.add(comments[0].strip("# \t"), by_name(names, np.array(rows)))
    return found.tables()
