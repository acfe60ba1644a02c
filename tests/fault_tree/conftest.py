import pytest

from betaflow.stages.fault_tree import analyse
from betaflow.study.fault_tree import FaultTree


@pytest.fixture
def solve(tmp_path):
    """The results of a tree with these settings. Its files lie in tmp_path, and its export in tmp_path / "out"."""

    def run(*linked, **settings):
        return analyse(FaultTree.model_validate(settings), tmp_path, tmp_path / "out", *linked)

    return run
