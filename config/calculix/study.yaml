# A steel cantilever under an end moment, solved by CalculiX (Debian: calculix-ccx). Adapt it to your own deck.
#
#   betaflow check study.yaml --solve    makes one run at the means and shows what was read
#   betaflow run study.yaml              runs what is out of date and prints the failure probabilities
#
# The dimensions and limits are made up. Beam theory gives Pf = 3.91e-4 by yielding, 7.73e-4 by sagging.
name: calculix
seed: 1

variables:
  moment:   {distribution: lognormal, mean: 1.0e6, cov: 0.15, unit: N mm}
  width:    {distribution: lognormal, mean: 20, cov: 0.02, unit: mm}
  height:   {distribution: lognormal, mean: 40, cov: 0.02, unit: mm}
  modulus:  {distribution: lognormal, mean: 210000, cov: 0.04, unit: MPa}
  strength: {distribution: lognormal, mean: 330, cov: 0.07, unit: MPa}    # only a limit, so the solver never sees it
  length: 400
  poisson: 0.3

solver:
  kind: command
  command: [ccx, beam]        # an argument list; each run has a folder of its own
  templates: [../../data/calculix/beam.inp]    # each {{ placeholder }} is filled in; list a mesh under `files`
  timeout: 60                 # seconds
  read:                       # `betaflow inspect FILE` shows a file's blocks and columns
    - {file: beam.dat, block: displacements, columns: {tip: vz}}
    - {file: beam.dat, block: stresses, columns: {sxx: sxx}}
  resources: {mem_mb: 1000, runtime: 1}        # for --profile slurm; minutes for one run

responses:
  # CalculiX prints stresses at the Gauss points, and the outermost lie at sqrt(0.6) of the way to the surface.
  stress: {from: sxx / sqrt(0.6), extremum: abs_max, unit: MPa}
  sag:    {from: abs(tip), unit: mm}

failure_modes:                # each says when it FAILS
  yielding: {response: stress, above: strength}
  sagging:  {response: sag, above: 6}
