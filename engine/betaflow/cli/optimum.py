"""The chosen design, as `betaflow run` prints it."""

from collections.abc import Iterator
from functools import partial

from betaflow.report import text, wording
from betaflow.study.model import Study


def optimum_lines(study: Study, optimum: wording.Entry | None) -> Iterator[str]:
    if not optimum:
        return
    in_words = partial(wording.design, study.design_variables)
    if optimum["feasible"]:
        yield f"Best design: {in_words(optimum)}"
        binding = text.listed(optimum["binding"], 30)
        yield f"Its estimates meet every target. {f'It is limited by {binding}.' if binding else 'None limits it.'}"
        cautious = in_words(optimum["cautious"]) if optimum["cautious"] else "none was found"
        yield f"Cautious design, which meets the targets with 95 % confidence: {cautious}"
    else:
        targets = optimum["targets"].items()
        missed = [f"the target of {n} (Pf at most {t['allowed_pf']:.2e})" for n, t in targets if not t["met"]]
        missed += ["the constraints"] * (not optimum["constraints_met"])
        yield f"NOT FEASIBLE: no design was found in the ranges that meets {text.listed(missed, 30)}."
        yield f"Nearest design: {in_words(optimum)}"
    if optimum["unexplored"]:
        yield f"Warning: the runs do not rule out a better design near {in_words(optimum['unexplored'])}."
    yield ""
