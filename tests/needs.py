"""Outside programs and optional libraries that some tests use."""

import importlib
import os
import shutil
import subprocess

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


def namespaces(*kinds):
    """The start of a command that runs in namespaces of its own, such as `--uts` for a host name."""
    unshare = [program("unshare", "util-linux"), *["--map-root-user"] * (os.geteuid() != 0), *kinds]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        return _lacking("this system allows no private namespaces")
    return unshare


def _lacking(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
