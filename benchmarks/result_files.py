"""Reading large result files: python -m benchmarks.result_files [MEGABYTES].

Each format is read at two sizes, in a process of its own. The peer is numpy.loadtxt, on the
same numbers as plain text. Memory is what the process holds beside the file's own pages, which the system can drop.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil

from betaflow.readers import read_tables

NODES = 20_000
STRESSES = np.random.default_rng(0).uniform(1, 9, (NODES, 6)).round(4)


def rows(form: str) -> str:
    return "".join(form % (node, *values) for node, values in enumerate(STRESSES.tolist(), 1))


def formats() -> dict[str, tuple[str, str, str]]:
    """For each, the file's start, one time step with @ for its time, and the file's end."""
    frd = f"  100CL  101@{NODES:12}{'0':>22}    1{'1':>12}\n -4  STRESS      6    1\n"
    frd += "".join(f" -5  S{name}         1    4    1    1\n" for name in ("XX", "YY", "ZZ", "XY", "YZ", "ZX"))
    dat = "\n stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set ALL and time @\n\n"
    f06 = "1   MSC NASTRAN   PAGE     1\n      TIME = @\n      D I S P L A C E M E N T   V E C T O R\n"
    f06 += "      POINT ID.   TYPE   T1   T2   T3   R1   R2   R3\n"
    return {
        "CalculiX .frd": ("    1C\n    1UUSER\n", frd + rows(" -1%10d" + "%12.5E" * 6 + "\n") + " -3\n", " 9999\n"),
        "CalculiX .dat": ("", dat + rows("%10d   1" + "%14.6E" * 6 + "\n"), ""),
        "Nastran .f06": ("", f06 + rows("%14d      G   " + "%15.6E" * 6 + "\n"), ""),
    }


def measure(path: Path, plain: bool) -> tuple[float, float, int]:
    """CPU seconds, MiB, and the number of rows."""
    before, start = psutil.Process().memory_info(), time.process_time()
    found = np.loadtxt(path) if plain else read_tables(path)[0]
    seconds, after = time.process_time() - start, psutil.Process().memory_info()
    memory = (after.rss - after.shared - before.rss + before.shared) / 2**20
    return seconds, memory, len(found) if plain else found.rows


def main() -> None:
    most = int(sys.argv[1]) if sys.argv[1:] else 1000
    print("| Format | MB | CPU s | Against loadtxt | MiB held |\n|---|---:|---:|---:|---:|")
    with (
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
        tempfile.TemporaryDirectory() as name,
    ):
        path = Path(name, "result")
        path.write_text(rows("%10d" + "%14.6E" * 6 + "\n") * 50)
        seconds, _, count = pool.submit(measure, path, True).result()
        peer = seconds / count
        for title, (start, step, end) in formats().items():
            # Nastran's pages are read line by line, and a gigabyte of them takes minutes.
            for megabytes in (most // 100, most // 10) if "f06" in title else (most // 10, most):
                steps = max(megabytes * 10**6 // len(step), 1)
                with path.open("w") as file:
                    file.write(start)
                    file.writelines(step.replace("@", f"{number + 1:12.5E}") for number in range(steps))
                    file.write(end)
                seconds, memory, count = pool.submit(measure, path, False).result()
                if count != steps * NODES:
                    raise SystemExit(f"{title}: {count} rows were read, of {steps * NODES}.")
                print(
                    f"| {title} | {megabytes:,} | {seconds:.1f} | {seconds / count / peer:.1f} | {memory:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
