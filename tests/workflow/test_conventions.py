"""Snakemake's own options, by hand and after `betaflow run --`, and the workflow as a module of another."""

import json
import re

import pytest

from betaflow.stages.setup import load_setup, sketch_setup
from betaflow.stages.study_files import named_files
from betaflow.study.loading import load_study
from betaflow.workflow import bundled
from betaflow.workflow.rules import Flow
from commands import command

PARENT = """
import shutil
import betaflow

rule all:
    input: "analyses/strength/results.json", "part/factor.txt", "verdict.txt"

module part:
    snakefile: betaflow.SNAKEFILE
    config: {"study": "part/study.yaml", "out": "strength", "simulation": {"samples": int(config["samples"])}}
    prefix: "analyses"

use rule * from part as part_*

rule mesh:
    input: "geometry.txt"
    output: "part/factor.txt"
    run:
        shutil.copy(input[0], output[0])

rule verdict:
    input: "analyses/strength/results.json"
    output: "verdict.txt"
    shell: "cp {input} {output}"
"""


def snakemake(project, *arguments, cwd=None, code=0):
    options = dict(cwd=cwd or project.shared, environment=project.environment, program="snakemake")
    return command("--cores", "2", *arguments, code=code, **options)


def by_hand(project, *arguments, **options):
    study = ["--snakefile", bundled.SNAKEFILE, "--configfile", project.study, "--config", f"out={project.out}"]
    return snakemake(project, *study, *arguments, **options)


def snapshot(folder):
    files = (path for path in folder.rglob("*") if ".snakemake" not in path.parts)
    return {path: path.stat().st_mtime_ns if path.is_file() else None for path in files}


def test_looking_changes_nothing_even_where_all_is_out_of_date(solved):
    solved.edit(seed=8)
    before = snapshot(solved.folder)
    assert "simulate" in by_hand(solved, "--rulegraph")
    assert re.search(r"results.json\t.*update pending", by_hand(solved, "--summary"))
    assert "seed changed" in solved.run("--", "--dag")
    assert "good condition" in solved.run("--", "--lint")
    assert "digraph" in solved.run("--out", solved.folder / "new", "--", "--dag")
    solved.edit(seeed=8)
    before[solved.study] = solved.study.stat().st_mtime_ns
    assert "Did you mean 'seed'" in by_hand(solved, "--dag", code=2)
    assert snapshot(solved.folder) == before and not solved.calls


def test_further_configuration_is_laid_over_the_study(solved):
    (more := solved.shared / "more.yaml").write_text(
        "failure_modes: {overload: {above: 16}}\nsimulation: {samples: 1e4}"
    )
    solved.run("--", "--config", "seed=7", "simulation={samples: 3e4}", "--configfile", more.name)
    laid_over = solved.numbers()
    assert laid_over["reliability"]["simulation"]["samples"] == 30_000
    assert json.loads((solved.out / "results.json").read_text())["provenance"]["seed"] == 7
    said = by_hand(solved, "--configfile", more.name, "--config", "seed=7", "simulation={samples: 3e4}")
    assert "Nothing to be done" in said

    solved.edit(
        seed=7,
        failure_modes={"overload": {"response": "peak", "above": 16}},
        simulation={"method": "monte_carlo", "samples": 30_000},
    )
    assert "Nothing changed" in solved.run()
    assert re.search("--config: .*Did you mean 'seed'", solved.run("--", "--config", "sead=7", code=2))
    more.write_text("\ndesign: {samples: many}")
    assert "more.yaml, line 2: design.samples" in solved.run("--", "--configfile", more.name, code=2)


def test_snakemakes_report_lands_where_it_is_asked_to(solved):
    ours = (solved.out / "report.html").read_bytes()
    solved.run("--", "--report", "report.zip")
    assert (solved.shared / "report.zip").is_file() and not (solved.out / "report.zip").exists()
    assert (solved.out / "report.html").read_bytes() == ours


@pytest.fixture
def parent(fresh):
    root = fresh.folder.parent
    fresh.folder = fresh.folder.rename(root / "part")
    (fresh.folder / "factor.txt").rename(root / "geometry.txt")
    (root / "Snakefile").write_text(PARENT)
    return root


def test_a_parent_makes_the_mesh_before_the_module_and_reads_the_results_after_it(fresh, undisturbed, parent):
    def run(*arguments, samples=20_000, code=0):
        return snakemake(fresh, *arguments, "--config", f"samples={samples}", cwd=parent, code=code)

    def verdict():
        return json.loads((parent / "verdict.txt").read_text())["reliability"]

    run("--until", "mesh")  # in a process that reads the module while the mesh is missing
    assert not (parent / "analyses/strength/design.parquet").exists()
    (fresh.folder / "factor.txt").unlink()
    run("--force-use-threads")
    assert verdict() == undisturbed.numbers()["reliability"] and fresh.calls == undisturbed.calls
    assert "Nothing to be done" in run()

    # Nothing on disk has changed, and here each job is a process of its own.
    run("--rerun-triggers", "mtime", samples=30_000)
    assert verdict()["simulation"]["samples"] == 30_000 and fresh.calls == undisturbed.calls

    (parent / "geometry.txt").write_text("1.1\n")
    fresh.hook("exit 1")
    run("--force-use-threads", samples=30_000, code=1)
    assert not (parent / "analyses/strength/results.json").exists()
    fresh.hook("")
    run("--force-use-threads", samples=30_000)
    assert verdict()["system"]["pf"] > 3 * undisturbed.numbers()["reliability"]["system"]["pf"]


def test_a_module_plans_the_same_jobs_before_its_files_are_made(fresh):
    files = {
        "tests.csv": "a\n9.1\n10.2\n9.8\n11.0\n10.4\n",
        "matrix.csv": ",a,b\na,1,0.2\nb,0.2,1\n",
        "earlier.csv": "a,b,peak\n10,5,15\n",
    }
    for name, text in files.items():
        (fresh.folder / name).write_text(text)
    fresh.edit(
        variables={
            "a": {"distribution": "normal", "data": {"file": "tests.csv"}},
            "b": {"distribution": "normal", "mean": 5, "std": 0.5},
        },
        correlation=[{"pearson": {"file": "matrix.csv"}}],
        solver={"earlier_runs": "earlier.csv"},
    )
    study, planned = load_study(fresh.study), Flow(load_setup(fresh.study, fresh.out), 1, module=True).targets()
    assert sorted(named_files(study)) == sorted([*files, "deck.inp", "factor.txt"])
    for name in named_files(study):
        (fresh.folder / name).unlink()
    assert Flow(sketch_setup(study, fresh.study, fresh.out), 1, module=True).targets() == planned
