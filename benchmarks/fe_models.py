"""The stand-in models against their references: time, and the largest difference in what both compute.

Times are CPU times on one thread, the least of several runs.
"""

import os
import re
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from betaflow.arrays import Array
from betaflow.fe import blade, blisk, blisk_full
from betaflow.fe.blade_model import MESH
from betaflow.fe.blisk_inputs import BLADES

Result = TypeVar("Result")
Row = tuple[str, str, float, float, float]


def main() -> None:
    with threadpool_limits(1):
        rows = [_blade_and_fine_mesh(), _blisk_and_full_wheel(0.0), _blisk_and_full_wheel(0.02)]
        if shutil.which("ccx"):
            rows[:0] = [_blade_and_calculix(MESH), _blade_and_calculix((8, 2, 20))]
    print("| Model | Reference | Time (ms) | Reference's (ms) | Ratio | Largest difference |")
    print("|---|---|--:|--:|--:|--:|")
    for model, reference, ours, theirs, difference in rows:
        times = f"{1e3 * ours:.0f} | {1e3 * theirs:.0f} | {theirs / ours:.1f}×"
        print(f"| {model} | {reference} | {times} | {100 * difference:.2f} % |")
    if not shutil.which("ccx"):
        print("\nThe comparison with CalculiX needs ccx (Debian: calculix-ccx).")


def _blade_and_calculix(mesh: tuple[int, int, int]) -> Row:
    """Both solve the static load and three prestressed modes. Ours also meshes, and finds histories and life."""
    ours, result = _timed(lambda: blade.solve({}, mesh), 20)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "blade.inp").write_text(blade.calculix_deck({}, mesh))
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        theirs, _ = _timed(
            lambda: subprocess.run(["ccx", "blade"], cwd=folder, env=environment, check=True, capture_output=True), 7
        )
        table = Path(folder, "blade.dat").read_text()
    frequencies = [float(row.split()[3]) for row in re.findall(r"^ +\d+ +\S+E.*$", table, re.MULTILINE)[:3]]
    expected = {f"frequency_{number}": value for number, value in enumerate(frequencies, start=1)}
    return f"Blade, mesh {list(mesh)}", "CalculiX, same mesh (frequencies)", ours, theirs, _difference(result, expected)


def _blade_and_fine_mesh() -> Row:
    fine = (16, 4, 40)
    ours, result = _timed(lambda: blade.solve({}), 20)
    theirs, expected = _timed(lambda: blade.solve({}, fine), 1)
    return f"Blade, mesh {list(MESH)}", f"Mesh {list(fine)} (all outputs)", ours, theirs, _difference(result, expected)


def _blisk_and_full_wheel(std: float) -> Row:
    """The full wheel is asked for half as many modes as the reduced model gives."""
    pattern = blisk.seeded_pattern(std, 1)

    def full() -> dict[str, float | Array]:
        wheel = blisk_full.Wheel({}, pattern)
        return blisk.outputs(wheel.sector, wheel.pattern, wheel.modes(2 * BLADES))

    ours, result = _timed(lambda: blisk.solve({}, pattern), 10)
    theirs, expected = _timed(full, 2)
    name = f"Blisk, mistuned by {100 * std:g} %" if std else "Blisk, tuned"
    return name, "Full wheel (all outputs)", ours, theirs, _difference(result, expected)


def _difference(result: Mapping[str, float | Array], expected: Mapping[str, float | Array]) -> float:
    return max(abs(np.max(result[name]) / np.max(value) - 1) for name, value in expected.items() if name != "time")


def _timed(work: Callable[[], Result], repeats: int) -> tuple[float, Result]:
    def clock() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


if __name__ == "__main__":
    main()
