# The blade again, with two further questions: where does it fail, and for how many flights does it meet its target?
#
#   betaflow run service.yaml     writes results-service/report.html, with the map and the life curve
#
# Six of the variables in study.yaml are random here, and the others keep their means. The limits and the target are
# made up for this example.
name: blade in service
seed: 1

variables:
  density:           {distribution: normal, mean: 8210, std: 410.5, unit: kg/m^3}
  speed:             {distribution: normal, mean: 1168, std: 58.4, unit: rad/s}
  tip_temperature:   {distribution: normal, mean: 1473.15, std: 73.658, unit: K}
  fatigue_strength:  {distribution: normal, mean: 1419, std: 70.95, unit: MPa}
  strength_exponent: {distribution: normal, mean: -0.1, std: 0.005}
  twist:             {distribution: normal, mean: 0.5458, std: 0.016374, unit: rad}
  flights: 1200                       # the life that is required

solver: {kind: blade, field: true}    # adds nodal_stress, the von Mises stress of each node at take-off

responses:
  stress: {from: nodal_stress, extremum: max}     # an extremum over nodes gives each of them its own Pf

failure_modes:
  stress: {response: stress, above: 700}          # MPa
  life:   {response: life, below: flights}

curves:                               # any constant can be varied, or `time` for the histories
  life: {vary: flights, values: [600, 1200, 2400, 4800]}

report: {target_pf: 0.01}             # the summary says at how many flights the curve crosses this Pf
