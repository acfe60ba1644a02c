"""Fuzzy reliability analyses: resonance, and stress-strength interference."""
