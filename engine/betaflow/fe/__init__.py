"""Stand-in finite-element models: a turbine blade and a bladed disk.

Inside this package lengths are in mm, masses in tonnes and times in s, so that stresses come out in MPa.
The engine's axis is x, and the (first) blade points along z.
"""
