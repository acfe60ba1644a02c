"""What a study's user can do about a doubtful verdict. It depends on how the study gets its runs and samples."""

from betaflow.calibration import NARROW
from betaflow.files import read_json
from betaflow.reliability.verdict import Advice
from betaflow.stages import layout
from betaflow.stages.setup import Setup
from betaflow.study.analysis import Refinement

_MANY_SAMPLES = 20_000_000  # more than the default ever takes


def _more_runs(setup: Setup) -> str:
    study = setup.study
    if study.suggests:
        return f"Run the points in {layout.NEXT_RUNS} and add them to the table."
    if study.refinement is None:
        then = (
            f"the points worth adding go to {layout.NEXT_RUNS}"
            if study.is_table
            else "runs are added where they help most"
        )
        return f"Remove `refinement: false`, so that {then}."
    if read_json(setup.out / layout.REFINEMENT)["stopped"] == "budget":
        rigid = {setup.responses.surrogate(name).kind for name in setup.responses.fitted} & {"rsm", "fsvr"}
        other = ", or try the surrogate kind auto" if rigid else ""
        return f"Raise refinement.max_runs from {setup.budget.max_runs} (the runs so far are kept){other}."
    if study.refinement.tolerance > Refinement().tolerance:
        return f"Lower refinement.tolerance to {NARROW / 2:g} or less (the runs so far are kept)."
    return "Change the seed: refinement then goes on from the runs so far."


def _more_samples(setup: Setup) -> str:
    simulation = setup.study.simulation
    if given := [f"simulation.{key}" for key in ("method", "samples", "jobs") if key in simulation.model_fields_set]:
        return f"Remove {' and '.join(given)}, so that a method for rare events takes as many samples as it needs."
    return f"Set simulation.samples to {_MANY_SAMPLES:.0e} or more.".replace("e+0", "e")


def advice_for(setup: Setup) -> Advice:
    mend = (
        "Make those runs again and enter their results."
        if setup.study.is_table
        else "Read their logs, mend the cause, and run again with --retry-failed."
    )
    collapse = " If the solver fails because the part does, add a failure mode {solver_fails: true}."
    return Advice(
        _more_runs(setup), _more_samples(setup), mend + collapse * (True not in setup.study.collapses.values())
    )
