"""Outside programs that some tests use."""

import os
import shutil

import pytest


def program(name, package):
    """The program's path. Without it the test skips on a user's machine, and fails in CI."""
    if found := shutil.which(name):
        return found
    reason = f"{name} is not installed (Debian: {package})"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
