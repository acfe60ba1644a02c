# Runs that are already finished, in a table: a column for each variable and for each output.
#
#   betaflow inspect runs.csv                  shows how the table is read
#   betaflow run study.yaml                    prints the failure probabilities
#   betaflow design study.yaml --to todo.csv   writes runs for you to solve yourself
#
# To make runs.csv, the built-in blade (`solver: {kind: blade}`) solved the design below, and then ten runs from
# next_runs.csv. `stress` is the largest value of its von_mises. All numbers are rounded to six digits.
name: table
seed: 1

variables:
  density:          {distribution: normal, mean: 8210, std: 410.5, unit: kg/m^3}
  speed:            {distribution: normal, mean: 1168, std: 58.4, unit: rad/s}
  root_temperature: {distribution: normal, mean: 1173.2, std: 60.658, unit: K}
  height:           {distribution: normal, mean: 103.8536, std: 3.115608, unit: mm}

# CSV, TSV, text, Parquet or xlsx. Rows may come in any order. A run whose result is empty counts as failed.
solver:
  kind: table
  file: ../../data/table/runs.csv     # or a file for each run: runs/*.csv
  # columns: {speed: P1, stress: 6}   # if a column has another name or none, give its name or position
  # time: t                           # if each run has a row for each time step

responses:
  stress: {unit: MPa}
failure_modes:
  stress: {response: stress, above: 660}

# The number of runs that `betaflow design` writes. A table with other runs is accepted too.
design: {samples: 60}
# Each `betaflow run` also writes next_runs.csv: the runs most worth adding. Append their results, and run again.
