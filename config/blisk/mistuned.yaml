# A mistuned bladed disk (blisk): its blades differ slightly, so a few of them take most of the vibration.
# Compare with study.yaml, the tuned wheel.
#
# Four properties are known only by their bounds, so the answer is a pair of bounds on the failure probability.
# The variables are table 3 of Bai et al. (2017). The wheel's shape, the mistuning and the limit are made up.
name: mistuned_blisk
seed: 1

variables:
  speed:              {distribution: normal, mean: 1046, std: 31.38, unit: rad/s}
  gas_temperature:    {distribution: normal, mean: 1050, std: 31.5, unit: degC}
  thickness:          {distribution: normal, mean: 3.0, std: 0.09, unit: mm}
  blade_poisson:      {distribution: normal, mean: 0.3181, std: 0.009542}
  blade_expansion:    {distribution: normal, mean: 1.268e-5, std: 3.806e-7, unit: 1/K}
  blade_conductivity: {distribution: normal, mean: 29.72, std: 0.8915, unit: W/(m K)}
  blade_density:      {interval: [8010, 8943], unit: kg/m^3}
  blade_modulus:      {interval: [1.689e11, 1.932e11], unit: Pa}
  disk_poisson:       {distribution: normal, mean: 0.3143, std: 0.009429}
  disk_expansion:     {distribution: normal, mean: 1.216e-5, std: 3.648e-7, unit: 1/K}
  disk_conductivity:  {distribution: normal, mean: 27.21, std: 0.8163, unit: W/(m K)}
  disk_density:       {interval: [8170, 9280], unit: kg/m^3}
  disk_modulus:       {interval: [1.714e11, 1.996e11], unit: Pa}

# One wheel, the same in every run: each blade's modulus is off by a fraction drawn once from a normal distribution.
# For a measured wheel, list the 24 fractions instead: `mistuning: [0.012, -0.007, ...]`.
solver: {kind: blisk, mistuning: {std: 0.02, seed: 1}}

responses:
  peak_amplitude: {from: amplitude, extremum: max}    # the tip of the worst blade, at the worst frequency

# Mistuning raises this wheel's peak by about 30 %, and the limit is that much above the tuned study's.
failure_modes:
  vibration: {response: peak_amplitude, above: 1.16}  # mm

design: {samples: 90}
simulation: {samples: 1e6}
