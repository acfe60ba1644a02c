"""Distributions, fuzzy numbers and the map to standard normal space."""
