# From a blade's finite-element model to the rotor's fault tree: stress, fatigue life and resonance in one command.
#
#   betaflow run study.yaml
#
# Then edit the tree and run again: only the tree and the report are redone.
# The blade is that of Zhang et al. (2018). The limits, the engine order and the tree's other events are made up.
name: engine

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

solver: {kind: blade}
responses:
  stress: {from: von_mises, extremum: max}

failure_modes:
  stress: {response: stress, above: {fuzzy: triangular, points: [630, 660, 690]}}     # MPa
  life:   {response: life, below: {fuzzy: triangular, points: [900, 1200, 1500]}}     # flights

design: {samples: 60, spread: 1.5}    # a wider design reaches the tails, where the frequency meets the excitation
refinement: {max_runs: 200}

resonance:
  first_bending:
    frequency: {response: frequency_1}           # made a fuzzy number from its simulated distribution
    excitation: {speed: speed, orders: [3, 5]}   # engine orders (wakes per revolution); the speed also stiffens the blade
    margin: 25                                   # Hz

fault_tree:
  top: uncontained
  gates:
    uncontained:    {or: [blade_escapes, disk_bursts], label: Debris leaves the engine}
    blade_escapes:  {and: [blade_breaks, casing_fails], label: A blade gets through the casing}
    blade_breaks:   {or: [overstress, low_cycle, high_cycle, foreign_object], label: A blade breaks}
    high_cycle:     {and: [resonates, damper_worn], label: High-cycle fatigue}
    disk_bursts:    {and: [disk_flaw, flaw_missed], label: The disk bursts}
  events:
    # Fast and hot blades fail in both ways, so the tree does not treat the two modes as independent.
    overstress:     {failure_mode: stress, label: Stress above the limit}
    low_cycle:      {failure_mode: life, label: Low-cycle fatigue}
    resonates:      {resonance: first_bending, label: First bending mode excited}
    damper_worn:    {fuzzy: triangular, mean: 0.05, spread: [0.03, 0.05], label: Damper worn}
    foreign_object: {fuzzy: triangular, mean: 1e-4, spread: 5e-5, label: Foreign object ingested}
    casing_fails:   {fuzzy: triangular, mean: 0.002, spread: [0.001, 0.002], label: Casing pierced}
    disk_flaw:      {probability: 2e-5, label: Flaw in the disk}
    flaw_missed:    {probability: 0.05, label: Inspection misses it}
