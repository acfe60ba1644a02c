"""The blade's simulation stage against the same work in OpenTURNS, and its memory as the samples grow.

Arguments are further sample counts. 1e9 takes five minutes.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import openturns as ot
import pyarrow.parquet as pq

from benchmarks.measuring import blade, print_table, results, run, seconds, stage_seconds
from benchmarks.surrogates import openturns_process

SAMPLES, PEER_SAMPLES, BLOCK = 20_000_000, 2_000_000, 100_000


def _openturns(folder: Path) -> tuple[float, float]:
    """Seconds for SAMPLES, scaled from PEER_SAMPLES, and the system's Pf."""
    study, table = blade(), pq.read_table(folder / "results/extrema.parquet").to_pydict()
    x = np.array([table[name] for name in study["variables"]]).T
    modes = list(study["failure_modes"].values())
    processes = [openturns_process(x, np.log(table[mode["response"]])) for mode in modes]
    inputs = ot.JointDistribution([ot.Normal(v["mean"], v["std"]) for v in study["variables"].values()])
    limits = [ot.Triangular(*mode.get("above", mode.get("below"))["points"]) for mode in modes]
    counts = []

    def block() -> None:
        sample, failed = inputs.getSample(BLOCK), []
        for mode, process, limit in zip(modes, processes, limits, strict=True):
            above = np.asarray(process(sample)) > np.log(limit.getSample(BLOCK))
            failed.append(above == ("above" in mode))
        counts.append(np.any(failed, axis=0).mean())

    ot.RandomGenerator.SetSeed(1)
    return sum(seconds(block) for _ in range(PEER_SAMPLES // BLOCK)) * SAMPLES / PEER_SAMPLES, float(np.mean(counts))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        run(folder, blade(refinement=False))
        peer, peer_pf = _openturns(folder)
        for samples in (10**6, SAMPLES, 10**8, *(int(float(more)) for more in sys.argv[1:])):
            cost = run(folder, blade(refinement=False, simulation={"method": "monte_carlo", "samples": samples}))
            stage, pf = stage_seconds(folder, "simulate"), results(folder)["reliability"]["system"]["pf"]
            ratio = f"{peer / stage:.1f}×" if samples == SAMPLES else ""
            rows.append([f"Betaflow, {samples:.0e}", f"{stage:.1f}", ratio, f"{cost.megabytes:.0f}", f"{pf:.3e}"])
    rows.append([f"OpenTURNS, {SAMPLES:.0e} (scaled from {PEER_SAMPLES:.0e})", f"{peer:.0f}", "", "", f"{peer_pf:.3e}"])
    print_table(["Simulation stage, samples", "Seconds", "Ratio", "Peak memory (MB)", "System Pf"], rows)


if __name__ == "__main__":
    main()
