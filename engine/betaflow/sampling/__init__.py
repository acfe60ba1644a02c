"""Designs: where to run the solver first."""
