import numpy as np
import pytest

from betaflow.expressions import Expression
from betaflow.hybrid.methods import bounds
from betaflow.hybrid.model import SolverMargins
from betaflow.model.problem import Problem
from betaflow.model.responses import build_responses
from betaflow.study.model import Study
from betaflow.study.variables import constant_value


@pytest.fixture
def analyse():
    """Runs a method on formulas, each of which fails below 0. Returns the results and the batches that were solved."""

    def run(method, variables, outputs, *, correlation=(), system=None, limit=0, **settings):
        outputs = {"g": outputs} if isinstance(outputs, str) else outputs
        study = Study(
            variables=variables,
            correlation=list(correlation),
            solver={"kind": "expression", "outputs": outputs},
            failure_modes={name: {"response": name, "below": limit} for name in outputs},
            system=system,
            hybrid={"method": method, **settings},
        )
        varying = [name for name, spec in study.variables.items() if constant_value(spec) is None]
        inputs, batches = sorted(set(varying) - {str(limit)}), []

        def solve(values):
            batches.append(values)
            with np.errstate(all="ignore"):
                named = dict(zip(inputs, values.T, strict=True))
                return {name: Expression(text).evaluate(named) for name, text in outputs.items()}

        problem = Problem(study, build_responses(study, inputs, outputs), inputs, sorted({limit} & set(variables)))
        return bounds(SolverMargins(problem, solve, study.hybrid.max_runs), study.hybrid, seed=1), batches

    return run
