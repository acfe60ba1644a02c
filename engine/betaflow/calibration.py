"""The constants that shape the interval and the verdict. docs/methods.md derives the rest from them.

Those marked as calibrated were set on the design problems of benchmarks/generated.py, and checked once on others.
"""

CONFIDENCE = 1.96
"""Standard deviations on either side of a 95 % interval."""

NARROW = 0.25
"""A trusted interval lies within this share of Pf."""

ENOUGH_NEAR = 4
"""Runs near a limit that a trusted result rests on. With fewer, the held-out errors there cannot be told from luck."""

HIDDEN_SHARE = 0.2
"""A further failure region matters if it adds this share to Pf: with the interval's own width, the most that keeps a
trusted result within about NARROW."""

UNCHECKED = 0.05
"""The share of such regions that the runs may leave possible. Each probe rules out about a fifth of those left, so
every halving costs three runs."""

WORTH_A_RUN = 0.02
"""Where known failure stands in the way of probes, the search ends once no run could rule out this share of the
regions. It then takes 1/(e·WORTH_A_RUN), about 18, probes at most."""

MARGIN_OF_REFINEMENT = 0.5
"""Refinement brings the last three down to this share of what the verdict asks for, which tests on a fresh sample."""

UNSEEN = 0.05
"""The share of Pf that the interval allows for regions too small for that search. Calibrated."""

LEAST_COHERENCE = 0.15
"""The least share of a surrogate's error variance that is common to the whole limit state. One that rounds off a kink
errs on one side all along it, and does not know that. Calibrated."""

LEAST_INFLATION = 0.7
"""Held-out errors may shrink a surrogate's own error estimate to this share at most, as few runs can be lucky."""

RECENT_FORECASTS = 12
"""So many of the latest runs test the error estimate: enough for its scale to 20 %, and about the last three rounds."""

NOISE_SHAPE = 0.2
"""The relative error in the noise's variance that stands for its unknown distribution, beside the statistical one."""
