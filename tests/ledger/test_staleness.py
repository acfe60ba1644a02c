"""Nothing stale passes as current."""

import os
import re
import shutil
from pathlib import Path

import pytest

import betaflow
from betaflow.errors import RunError
from betaflow.runs.fingerprint import code_digest
from betaflow.stages.setup import load_setup
from betaflow.workflow import bundled
from betaflow.workflow.folder import out_of_date
from betaflow.workflow.rules import Flow

PLAIN = {"kind": "rsm", "transform": "none"}
FIXED = {"design": {"samples": 9}, "refinement": False, "surrogate": PLAIN, "simulation": {"samples": 2000}}
HERE = "Path(__file__).parent"


def mean(results):
    return results["responses"]["mises"]["mean"]


def write_old(path, text):
    """As a user would, well before the run."""
    path.write_text(text)
    os.utime(path, (1e9 + float(text), 1e9 + float(text)))


@pytest.mark.parametrize("when", ["import", "call", "outside", "subprocess"])
def test_a_data_file_that_is_not_listed_is_watched(folder, when, tmp_path_factory):
    data = tmp_path_factory.mktemp("elsewhere") / "kt.txt" if when == "outside" else folder.path / "kt.inp"
    read = f"float((({HERE} / 'k').with_name('k' + 't.inp')).read_text())"
    read = {
        "outside": f"float(open({str(data)!r}).read())",
        "subprocess": f"float(__import__('subprocess').check_output(['cat', {HERE} / 'kt.inp']))",
    }.get(when, read)
    folder.by_name(f"mises *= {'KT' if when == 'import' else read}")
    if when == "import":
        (folder.path / "model.py").write_text((folder.path / "model.py").read_text() + f"KT = {read}\n")
    means = []
    for value, calls in (("1.0", 9), ("2.0", 9), ("1.0", 0)):
        write_old(data, value)
        means.append(mean(folder.ask(**FIXED)))
        assert folder.new == calls
    assert means == pytest.approx([means[0], 2 * means[0], means[0]], rel=1e-3)


def test_a_file_that_a_commands_template_includes_is_watched(folder):
    folder.command(templated=True)
    write_old(mesh := folder.path / "mesh.inp", "1")
    (folder.path / "deck.inp").write_text((folder.path / "deck.inp").read_text() + f"*INCLUDE, INPUT={mesh}\n")
    folder.ask(**FIXED)
    write_old(mesh, "2")
    folder.ask()
    assert folder.new == 9


def test_files_that_the_model_writes_or_that_are_unwatched_repeat_nothing(folder):
    counter = f"{HERE} / 'count.txt'"
    folder.by_name(f"({counter}).write_text(str(int(({counter}).read_text()) + 1)); ({HERE} / 'seat.lic').read_text()")
    write_old(folder.path / "count.txt", "0")
    write_old(folder.path / "seat.lic", "1")
    folder.ask(**FIXED)
    write_old(folder.path / "seat.lic", "2")
    folder.ask(solver=folder.study["solver"] | {"unwatched": ["*.lic"]}, simulation={"samples": 1000})
    assert (folder.path / "count.txt").read_text() == "9"


def test_a_data_file_that_changes_during_the_study_stops_it(folder):
    write_old(folder.path / "kt.txt", "1")
    edit = f"len(open(os.environ['CALLS']).readlines()) == 3 and os.system(f'echo 2 > {{{HERE}}}/kt.txt')"
    folder.by_name(f"mises *= float(({HERE} / 'kt.txt').read_text()); {edit}")
    with pytest.raises(RunError, match="kt.txt changed"):
        folder.ask(**FIXED)
    assert len(folder.calls) == 3


def test_reordering_the_modes_of_a_split_simulation_changes_no_number(folder):
    folder.by_name()
    modes = {"low": {"response": "mises", "above": 250}, "high": {"response": "mises", "above": "strength"}}
    first = folder.ask(failure_modes=modes, **FIXED | {"simulation": {"samples": 100_000, "jobs": 2}})
    (folder.out / "simulation.json").unlink()
    second = folder.ask(failure_modes=dict(reversed(modes.items())))
    assert second["reliability"]["modes"] == first["reliability"]["modes"]
    assert first["reliability"]["modes"]["low"]["pf"] > 10 * first["reliability"]["modes"]["high"]["pf"]


def test_an_edit_that_keeps_a_products_size_and_date_is_noticed(folder):
    folder.by_name()
    folder.ask(refinement={"max_runs": 12}, surrogate="rsm")
    plan = Flow(load_setup(folder.write(), folder.out), 1).plan
    for name in ("simulation.json", "surrogates/refined/mises.npz", "extrema.parquet"):  # from the last stage back
        content, before = bytearray((folder.out / name).read_bytes()), (folder.out / name).stat()
        content[len(content) // 2] ^= 1
        (folder.out / name).write_bytes(content)
        os.utime(folder.out / name, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert f"{name} was altered" in out_of_date(plan, folder.out).values()


@pytest.mark.parametrize(("old", "new", "same"), [("\nimport", "\n# why\n\nimport", True), ("8210.0", "8211.0", False)])
def test_a_built_in_model_is_keyed_by_its_code(tmp_path, old, new, same):
    shutil.copytree(Path(betaflow.__file__).parent / "fe", tmp_path / "betaflow" / "fe")
    for path in tmp_path.glob("betaflow/fe/blade*.py"):
        path.write_text(path.read_text().replace(old, new))
    assert (code_digest("blade", tmp_path / "betaflow") == code_digest("blade")) == same


def test_each_rule_reads_a_file_of_every_job_that_it_follows(folder):
    folder.by_name()
    study = folder.write(
        {"width": {"interval": [59, 61]}}, hybrid={"method": "nested"}, simulation={"samples": 1000, "jobs": 2}
    )
    flow = Flow(load_setup(study, folder.out), 2)
    for task in flow.plan.tasks.values():
        rule = (bundled.ROOT / "rules" / f"{task.stage}.smk").read_text()
        inputs, outputs = (
            {
                file
                for name in re.findall(r'"([^"]*\.[^"]*)"', text)
                for file in flow.files(task.stage, name.replace("{part}", task.part))
            }
            for text in rule.partition("params:")[0].split("output:")
        )
        assert outputs == set(task.outputs), task.name
        assert all(inputs & set(need.outputs) for need in task.needs if task.stage != "results"), task.name


@pytest.mark.parametrize(("mode", "date"), [("r", 4e9), ("r+", 1e9)])
def test_a_data_file_dated_in_the_future_or_opened_for_update_is_watched(folder, mode, date):
    folder.by_name(f"mises *= float(open({HERE} / 'kt.txt', {mode!r}).read())")
    for value in ("1", "2"):
        (folder.path / "kt.txt").write_text(value)
        os.utime(folder.path / "kt.txt", (date, date))
        folder.ask(**FIXED)
        assert folder.new == 9


def test_removing_an_edited_data_file_does_not_bring_its_first_version_back(folder):
    folder.by_name(f"mises *= float(({HERE} / 'kt.txt').read_text())")
    for value in ("1", "2"):
        write_old(folder.path / "kt.txt", value)
        folder.ask(**FIXED)
    (folder.path / "kt.txt").unlink()
    with pytest.raises(RunError, match="kt.txt"):
        folder.ask()
    write_old(folder.path / "kt.txt", "2")
    folder.ask()
    assert folder.new == 0
