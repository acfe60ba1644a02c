"""Imported by the server of commands.py. A small study loads the libraries and the compiled code that others need."""

import gc
import tempfile
from importlib import import_module
from pathlib import Path

from stages import run_stages

STUDY = """
variables: {x: {distribution: normal, mean: 0, std: 1}, y: {distribution: normal, mean: 0, std: 1}}
solver: {kind: expression, outputs: {sum: x + y}}
failure_modes: {high: {response: sum, above: 2}}
design: {samples: 12}
refinement: false
simulation: {method: monte_carlo, samples: 1000}
"""

for module in (
    "commands",
    "betaflow.cli",
    "betaflow.cli.running",
    "snakemake.cli",
    "snakemake.workflow",
    "snakemake.executors.local",
):
    import_module(module)
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "study.yaml").write_text(STUDY)
    run_stages(Path(folder, "study.yaml"), Path(folder, "results"), skip=())
gc.freeze()  # or else each command's collector would visit, and so copy, all that is loaded
