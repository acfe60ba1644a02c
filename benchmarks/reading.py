"""Reading tables of runs, against pandas: python -m benchmarks.reading [RUNS].

Each reading has a process of its own, so that its peak memory shows. Imports are left out of time and memory.
"""

import resource
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from betaflow.readers import read_tables
from betaflow.solvers.table import load_runs
from betaflow.study.table import TableSolver

STEPS = 10_000
SHAPES = {"Long CSV": "long.csv", "Long text": "long.txt", "Long Parquet": "long.parquet", "A CSV per run": "run_*.csv"}


def write(folder: Path, file: str, runs: int) -> None:
    rng = np.random.default_rng(0)
    schema = pa.schema([("run", pa.int64()), *((name, pa.float64()) for name in ("x", "t", "y"))])
    text = pa.csv.WriteOptions(delimiter=" " if file.endswith(".txt") else ",")

    def history(run: int) -> pa.Table:
        columns = [
            np.full(STEPS, run),
            np.full(STEPS, run / 8),
            np.arange(STEPS) / 100,
            rng.normal(size=STEPS).round(6),
        ]
        return pa.table(columns, schema=schema)

    if "*" in file:
        for run in range(1, runs + 1):
            pa.csv.write_csv(history(run), folder / file.replace("*", str(run)))
        return
    if file.endswith(".parquet"):
        writer = pa.parquet.ParquetWriter(folder / file, schema)
    else:
        writer = pa.csv.CSVWriter(folder / file, schema, write_options=text)
    with writer:
        for run in range(1, runs + 1):
            writer.write_table(history(run))


def ours(folder: Path, file: str) -> list[float]:
    table = load_runs(TableSolver(kind="table", file=file, time="t"), folder, ["x"], ["y"], None)
    return [float(run.outputs["y"].values.max()) for run in table.runs]


def peer(folder: Path, file: str) -> list[float]:
    if file.endswith(".parquet"):
        frame = pd.read_parquet(folder / file)
    else:
        frame = pd.concat(pd.read_csv(path, sep=r"\s+" if file.endswith(".txt") else ",") for path in folder.glob(file))
    return frame.groupby("run")["y"].max().tolist()


def measure(by_peer: bool, folder: Path, file: str) -> tuple[float, float, list[float]]:
    """CPU seconds, peak MiB and each run's largest value."""
    memory, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    peaks = (peer if by_peer else ours)(folder, file)
    return time.process_time() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory) / 1024, peaks


def small_file() -> str:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "out.csv")
        path.write_text("t,u,s\n" + "".join(f"{step / 10},{step**0.5},{-step / 7}\n" for step in range(20)))
        own, other = (
            min(timeit.repeat(read, number=100, repeat=5, timer=time.process_time)) * 10
            for read in (lambda: read_tables(path), lambda: pd.read_csv(path))
        )
    return f"A CSV of 20 rows takes {own:.2f} ms, {own / other:.2f} times as long as with pandas."


def main() -> None:
    most = int(sys.argv[1]) if sys.argv[1:] else 2000
    print(f"| Runs of {STEPS:,} steps | Shape | CPU s | Against pandas | Peak MiB | Against pandas |")
    print("|---:|---|---:|---:|---:|---:|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for shape, file in SHAPES.items():
            for runs in (most // 10, most):
                with tempfile.TemporaryDirectory() as name:
                    write(Path(name), file, runs)
                    own, other = (pool.submit(measure, by, Path(name), file).result() for by in (False, True))
                if not np.allclose(own[2], other[2], rtol=1e-12):
                    raise SystemExit(f"{shape}: the values differ from those of pandas.")
                ratios = own[0] / other[0], own[1] / max(other[1], 1)
                print(f"| {runs:,} | {shape} | {own[0]:.2f} | {ratios[0]:.2f} | {own[1]:.0f} | {ratios[1]:.2f} |")
    print(f"\n{small_file()}")


if __name__ == "__main__":
    main()
