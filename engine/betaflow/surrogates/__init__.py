"""Surrogates: cheap models of a response, each with an estimate of its own error."""

from pathlib import Path

from betaflow.caches import prepare_numba

prepare_numba(Path(__file__).parent)
