"""The time to a fault tree's top probability, against SCRAM: python -m benchmarks.fault_trees [FOLDER].

FOLDER holds Open-PSA files, one tree in each. Without it the trees are generated. Times are CPU seconds, start-up
aside, and include reading the file. SCRAM lists only cut sets of one event, which is the least work that it can do.
"""

import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

from betaflow.fault_tree.analysis import TreeAnalysis
from betaflow.fault_tree.building import build
from betaflow.fault_tree.dependence import Dependence
from betaflow.fault_tree.events import Events
from betaflow.fault_tree.model import load_model
from betaflow.fault_tree.tree import LogicGate, Tree
from betaflow.fault_tree.writing import open_psa_text
from betaflow.stages.fault_tree import analyse
from betaflow.study.fault_tree import FaultTree

_TIMEOUT = 20


def generated(width: int, seed: int) -> str:
    """Five layers of gates. Each takes its inputs from a stretch of the layer below, which neighbours share."""
    rng, gates = random.Random(seed), {}
    below = [f"e{index}" for index in range(width)]
    for layer, kind in enumerate(("or", "at_least", "or", "and", "or")):
        names = [f"g{layer}_{index}" for index in range(len(below) // 2)]
        for index, name in enumerate(names):
            near = below[max(2 * index - 3, 0) : 2 * index + 5]
            gates[name] = LogicGate(kind, tuple(rng.sample(near, 4 if kind == "at_least" else 3)), 2)
        below = names
    tree = Tree("top", gates | {"top": LogicGate("or", tuple(below))})
    return open_psa_text(tree, [10 ** rng.uniform(-4, -2) for _ in tree.events], {})


def scram(*arguments: str | Path) -> tuple[float, bytes]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(["scram", *arguments], capture_output=True, check=True, timeout=_TIMEOUT)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, done.stdout


def compare(path: Path, scratch: Path, start_up: float) -> str:
    spec, start = FaultTree(file=path.name), time.process_time()
    model = load_model(spec, path.parent)
    ours = TreeAnalysis(model.tree, build(model.tree, spec.max_nodes), Events(model, {}), Dependence()).probability
    top = time.process_time() - start
    count = analyse(spec, path.parent, scratch)["cut_set_count"]
    whole = time.process_time() - start - top
    row = f"| {path.stem} | {len(model.events)} | {count or 0:,} | {ours:.5e} | {top:.2f} | {whole:.2f} |"
    try:
        seconds, report = scram("--bdd", "--probability", "true", "--limit-order", "1", path)
    except subprocess.TimeoutExpired:
        return f"{row} timed out | | | |"
    theirs = float(next(ElementTree.fromstring(report).iter("sum-of-products")).attrib["probability"])
    seconds = max(seconds - start_up, 0.01)
    agrees, met = abs(ours - theirs) <= 1e-5 * theirs, top <= max(3 * seconds, 1)
    return f"{row} {seconds:.2f} | {top / seconds:.2f} | {'yes' if agrees else 'NO'} | {'yes' if met else 'NO'} |"


def main() -> None:
    print("| Tree | Events | Cut sets | Probability | Top (s) | All results (s) | SCRAM (s) | Top / SCRAM |", end="")
    print(" Agrees | Within 3× or 1 s |\n" + "|---" * 10 + "|")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for width in () if sys.argv[1:] else (100, 150, 200, 1000):
            (scratch / f"layers_{width:04}.xml").write_text(generated(width, width))
        (least := scratch / "least.mef").write_text(
            open_psa_text(Tree("top", {"top": LogicGate("or", ("a",))}), [0.5], {})
        )
        start_up = min(scram(least)[0] for _ in range(3))
        for path in sorted(Path(sys.argv[1] if sys.argv[1:] else scratch).glob("*.xml")):
            print(compare(path, scratch / "out", start_up), flush=True)


if __name__ == "__main__":
    main()
