# The lightest turbine blade whose first two frequencies stay above two engine orders, and whose stress is bearable.
#
#   betaflow run study.yaml    prints the best design, and the failure probabilities there
#
# If you then try another target or objective in the same folder, every solver run is reused. The limits are made up.
name: sizing
seed: 1

variables:
  # The design variables, which Betaflow chooses. Stock sizes are written {design_values: [6, 7, 8, 10]}.
  nominal_thickness: {design_range: [6, 11], unit: mm}
  nominal_width:     {design_range: [30, 48], unit: mm}
  # The manufactured sizes scatter about them. A design variable can also be a solver input or a limit itself.
  thickness: {distribution: normal, mean: nominal_thickness, std: 0.1, unit: mm}
  width:     {distribution: normal, mean: nominal_width, std: 0.3, unit: mm}
  modulus:   {distribution: lognormal, mean: 163000, cov: 0.03, unit: MPa}
  speed:     {distribution: normal, mean: 1168, std: 12, unit: rad/s}
  strength:  {distribution: lognormal, mean: 600, cov: 0.05, unit: MPa}

solver: {kind: blade}         # the built-in 3-D finite-element blade, meshed afresh for each run

responses:
  stress: {from: von_mises, extremum: max}

failure_modes:                # each says when it FAILS
  first_mode:  {response: frequency_1, below: 4 * speed / (2 * pi)}
  second_mode: {response: frequency_2, below: 11 * speed / (2 * pi)}
  yielding:    {response: stress, above: strength}

optimize:
  minimize: nominal_width * nominal_thickness     # proportional to the mass; a response can be minimised too
  targets:                                        # for modes, or for the `system`, as pf, beta or reliability
    first_mode:  {beta: 3}
    second_mode: {beta: 3}
    yielding:    {pf: 1e-3}
  constraints: [nominal_width >= 4 * nominal_thickness]
