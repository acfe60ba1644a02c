import re
import subprocess
from typing import NamedTuple

import numpy as np
import pytest

import needs


class CalculixResult(NamedTuple):
    displacement: np.ndarray
    von_mises: np.ndarray
    frequencies: np.ndarray


def _frd_block(text, name):
    """The first block of that name. Its fields are 12 wide, and run together when negative."""
    block = text.split(f" -4  {name}")[1].split("\n -3")[0]
    rows = [line[13:] for line in block.splitlines() if line.startswith(" -1")]
    return np.array([[float(row[i : i + 12]) for i in range(0, len(row), 12)] for row in rows])


@pytest.fixture
def calculix(tmp_path):
    """Runs the real ccx on a deck."""
    program = needs.program("ccx", "calculix-ccx")

    def run(deck):
        (tmp_path / "model.inp").write_text(deck)
        subprocess.run([program, "model"], cwd=tmp_path, check=True, capture_output=True)
        fields = (tmp_path / "model.frd").read_text()
        xx, yy, zz, xy, yz, zx = _frd_block(fields, "STRESS").T
        squares = ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + yz**2 + zx**2)
        table = (tmp_path / "model.dat").read_text().split("P A R T I C I P A T I O N")[0]
        frequencies = [float(row.split()[3]) for row in re.findall(r"^ +\d+ +\S+E.*$", table, re.MULTILINE)]
        return CalculixResult(_frd_block(fields, "DISP"), np.sqrt(squares), np.array(frequencies))

    return run
