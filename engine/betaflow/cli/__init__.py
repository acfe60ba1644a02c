"""The command line."""

from betaflow.cli.app import main

__all__ = ["main"]
