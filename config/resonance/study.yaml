# Will a shrouded blade resonate? The worked example of Zhang, Lu and Li (2014).
#
#   betaflow run study.yaml
#
# The paper does not state margin, c and std. These values reproduce its 0.9926 and 0.9929.
name: shrouded blade

resonance:
  trapezoidal:
    # The first bending frequency is 180 Hz within a tolerance of 5 %, and is never off by more than 8 %.
    frequency: {fuzzy: trapezoidal, points: [165.6, 171, 189, 194.4], unit: Hz}
    # For the engine orders of a rotor, write {speed: {distribution: normal, ...}, unit: rpm, orders: [2, 4]}.
    excitation: {distribution: normal, mean: 220, std: 7}
    margin: 20                # Hz; an excitation this close to the frequency counts as resonance
    # The distribution of the frequency within each alpha-cut of the fuzzy number.
    cut_set: {distribution: modified_truncated_normal, c: 5, std: 4.8}
    # The optional sweep gives the paper's table 1. As the flanks widen, only the last distribution stays sensible.
    sweep:
      cut_set:
        - {distribution: uniform}
        - {distribution: linear}
        - {distribution: truncated_normal, c: 6}
        - {distribution: modified_truncated_normal, c: 5, std: 4.8}
      flank: [0, 50, 100, 1e3, 1e4, 1e6, 1e8]

  flat_normal:
    # The same core, with Gaussian flanks exp(-k d^2). Write k: [left, right] for unequal ones.
    frequency: {fuzzy: flat_normal, core: [171, 189], k: 0.1543, unit: Hz}
    excitation: {distribution: normal, mean: 220, std: 7}
    margin: 20
    cut_set: {distribution: modified_truncated_normal, c: 5, std: 4.8}
