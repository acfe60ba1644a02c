"""The script with which another Python starts the worker. That Python may be older, and has no Betaflow.

The worker's modules are imported from where they lie, and nothing else of Betaflow's environment comes within reach.
"""

import sys

OLDEST = (3, 8)
"""The first with audit events, which tell the files that a model opens."""

if __name__ == "__main__":
    if sys.version_info < OLDEST:
        sys.exit("solver.interpreter needs Python 3.8 or later. Start an older one with a solver of kind: command.")
    from pathlib import Path
    from types import ModuleType

    here = Path(__file__).resolve().parent
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]
    for name, folder in (("betaflow", here.parent), ("betaflow.solvers", here)):
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = [str(folder)]
    from betaflow.solvers.worker import main

    for name in [name for name in sys.modules if name.partition(".")[0] == "betaflow"]:
        del sys.modules[name]
    main()
