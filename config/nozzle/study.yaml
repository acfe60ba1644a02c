# Will thermal stress break a fuel nozzle, when stress and strength are both fuzzy? After Huang et al. (2015).
#
#   betaflow run study.yaml
#
# The paper gives Pf = 0.058, which no valid membership function reproduces. docs/fuzzy.md explains why.
name: fuel nozzle

interference:
  injector:
    stress:
      peak: {distribution: normal, mean: 275, std: 55, unit: MPa}   # any distribution, or {response: NAME}
      fuzzy: half_ridge
      spread: [34, 52]        # the membership falls to 0 this far below and above the peak
    strength: {fuzzy: half_ridge, points: [396, 440, 528], unit: MPa}   # lowest, most plausible, highest
    weights: [0.8, 0.2]       # of the memberships' overlap, and of the strength's membership at the stress peak
    beyond_peak: failed       # with `membership`, as in the paper, a stress above 528 MPa counts as safe
