"""Writes the archives beside this file: small studies with the output folders that a release made of them.

    python tests/released/record.py VERSION COMMAND...

where COMMAND starts that release's `betaflow`. Logs and reports are left out, as they name the machine.
"""

import os
import random
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

STUDY = """
seed: 2
variables:
  load:     {distribution: gumbel, mean: 200, cov: 0.1}
  area:     {distribution: normal, mean: 1, std: 0.03}
  strength: {distribution: lognormal, mean: 330, cov: 0.06}
failure_modes:
  yielding: {response: stress, above: strength}
"""
COMMAND = "solver: {kind: command, command: [sh, solve.sh], templates: [deck.inp], read: [{file: out.csv}]}\n"
SCRIPT = """read load area < deck.inp
echo "$load $area" >> "$CALLS"
[ -z "$KILL_AT" ] || [ "$(wc -l < "$CALLS")" -lt "$KILL_AT" ] || { touch "$CALLS.stop"; sleep 60; }
awk -v load=$load -v area=$area 'BEGIN { printf "stress\\n%.15g\\n", load / area }' > out.csv
"""
MODEL = """import os
from pathlib import Path


def stress(load, area):
    with open(os.environ["CALLS"], "a") as calls:
        print(load, area, file=calls)
    return load / area * float((Path(__file__).parent / "notch.txt").read_text())


def solve(inputs):
    return {"stress": stress(**inputs)}
"""
FACTOR = STUDY.replace("failure_modes:", "  factor: {distribution: lognormal, mean: 1, cov: 0.05}\nfailure_modes:")
FORMULA = """solver: {kind: expression, outputs: {nominal: load / area}}
responses: {stress: {from: factor * nominal}}
design: {samples: 14}
refinement: false
"""
_draw = random.Random(1)
_POINTS = [(round(_draw.uniform(150, 330), 3), round(_draw.uniform(0.88, 1.12), 5)) for _ in range(24)]
_COMMAND_FILES = {"study.yaml": STUDY + COMMAND, "solve.sh": SCRIPT, "deck.inp": "{{ load }} {{ area }}\n"}
STUDIES = {
    "command": _COMMAND_FILES,
    "killed": _COMMAND_FILES,
    "python": {
        "study.yaml": STUDY + "solver: {kind: python, function: 'model.py:solve'}\n",
        "model.py": MODEL,
        "notch.txt": "1.0\n",
    },
    "formula": {"study.yaml": FACTOR + FORMULA},
    "table": {
        "study.yaml": STUDY + "solver: {kind: table, file: runs.csv}\n",
        "runs.csv": "load,area,stress\n" + "".join(f"{load},{area},{load / area}\n" for load, area in _POINTS),
    },
}


def _portable(entry):
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    return None if {"logs", ".snakemake", "report", "report.html", "lock"} & set(Path(entry.name).parts) else entry


def record(name, version, command):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for file, text in STUDIES[name].items():
            (folder / file).write_text(text)
        environment = os.environ | {"CALLS": str(folder / "calls"), "KILL_AT": "16" * (name == "killed")}
        with subprocess.Popen([*command, "run", folder, "--cores=1"], env=environment) as process:
            while process.poll() is None:
                if (folder / "calls.stop").exists():
                    process.kill()
                subprocess.run(["sleep", "0.2"], check=True)
        (folder / "calls.stop").unlink(missing_ok=True)
        with tarfile.open(Path(__file__).with_name(f"{version}-{name}.tar.gz"), "w:gz") as archive:
            archive.add(folder, ".", filter=_portable)


if __name__ == "__main__":
    for each in STUDIES:
        record(each, sys.argv[1], sys.argv[2:])
