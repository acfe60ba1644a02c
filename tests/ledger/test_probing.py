"""The runs that show what a solver reads: through crashes, outages, and values that are the model's defaults."""

import pytest

from betaflow.errors import InputError, RunError
from betaflow.stages.cost import solver_cost
from betaflow.stages.probe import solve_at_means
from betaflow.stages.setup import load_setup
from betaflow.stages.solving import open_ledger, set_aside_for_retry

PLAIN = {"kind": "kriging", "transform": "none"}
FIXED = {"design": {"samples": 10}, "refinement": False, "surrogate": PLAIN, "simulation": {"samples": 2000}}
NOMINAL = "2.12 * force / (thick * (width - 2 * radius))"
AT_FIRST_POINT = "json.loads(open(os.environ['CALLS']).readline())[0] == force"


def keywords(folder, more="", body=""):
    folder.python(
        f"def stress(force, radius, width, thick{more}):\n    log([force, radius, width, thick])\n"
        f"    mises = {NOMINAL}\n    {body}\n    return {{'mises': mises}}\ndef solve(x):\n    return stress(**x)\n"
    )


def reads(results, name="strength"):
    return results["roles"][name]["read_by_solver"]


@pytest.mark.parametrize(("factor", "default"), [(1.25, 1.0), (0.0, 1.0), ({"interval": [1.0, 1.2]}, 1.0)])
def test_the_paired_value_is_not_a_likely_default(folder, factor, default):
    keywords(folder, f", gamma={default}, **rest", "mises *= 1 + gamma")
    modes = {"yield": {"response": "mises", "above": "strength - gamma"}}
    assert reads(folder.ask({"gamma": factor}, failure_modes=modes, **FIXED), "gamma")


def test_without_refinement_the_pair_is_repeated_at_the_most_critical_run(folder):
    keywords(folder, ", strength=1e9", f"mises += 0 if {AT_FIRST_POINT} else 1e3 / strength")
    results = folder.ask(**FIXED)
    assert reads(results) and "near failure" in results["roles"]["strength"]["evidence"]


def test_a_variable_that_harms_when_it_is_high_is_paired_there(folder):
    keywords(folder, ", heat=20, **rest", "mises *= 1 + max(heat - 400, 0) / 1e3")
    modes = {"yield": {"response": "mises", "above": "strength * (1 - heat / 5000)"}}
    results = folder.ask({"heat": {"distribution": "normal", "mean": 380, "std": 30}}, failure_modes=modes, **FIXED)
    assert (reads(results, "heat"), reads(results)) == (True, False)


def test_pairs_are_made_once(folder):
    keywords(folder, ", **rest")
    assert folder.ask(**FIXED)["reliability"]["solver"]["paired"] == 2 and folder.new == 12
    study = folder.write({"strength": {"distribution": "lognormal", "mean": 340, "cov": 0.07}})
    assert "costs 0 solver runs" in solver_cost(load_setup(study, folder.out), ["confirm"], [], 1)
    folder.ask()
    assert folder.new == 0


def test_inputs_that_compiled_code_reads_do_not_pass_as_unread(folder):
    folder.python(
        "import pydantic\nFIELDS = dict(force=0, radius=0, width=0, thick=0, strength=355, kt=1)\n"
        "Inputs = pydantic.create_model('Inputs', **{name: (float, x) for name, x in FIELDS.items()})\n"
        "def solve(x):\n    x = Inputs.model_validate(x, strict=True)\n    log([x.force])\n"
        "    return {'mises': x.kt * x.force / 100 + x.strength / 100}\n"
    )
    first = folder.ask({"kt": 1.0}, **FIXED)
    assert reads(first)
    assert folder.ask({"kt": 1.5})["responses"]["mises"]["mean"] == pytest.approx(303.55, rel=0.01)


@pytest.mark.parametrize("crash", ["raise ValueError('diverged')", "return {}"])
def test_a_crash_at_the_first_point_is_not_repeated(folder, crash):
    folder.by_name(f"if {AT_FIRST_POINT}: {crash}")
    results = folder.ask(**FIXED)
    assert not reads(results) and results["reliability"]["solver"]["failed"] == 1 and folder.new == 10


def test_a_command_that_leaves_no_output_at_the_first_point(folder):
    folder.command(templated=True)
    script = folder.path / "solve.sh"
    script.write_text(script.read_text() + '[ "$(head -1 "$CALLS")" != "$*" ] || rm out.csv\n')
    results = folder.ask(**FIXED)
    assert not reads(results) and results["reliability"]["solver"]["failed"] == 1 and folder.new == 10


def test_unreadable_outputs_blame_the_study_and_cost_no_further_design(folder):
    folder.command(templated=True)
    solver = folder.study["solver"]
    with pytest.raises(InputError, match="can be used"):
        folder.ask(solver=solver | {"read": [{"file": "other.csv"}]}, **FIXED)
    folder.ask(solver=solver)
    assert len(folder.calls) == 10


def test_the_crash_of_a_model_that_chokes_keeps_its_own_reason(folder):
    keywords(folder, body=f"if {AT_FIRST_POINT}: raise ValueError('diverged')")
    results = folder.ask(**FIXED)
    assert not reads(results) and folder.new == 10
    assert [each["reason"] for each in results["reliability"]["solver"]["failures"]] == ["ValueError: diverged"]


def test_an_error_that_prints_the_inputs_overturns_nothing(folder):
    folder.by_name("if len(open(os.environ['CALLS']).readlines()) == 4: raise ValueError(f'diverged at {x}')")
    assert not reads(folder.ask(**FIXED)) and folder.new == 10


def test_an_outage_does_not_pass_for_a_model_that_chokes(folder):
    folder.command(f"{NOMINAL} + (strength ? strength : 355) / 100")
    script = folder.path / "solve.sh"
    script.write_text(script.read_text() + '[ ! -e "$CALLS.down" ] || [ $(wc -l < "$CALLS") = 1 ]\n')
    (folder.path / "calls.down").touch()
    with pytest.raises(RunError, match="began to fail"):
        folder.ask(**FIXED)
    (folder.path / "calls.down").unlink()
    results = folder.ask()
    assert reads(results) and results["reliability"]["solver"]["failed"] == 0


@pytest.mark.parametrize("call", [2, 12])
def test_a_chance_failure_of_a_paired_run_decides_nothing(folder, call):
    folder.command()
    script = folder.path / "solve.sh"
    script.write_text(script.read_text() + f'[ $(wc -l < "$CALLS") != {call} ]\n')
    results = folder.ask(**FIXED)
    assert not reads(results) and results["reliability"]["solver"]["failed"] == 0 and folder.new <= 14


def test_the_run_of_check_keeps_its_log_when_it_fails_either_way(folder):
    keywords(folder, ", **rest", "raise ValueError('diverged')")
    run = solve_at_means(load_setup(folder.write(**FIXED), folder.out))
    assert "diverged" in (folder.out / run.log).read_text()


def test_a_retried_run_does_not_come_from_an_earlier_question(folder):
    folder.by_name(f"if {AT_FIRST_POINT} and len(open(os.environ['CALLS']).readlines()) == 1: raise ValueError")
    folder.ask(**FIXED)
    folder.ask({"strength": {"distribution": "lognormal", "mean": 340, "cov": 0.07}})
    setup = load_setup(folder.write(), folder.out)
    with open_ledger(setup) as ledger:
        set_aside_for_retry(setup, ledger.runner.failed())
    (folder.out / "responses.parquet").unlink()
    solver = folder.ask()["reliability"]["solver"]
    assert (folder.new, solver["failed"], solver["earlier"]) == (1, 0, 9)
