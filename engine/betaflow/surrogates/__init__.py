"""Surrogates: cheap models of a response, each with an estimate of its own error."""
