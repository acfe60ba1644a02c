"""Solvers, and the store that keeps every run they make."""
