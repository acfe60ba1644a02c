"""Run every speed benchmark, each in a process of its own, and print the tables: python -m benchmarks"""

import subprocess
import sys

NAMES = (
    "waits",
    "egra",
    "surrogates",
    "simulation",
    "fe_models",
    "reruns",
    "rounds",
    "scaling",
    "fields",
    "command_overhead",
    "reading",
    "result_files",
    "fault_trees",
)

failed = []
for name in NAMES:
    print(f"\n## {name}\n", flush=True)
    failed += [name] if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode else []
sys.exit(f"These did not finish: {', '.join(failed)}." if failed else 0)
