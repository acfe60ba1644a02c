"""Outside programs and optional libraries that some tests use."""

import importlib
import os
import shutil

import pytest


def program(name, package):
    """The program's path. Without it the test skips on a user's machine, and fails in CI."""
    if found := shutil.which(name):
        return found
    return _lacking(f"{name} is not installed (Debian: {package})")


def library(name, extra):
    """The same for a module that comes with one of Betaflow's extras."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return _lacking(f"{name} is not installed (pip install 'betaflow[{extra}]')")


def _lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
