# A turbine blade that can fail by stress, by strain or by low-cycle fatigue.
#
#   betaflow check study.yaml     validates this file
#   betaflow run study.yaml       runs what is out of date and prints the failure probabilities
#
# The variables and the method follow Zhang et al. (2018). The blade's shape and the limits are made up.
name: blade
seed: 1                       # the same seed gives the same numbers, on any number of cores

# The uncertain inputs. Other distributions include lognormal, gumbel, weibull, uniform, gamma and triangular.
# A plain number makes a constant. If you delete an input, the blade model uses the mean shown here.
variables:
  density:            {distribution: normal, mean: 8210, std: 410.5, unit: kg/m^3}
  speed:              {distribution: normal, mean: 1168, std: 58.4, unit: rad/s}       # at take-off
  modulus:            {distribution: normal, mean: 163000, std: 4890, unit: MPa}       # at 1173.2 K
  tip_temperature:    {distribution: normal, mean: 1473.15, std: 73.658, unit: K}
  root_temperature:   {distribution: normal, mean: 1173.2, std: 60.658, unit: K}
  # The four constants of the Manson-Coffin law.
  fatigue_strength:   {distribution: normal, mean: 1419, std: 70.95, unit: MPa}
  strength_exponent:  {distribution: normal, mean: -0.1, std: 0.005}
  fatigue_ductility:  {distribution: normal, mean: 50.5, std: 2.525, unit: "%"}
  ductility_exponent: {distribution: normal, mean: -0.84, std: 0.042}
  # The blade is meshed afresh from these four.
  width:              {distribution: normal, mean: 41.1602, std: 1.234806, unit: mm}
  thickness:          {distribution: normal, mean: 8.1968, std: 0.245904, unit: mm}
  twist:              {distribution: normal, mean: 0.5458, std: 0.016374, unit: rad}
  height:             {distribution: normal, mean: 103.8536, std: 3.115608, unit: mm}

# The built-in 3-D finite-element blade. It gives histories of von_mises, strain and displacement over a flight,
# and the scalars life and frequency_1 to frequency_3. For a finer mesh, add e.g. `mesh: [8, 2, 20]`.
solver: {kind: blade}

# A response is one number for each run, such as the maximum of a history.
# A scalar output, such as life, is a response already.
responses:
  stress:      {from: von_mises, extremum: max}
  peak_strain: {from: strain, extremum: max}

# Each mode says when it FAILS. A fuzzy limit is [lowest, most plausible, highest]; a plain number works too.
# These limits are chosen so that each mode fails some blades that pass the other two.
failure_modes:
  stress: {response: stress, above: {fuzzy: triangular, points: [630, 660, 690]}}                   # MPa
  strain: {response: peak_strain, above: {fuzzy: triangular, points: [0.00400, 0.00425, 0.00450]}}  # mm/mm
  life:   {response: life, below: {fuzzy: triangular, points: [900, 1200, 1500]}}                   # flights
# The system fails when any mode does. To change that, write e.g. `system: stress or (strain and life)`.

# The four sections below follow the paper. Leave them out of your own studies, as the defaults need fewer runs.
design: {samples: 130}        # solver runs in a Latin hypercube; [130, 40] adds 40 and keeps the first 130
refinement: {max_runs: 260}   # caps all runs; those after the design go near the limits or seek other ways to fail
surrogate: {kind: fsvr}       # fuzzy support vector regression, tuned by a genetic search; also rsm, kriging, auto
simulation: {samples: 2e6}    # Monte Carlo samples on the surrogates, shared by all modes
