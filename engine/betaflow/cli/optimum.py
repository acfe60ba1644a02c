"""The chosen design, as `betaflow run` prints it."""

from collections.abc import Iterator, Mapping
from typing import Any

from betaflow.study.model import Study


def _in_words(study: Study, found: Mapping[str, Any]) -> str:
    units = {name: f" {spec.unit}" if spec.unit else "" for name, spec in study.design_variables.items()}
    sizes = ", ".join(f"{name} = {value:.6g}{units[name]}" for name, value in found["design"].items())
    return f"{sizes} (objective {found['objective']:.6g})"


def optimum_lines(study: Study, optimum: Mapping[str, Any] | None) -> Iterator[str]:
    if not optimum:
        return
    if optimum["feasible"]:
        yield f"Best design: {_in_words(study, optimum)}"
        binding = ", ".join(optimum["binding"])
        yield f"It meets every target. {f'Binding: {binding}.' if binding else 'None binds.'}"
        cautious = _in_words(study, optimum["cautious"]) if optimum["cautious"] else "none was found"
        yield f"Cautious design, whose whole intervals meet them: {cautious}"
    else:
        missed = [f"{n} (Pf {t['allowed_pf']:.3g} allowed)" for n, t in optimum["targets"].items() if not t["met"]]
        missed += ["the constraints"] * (not optimum["constraints_met"])
        yield f"NOT FEASIBLE: no design was found in the ranges that meets {', '.join(missed)}."
        yield f"Nearest design: {_in_words(study, optimum)}"
    if optimum["unexplored"]:
        yield f"Warning: the runs do not rule out a better design near {_in_words(study, optimum['unexplored'])}."
    yield ""
