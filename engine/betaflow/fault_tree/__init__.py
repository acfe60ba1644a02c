"""Fault trees: exact probability, cut sets, importance and fuzzy results on decision diagrams."""
