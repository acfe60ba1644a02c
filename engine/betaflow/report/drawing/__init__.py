"""A small layer of SVG charts.

The report is part of every run, so it has to be quick. Matplotlib 3.11 took 0.4 to 0.6 s to import and 65 ms for the
plainest axes, which is about 3 s for the blade's 40; this layer takes about 1 ms for each. Text also stays text, so the
browser sets it in any script, and nothing reads `$x^$` as mathematics.
"""
