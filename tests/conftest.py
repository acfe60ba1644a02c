import compileall
import gc
import os
from pathlib import Path

import betaflow

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Where PYTHONDONTWRITEBYTECODE is set, as in many containers, each process would compile the source anew.
compileall.compile_dir(Path(betaflow.__file__).parent, quiet=2)


def pytest_collection_finish():
    gc.freeze()  # the collector need not visit the imported libraries again and again
