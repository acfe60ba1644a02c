"""Reliability-based design optimisation (RBDO) on one set of surrogates over the design and the random inputs."""
