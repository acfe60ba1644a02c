"""What the page and the terminal say of a single mode, of infinite values and of the solver."""

import csv
import hashlib
import json
import math

import pytest

import browsing
from betaflow.cli.summary import print_summary
from betaflow.report import text
from betaflow.workflow.rules import Flow

OVERLOAD = {"response": "y", "above": 23}


def results(job):
    return json.loads((job.out / "results.json").read_text())


def table(job, name):
    with (job.out / f"report/tables/{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def printed(capsys):
    def summary(job):
        print_summary(Flow(job, 1), results(job), [], 0)
        return capsys.readouterr().out

    return summary


@pytest.mark.parametrize(
    ("sections", "rows"),
    [
        ({}, ["System"]),
        (
            {"failure_modes": {"overload": OVERLOAD, "other": OVERLOAD | {"above": 22}}, "system": "overload"},
            ["System", "other"],
        ),
    ],
)
def test_a_mode_that_is_the_system_is_shown_once(sections, rows, run, printed):
    job = run(**sections)
    found = results(job)["reliability"]
    assert found["modes"]["overload"] == found["system"]
    for name in ("summary", "form", "ruled-out"):
        assert [row["Result"] for row in table(job, name)] == rows
    assert table(job, "summary")[0]["Fails when"] == "overload: y > 23"
    (line,) = [line for line in printed(job).splitlines() if f" {found['system']['pf']:.2e} " in line]
    assert line.startswith("system = overload")


def test_a_reliability_index_can_be_infinite(run, printed):
    job = run(failure_modes={"never": OVERLOAD | {"above": 1e6}, "always": OVERLOAD | {"above": -1e6}})
    assert {row["Result"]: float(row["Beta"]) for row in table(job, "summary")}["never"] == math.inf
    page = (job.out / "report.html").read_text()
    assert '"number">∞<' in page and '"number">−∞<' in page
    lines = {line.split()[0]: line.split()[1:3] for line in printed(job).splitlines() if line}
    assert (lines["never"], lines["always"]) == (["0", "infinite"], ["1", "-infinite"])


def test_an_importance_can_be_infinite(run_alone, browser):
    def run_tree(needed):
        events = {"needed": needed, "b": 0.2, "c": 0.5}
        return run_alone(fault_tree={"gates": {"top": {"and": ["needed", {"or": ["b", "c"]}]}}, "events": events})

    with browsing.opened(browser, run_tree(0.1).out) as page:
        rows = page.locator(".table", has_text="Importance of the events").locator("tbody tr").all_inner_texts()
    worths = {row.split()[0]: row.split()[-2:] for row in rows}
    assert worths == {"needed": ["10", "∞"], "b": ["1.67", "1.2"], "c": ["1.67", "3"]}
    assert {row["Event"]: row["RAW"] for row in table(run_tree(0), "events")} == {"needed": "inf", "b": "", "c": ""}


@pytest.mark.parametrize(
    ("share", "shown"), [(0, "0 %"), (1e-5, "< 0.1 %"), (0.0123, "1.2 %"), (0.997, "> 99 %"), (1, "100 %")]
)
def test_only_nothing_and_all_read_so(share, shown):
    assert text.percent(share).replace("\u00a0", " ") == shown


def test_a_heavy_tailed_response_says_on_which_scale_it_is_analysed(run):
    job = run(
        solver={"kind": "expression", "outputs": {"y": "exp(2 * (a - 10) + 3 * (b - 10))"}},
        failure_modes={"overload": OVERLOAD | {"above": 1000}},
        surrogate={"kind": "rsm", "transform": "log"},
    )
    response = results(job)["responses"]["y"]
    assert (response["sobol_scale"], response["sobol"]["a"]["total"]) == ("log", pytest.approx(0.64, abs=0.02))
    assert "Those of y refer to its logarithm" in (job.out / "report.html").read_text()


def test_provenance_has_the_digest_of_each_file_of_a_model(run, tmp_path):
    files = {
        "factor.dat": ("data", "1.0"),
        "helper.py": ("source", "import pathlib\nFACTOR = pathlib.Path(__file__).with_name('factor.dat')\n"),
        "mesh.inp": ("file", "*NODE"),
        "model.py": (
            "source",
            "from helper import FACTOR\ndef solve(x):\n return {'y': x['a'] + float(FACTOR.read_text()) * x['b']}\n",
        ),
    }
    for name, (_, content) in files.items():
        (tmp_path / name).write_text(content)
    job = run(solver={"kind": "python", "function": "model.py:solve", "files": ["mesh.inp"]}, design={"samples": 8})
    solver = results(job)["provenance"]["solver"]
    assert solver["files"] == [
        {"name": name, "role": role, "sha256": hashlib.sha256(content.encode()).hexdigest()}
        for name, (role, content) in files.items()
    ]
    assert len(list(job.out.glob(f"runs/{solver['fingerprint'][:16]}/*/betaflow.json"))) == 8
    page = (job.out / "report.html").read_text()
    assert solver["fingerprint"] in page and all(each["sha256"] in page for each in solver["files"])
