"""The tutorials, carried out from their own text, and their answers against quadrature."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import needs
from commands import command

DOCS = Path(__file__).parents[2] / "docs"


def edit(folder, language, text):
    """A block that starts with a file's name is that file. Any other changes the study, and a diff the deck."""
    if named := re.match(r"(?:#|\*\*) (\S+\.\w+)\n", text):
        (folder / named[1]).write_text(text)
    elif language == "diff":
        before, after = ("".join(line[1:] for line in text.splitlines(True) if line[0] != other) for other in "+-")
        assert before in (deck := (folder / "arm.inp").read_text())
        (folder / "arm.inp").write_text(deck.replace(before, after))
    else:
        study, changes = yaml.safe_load((folder / "study.yaml").read_text()), yaml.safe_load(text)
        changes["variables"] = study["variables"] | changes.get("variables", {})
        (folder / "study.yaml").write_text(yaml.safe_dump(study | changes))


def require_shown(text, said):
    """Each line that the page shows was printed, with its numbers to within 10 %."""
    number = r"\d[\d.]*(?:e-\d+)?"
    for line in filter(None, text.splitlines()):
        pattern = f"({number})".join(
            r"\s+".join(map(re.escape, re.split(" +", part))) for part in re.split(number, line)
        )
        assert (found := re.search(pattern, said)), f"{line}\nis not in\n{said}"
        assert [*map(float, found.groups())] == pytest.approx([*map(float, re.findall(number, line))], rel=0.1), said


def follow(page, folder):
    """What each `betaflow run` printed, and its results."""
    outcomes, said = [], ""
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S):
        if language == "text":
            require_shown(text, said)
        elif language != "sh":
            edit(folder, language, text)
        for program, *arguments in map(shlex.split, text.splitlines() if language == "sh" else ()):
            if program != "betaflow":
                subprocess.run([program, *arguments], cwd=folder, check=True, capture_output=True)
            elif "Results:" in (said := command(*arguments, cwd=folder)):
                outcomes.append((said, json.loads((folder / "results/results.json").read_text())))
    return outcomes


def exact_pf(force, size, strength, stress_per_newton):
    """A Gumbel force and a lognormal strength, each (mean, cov), and a normal size, (mean, std)."""
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    sigma, scale = np.sqrt(np.log1p(strength[1] ** 2)), force[0] * force[1] * np.sqrt(6) / np.pi
    capacity = strength[0] * np.exp(sigma * z - sigma**2 / 2) / stress_per_newton(size[0] + size[1] * z[:, None])
    return weights @ stats.gumbel_r.sf(capacity, force[0] - np.euler_gamma * scale, scale) @ weights / (2 * np.pi)


def holds(results, pf):
    system = results["reliability"]["system"]
    return system["verdict"] == "trusted" and system["interval"][0] < pf < system["interval"][1]


def test_the_first_steps_go_as_the_page_says(tmp_path):
    (doubts, _), (said, results) = follow("tutorial.md", tmp_path)
    assert "DOUBTFUL" in doubts and ": 0 new, " in said
    assert holds(results, exact_pf((20000, 0.15), (12, 0.1), (300, 0.07), lambda d: 4 / (np.pi * d**2)))


def test_a_deck_becomes_a_map_a_what_if_and_a_sized_part(tmp_path):
    needs.program("ccx", "calculix-ccx")
    first, what_if, sized = (results for _, results in follow("calculix.md", tmp_path))

    def pf(cov, thickness):
        """Plane stress is proportional to force / thickness, and the page's first solve gives the factor."""
        return exact_pf((2000, cov), (thickness, 0.15), (355, 0.06), lambda t: 194.7906 * 8 / (2000 * t))

    assert holds(first, pf(0.12, 8)) and holds(what_if, pf(0.2, 8)) and holds(sized, pf(0.2, 10))
    assert {place["id"] for place in first["locations"]["yielding"][:2]} == {21, 23}
    before, after = (results["reliability"]["solver"] for results in (first, what_if))
    assert before["runs"] <= 35 and after["earlier"] == before["runs"] and after["runs"] <= before["runs"] + 8
    assert pf(0.2, 8) > 1e-3 > pf(0.2, 10) and sized["optimum"]["design"] == {"nominal": 10}
