"""Write a spinning, heated solid as a CalculiX deck."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from betaflow.arrays import Array


@dataclass(frozen=True)
class Part:
    """Cells (e, 20) of one material. `modulus` has rows of (temperature, modulus), in rising temperature."""

    cells: Array
    modulus: Array
    poisson: float
    density: float
    expansion: float


def deck(
    nodes: Array,
    parts: Sequence[Part],
    *,
    held: Array,
    temperature: Array,
    stress_free: float,
    speed: float,
    modes: int,
) -> str:
    """A linear static step that writes U and S to the .frd file, then a prestressed frequency step.

    The nodes `held` are clamped, and the solid spins about the x axis at `speed` rad/s.
    """
    lines = ["** Units: mm, tonne, s, MPa", "*NODE, NSET=NALL"]
    lines += [_row(number, *node) for number, node in enumerate(nodes.tolist(), start=1)]
    first = 1
    for number, part in enumerate(parts, start=1):
        lines += _part(f"PART{number}", part, first, stress_free)
        first += len(part.cells)
    lines += ["*ELSET, ELSET=EALL, GENERATE", _row(1, first - 1)]
    lines += ["*NSET, NSET=HELD", *(_row(node + 1) for node in held.tolist()), "*BOUNDARY", "HELD, 1, 3"]
    lines += ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", f"NALL, {_row(stress_free)}"]
    lines += ["*STEP", "*STATIC", "*DLOAD", f"EALL, CENTRIF, {_row(speed**2, 0, 0, 0, 1, 0, 0)}", "*TEMPERATURE"]
    lines += [_row(number, value) for number, value in enumerate(temperature.tolist(), start=1)]
    lines += ["*NODE FILE", "U", "*EL FILE", "S", "*END STEP"]
    # Empty requests keep the mode shapes out of the .frd file; the frequencies are in the .dat file.
    lines += ["*STEP, PERTURBATION", "*FREQUENCY", _row(modes), "*NODE FILE", "*EL FILE", "*END STEP"]
    return "\n".join(lines) + "\n"


def _part(name: str, part: Part, first: int, stress_free: float) -> Iterator[str]:
    yield f"*ELEMENT, TYPE=C3D20R, ELSET={name}"
    for number, cell in enumerate((part.cells + 1).tolist(), start=first):
        yield f"{_row(number, *cell[:15])},\n{_row(*cell[15:])}"  # a line holds 16 entries
    yield from (f"*MATERIAL, NAME={name}", "*ELASTIC")
    yield from (_row(modulus, part.poisson, temperature) for temperature, modulus in part.modulus)
    yield from ("*DENSITY", _row(part.density), f"*EXPANSION, ZERO={_row(stress_free)}", _row(part.expansion))
    yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"


def _row(*numbers: float) -> str:
    return ", ".join(f"{number:.12g}" for number in numbers)  # CalculiX reads 20 characters of each
