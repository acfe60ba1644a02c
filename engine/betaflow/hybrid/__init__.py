"""Random and interval variables together, by the methods of Bai et al. (2017), which call the solver themselves.

Here `x` holds the values of all variables, `u` the standard normal coordinates of the random ones and `y` the values
of the interval ones. A negative margin is a failure. `sign` picks the bound: WORST minimises the margin over `y`.
"""

WORST, BEST = 1, -1
