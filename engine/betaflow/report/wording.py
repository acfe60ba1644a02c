"""What the report and the terminal say alike. A rerun with nothing to do prints it, so it imports no NumPy."""

from collections.abc import Mapping
from typing import Any

from betaflow.report import text
from betaflow.solvers.inspection import output_units
from betaflow.study.design_variables import DesignVariable
from betaflow.study.model import Study
from betaflow.study.responses import Response

Entry = Mapping[str, Any]
_KINDS = {"rsm": "quadratic surface", "fsvr": "fuzzy SVR", "kriging": "Kriging"}
TRANSFORMS = {"log": "logarithm", "shifted_log": "shifted logarithm"}


def sole_mode(study: Study) -> str | None:
    """The mode that is the whole system, if there is one. Its results are the system's, and are shown once."""
    return study.logic if study.failure_modes and isinstance(study.logic, str) else None


def other_modes(study: Study, section: Entry) -> dict[str, Entry]:
    """Those of a section's `modes` whose results differ from its `system`'s."""
    sole = sole_mode(study)
    return {name: entry for name, entry in section["modes"].items() if name != sole}


def second_method(results: Entry) -> tuple[str, Entry]:
    """The name and results of the `hybrid.method` that ran beside the default; empty if there is none."""
    hybrid = results.get("hybrid", {})
    keys = [key for key in ("decoupled", "nested", "double_loop") if key in hybrid]
    return (keys[0].replace("_", " "), hybrid[keys[0]]) if keys else ("", {})


def solver_runs(results: Entry) -> int:
    """Behind the failure probabilities, by all methods."""
    sections = results.get("reliability", {}), second_method(results)[1]
    return sum(section["solver"]["runs"] for section in sections if section)


def response_unit(study: Study, rules: Mapping[str, Response], name: str) -> str | None:
    """As declared, or as the built-in model has it, or that of a limit. `rules` are the extracted responses."""
    response = study.responses.get(name) or rules.get(name, Response())
    built_in = output_units(study.solver) if study.solver else {}
    limits = [mode.limit for mode in study.failure_modes.values() if mode.response == name]
    units = [getattr(study.variables.get(x) if isinstance(x, str) else x, "unit", None) for x in limits]
    return next(filter(None, [response.unit, built_in.get(response.source or name), *units]), None)


def surrogate(fit: Entry) -> str:
    """Such as `Kriging of the logarithm`."""
    if "of" in fit:
        return f"exact, from {', '.join(fit['of'])}"
    form = f" of the {TRANSFORMS[fit['transform']]}" if fit["transform"] in TRANSFORMS else ""
    places = f" at {text.counted(fit['hot_spots'], 'hot spot')}" if "hot_spots" in fit else ""
    return _KINDS[fit["kind"]] + form + places


def boundary(mode: str, fit: Entry) -> str:
    """The quality of the classifier behind a `solver_fails` mode."""
    return (
        f"The boundary of {mode} is learnt from {fit['runs']:,} runs, of which {fit['runs_failed']:,} failed in that "
        f"way. In cross-validation, {text.counted(fit['cv_misclassified'], 'run')} fell on the wrong side of it."
    )


def design(variables: Mapping[str, DesignVariable], found: Entry) -> str:
    """Such as `t = 3.7 mm and b = 40 mm (objective 148)`."""
    sizes = [f"{n} = {text.measured(text.number(x, 5), variables[n].unit)}" for n, x in found["design"].items()]
    return f"{text.listed(sizes, 30)} (objective {text.number(found['objective'], 5)})"
