"""Users' text, the separate files, and faults."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

import browsing
from betaflow import progress
from betaflow.fe import blade
from betaflow.readers.workbook import write_workbook
from betaflow.report.sections import limits
from betaflow.stages import report
from betaflow.study.loading import load_study

NORMAL = {"distribution": "normal", "mean": 10, "std": 1}
NAMES = [
    "<script>alert(1)</script>",
    "$x^$",
    "=cmd|' /C calc'!A0",
    "../../up",
    "涡轮叶片应力",
    '"><img src=x>{{ 7*7 }}',
]
NAMES += ["Load", "load", "long " * 39 + "end"]


def test_names_stay_text(run, browser, tmp_path):
    x = np.random.default_rng(2).normal(10, 2, (60, len(NAMES)))
    heads = [f"c{number}" for number in range(len(NAMES))]
    np.savetxt(
        tmp_path / "runs.csv", np.c_[x, x.sum(axis=1)], delimiter=",", header=",".join([*heads, "y"]), comments=""
    )
    out = run(
        name=NAMES[0],
        variables={name: NORMAL | {"unit": name} for name in NAMES},
        solver={"kind": "table", "file": "runs.csv", "columns": dict(zip(NAMES, heads, strict=True))},
        responses={"</title></svg><b>": {"from": "y", "unit": "\x07&amp;"}},
        failure_modes={name: {"response": "</title></svg><b>", "above": 96} for name in NAMES},
        simulation={"method": "monte_carlo", "samples": 20_000},
        resonance={NAMES[0]: {"frequency": NORMAL, "excitation": 14, "margin": 1}},
        fault_tree={
            "gates": {"</pre><script>": {"or": NAMES, "label": NAMES[5]}},
            "events": {name: {"probability": 0.01, "label": name} for name in NAMES},
        },
        report={"notes": NAMES[5]},
    ).out
    with browsing.opened(browser, out) as page:
        assert page.inner_text("h1") == NAMES[0]
        assert page.inner_text(".notes") == NAMES[5]
        assert set(NAMES) <= set(browsing.summary(page))
        assert set(NAMES[:-1]) <= set(page.locator("#drivers svg text").all_text_contents())
    files = [path.name.lower() for path in out.glob("report/figures/input-*")]
    assert len(set(files)) == len(NAMES)
    assert {path.name for path in tmp_path.iterdir()} == {"runs.csv", "study.yaml", "results"}
    with (out / "report/tables/variables.csv").open(encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file)][1:] == [f"'{n}" if n.startswith("=") else n for n in NAMES]
    book = openpyxl.load_workbook(out / "report/tables.xlsx")
    assert [cell.value for cell in book["variables"]["A"]][1:] == NAMES
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_the_tables_keep_every_digit(run):
    out = run().out
    system = json.loads((out / "results.json").read_text())["reliability"]["system"]
    with (out / "report/tables/summary.csv").open() as file:
        assert float(next(csv.DictReader(file))["Pf"]) == system["pf"]
    book = openpyxl.load_workbook(out / "report/tables.xlsx")
    assert set(book.sheetnames) == {path.stem for path in out.glob("report/tables/*.csv")}
    assert book["summary"]["C2"].value == system["pf"]
    assert [row[1] + row[2] - row[3] for row in list(book["runs"].values)[1:]] == [0] * 40


def test_a_workbook_of_awkward_cells(tmp_path):
    wide = {f"c{number}": [number] for number in range(800)}
    odd = {"v": [None, float("inf"), True, " a\nb ", "\x00<&", 1e-300, -7]}
    write_workbook(tmp_path / "t.xlsx", {"w" * 40 + "1": wide, "w" * 40 + "2": odd})
    first, second = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert list(first.values)[1] == tuple(range(800))
    assert [row[0] for row in second.values] == ["v", None, "inf", "True", " a\nb ", "\ufffd<&", 1e-300, -7]
    assert len(first.title) <= 31


def test_the_resolved_study_can_be_run(run):
    job = run(design=None, surrogate={"kind": "rsm"})
    resolved = load_study(job.out / "report/study.resolved.yaml")
    assert resolved.design.samples == job.budget.blocks
    assert resolved.model_copy(update={"design": job.study.design}).model_dump() == job.study.model_dump()


def test_stale_files_go_and_the_users_own_stay(run):
    figures = run().out / "report" / "figures"
    (figures / "mine.svg").write_text("mine")
    assert (figures / "limit-overload.svg").exists()
    run(failure_modes={"renamed": {"response": "y", "above": 23}})
    assert {path.name for path in figures.glob("[lm]i*")} == {"limit-renamed.svg", "mine.svg"}


def test_stage_times_are_those_of_this_study(run):
    run()
    out = run(
        solver={"kind": "expression", "outputs": {"z": "a - b"}}, failure_modes={"m": {"response": "z", "above": 3}}
    ).out
    with (out / "report/tables/stage-times.csv").open() as file:
        times = {row["Stage"]: float(row["Seconds"]) for row in csv.DictReader(file)}
    assert set(times) == {"design", "solve", "collect", "extract", "fit.z", "simulate", "results"}
    assert times["simulate"] == json.loads((out / ".stages/simulate.done").read_text())["seconds"]


def test_a_fault_in_one_figure_is_told_and_loses_nothing_else(run, monkeypatch):
    job, said = run(), []
    figures = set(job.out.glob("report/figures/*"))
    with monkeypatch.context() as patch:
        patch.setattr(limits, "_density", lambda *_: 1 / 0)
        patch.setattr(progress.watcher, "say", said.append)
        report.run(job)
    page = (job.out / "report.html").read_text()
    assert "This report is incomplete" in page
    assert "ZeroDivisionError" in page
    assert ["overload" in line for line in said] == [True]
    assert "Traceback" in (job.out / "logs/report.faults.log").read_text()
    assert {path.name for path in figures - set(job.out.glob("report/figures/*"))} == {"limit-overload.svg"}
    report.run(job)
    assert "incomplete" not in (job.out / "report.html").read_text()
    assert not (job.out / "logs/report.faults.log").exists()


def test_the_vtu_file_holds_the_blade_at_its_medians(run):
    sections = {"solver": {"kind": "blade", "mesh": [2, 1, 3]}, "design": {"samples": 5}}
    sections |= {"failure_modes": {"slack": {"response": "frequency_1", "below": 700}}}
    for speed in (1000, 1100):  # the second must not get the kept field of the first
        out = run(variables={"speed": NORMAL | {"mean": speed}, "height": 110}, **sections).out
    piece = ElementTree.parse(out / "report/stress_field.vtu").find("UnstructuredGrid/Piece")
    arrays = {each.get("Name"): np.array(each.text.split(), dtype=float) for each in piece.iter("DataArray")}
    points, cells = arrays["Points"].reshape(-1, 3), arrays["connectivity"].astype(int).reshape(-1, 20)
    assert (len(points), len(cells)) == (int(piece.get("NumberOfPoints")), int(piece.get("NumberOfCells")))
    assert arrays["offsets"].tolist() == list(range(20, 121, 20))
    assert arrays["types"].tolist() == [25] * 6
    assert set(cells.ravel()) == set(range(len(points)))
    assert np.ptp(points[:, 2]) == pytest.approx(110)
    corners = points[cells]
    assert (np.linalg.det(corners[:, [1, 3, 4]] - corners[:, [0]]) > 0).all()
    assert corners[:, 16:, 2] == pytest.approx((corners[:, :4, 2] + corners[:, 4:8, 2]) / 2, abs=5)
    assert arrays["von_mises"] == pytest.approx(blade.stress_field({"speed": 1100, "height": 110}, (2, 1, 3)).von_mises)
