"""The CalculiX example on whichever SLURM cluster `sbatch` reaches. pytest's --basetemp must be on a shared disk."""

import json
import os
import re
import subprocess
import sys
from collections import Counter

import pytest

import needs
from betaflow.workflow import bundled

pytestmark = pytest.mark.slurm


@pytest.fixture
def partition():
    needs.program("sbatch", "slurm-client")
    asked = subprocess.run(["sinfo", "--noheader", "--format=%P"], capture_output=True, text=True, timeout=120)
    if asked.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no SLURM cluster answers")
    return max(asked.stdout.split(), key=lambda name: name.endswith("*")).rstrip("*")


def submitted(out):
    """What SLURM itself says of each job that the last run sent."""
    ids = re.findall(r"SLURM jobid (\d+)", (out / "logs/snakemake.log").read_text())
    shown = (subprocess.check_output(["scontrol", "show", "job", job], text=True) for job in ids)
    return [dict(re.findall(r"(\w+)=(\S+)", text)) for text in shown]


def test_the_same_numbers_through_slurm(partition, calculix):
    assert "misread the $" in calculix.run("--profile", "slurm", code=2)
    calculix.folder = calculix.folder.rename(calculix.folder.with_name("Anna's study #1"))
    calculix.edit(
        solver={"max_parallel": 2, "resources": {"mem_mb": 700, "runtime": 2, "slurm_partition": partition}},
        refinement={"max_runs": 22, "tolerance": 0.001},
        surrogate={"kind": "kriging"},
        simulation={"samples": 400_000, "jobs": 2},
    )
    calculix.finish(calculix.start("--profile", "slurm", cores=1), seconds=900)
    jobs = submitted(calculix.out)
    assert {(job["JobState"], job["Partition"]) for job in jobs} == {("COMPLETED", partition)}
    sent = Counter((re.match(r"rule_(.+?)(_wildcards|$)", job["Comment"])[1], job["MinMemoryNode"]) for job in jobs)
    rounds = [len(json.loads(path.read_text())["points"]) for path in calculix.out.glob(".stages/rounds/*.json")]
    assert len(rounds) - 1 == calculix.numbers()["reliability"]["refinement"]["rounds"] >= 2
    batches = sum(min(runs, 2) for runs in rounds)
    sizes = {("probe", "700M"): 1, ("solve", "700M"): 2, ("solve_round", "700M"): batches, ("sample", "1000M"): 2}
    assert sent == sizes
    assert {job["TimeLimit"] for job in jobs} == {"00:13:00", "00:17:00", "00:07:00", "00:06:00"}
    assert "Nothing changed" in calculix.run()

    local = calculix.folder / "local"
    assert "22 new" in calculix.run("--out", local)
    assert calculix.numbers() == calculix.numbers(local)
    assert calculix.numbers()["reliability"]["system"]["pf"] == pytest.approx(1e-3, rel=0.25)


PARENT = """
import betaflow

module part:
    snakefile: betaflow.SNAKEFILE
    config: {"study": "part/study.yaml", "out": "strength"}

use rule * from part as part_*

rule mesh:
    output: "part/factor.txt"
    localrule: True
    shell: "echo 1 > {output}"
"""


def test_a_module_sends_its_rounds_to_the_parents_cluster(partition, fresh):
    root = fresh.folder.parent
    fresh.folder = fresh.folder.rename(root / "part")
    (fresh.folder / "factor.txt").unlink()
    (root / "Snakefile").write_text(PARENT)
    fresh.edit(solver={"max_parallel": 1, "resources": {"slurm_partition": partition}}, refinement={"max_runs": 13})
    fresh.hook('echo "$SLURM_JOB_ID" >> "$SHARED/jobs"')
    arguments = "strength/results.json", "--profile", bundled.PROFILES / "slurm"
    fresh.finish(fresh.launch([sys.executable, "-m", "snakemake", *arguments], cwd=root), seconds=900)
    assert sorted(Counter(fresh.lines("jobs")).values()) == [1, 12] and all(fresh.lines("jobs"))
    fresh.run()
    assert fresh.numbers() == fresh.numbers(root / "strength")
