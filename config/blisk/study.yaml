# A tuned bladed disk (blisk) that fails when its blades vibrate too much at resonance.
#
#   betaflow run study.yaml       this wheel, with 24 equal blades
#   betaflow run mistuned.yaml    a wheel whose blades differ slightly
#
# Three properties are known only by their bounds, so the answer is a pair of bounds on the failure probability.
# The variables are table 1 of Bai et al. (2017). The wheel's shape, the excitation and the limit are made up.
name: blisk
seed: 1

variables:
  speed:           {distribution: normal, mean: 1046, std: 31.38, unit: rad/s}
  gas_temperature: {distribution: normal, mean: 1050, std: 31.5, unit: degC}
  thickness:       {distribution: normal, mean: 3.0, std: 0.09, unit: mm}            # of a blade, at its root
  expansion:       {distribution: normal, mean: 1.216e-5, std: 3.648e-7, unit: 1/K}
  conductivity:    {distribution: normal, mean: 27.21, std: 0.8163, unit: W/(m K)}
  modulus:         {interval: [1.75e11, 1.94e11], unit: Pa}                          # at 20 degC
  poisson:         {interval: [0.2915, 0.3325]}
  density:         {interval: [8090, 9005], unit: kg/m^3}

# The built-in finite-element blisk. It gives `amplitude` over a sweep of the exciting frequency, and the scalars
# frequency, modal_displacement, modal_stress and modal_strain_energy.
solver: {kind: blisk}

responses:
  peak_amplitude: {from: amplitude, extremum: max}    # the tip of the worst blade, at the worst frequency

failure_modes:
  vibration: {response: peak_amplitude, above: 0.88}  # mm

design: {samples: 60}
simulation: {samples: 1e6}
