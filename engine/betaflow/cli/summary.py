"""The answer, as `betaflow run` prints it."""

import shutil
import sys
import textwrap
from collections.abc import Collection, Iterator
from typing import Any

from betaflow.cli.optimum import optimum_lines
from betaflow.reliability.crossing import statement
from betaflow.stages import layout
from betaflow.workflow.rules import Flow


def _number(value: float | None, form: str = ".3e") -> str:
    return "-" if value is None else "0" if value == 0 else format(value, form)


def _range(interval: list[float] | None) -> str:
    return " to ".join(_number(end, ".2e") for end in interval) if interval else ""


def _verdict(entry: dict[str, Any]) -> str:
    return "DOUBTFUL" if entry.get("verdict") == "doubtful" else entry.get("verdict", "")


def table_lines(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    for row in rows:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    yield ""


def _named(section: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    modes = [("mode 'system'" if name == "system" else name, entry) for name, entry in section["modes"].items()]
    return [*modes, ("system", section["system"])]


def _probabilities(results: dict[str, Any]) -> Iterator[str]:
    if "hybrid" in results:
        rows = [
            [name, _number(e["pf_min"]), _number(e["pf_max"]), _number(e["beta_min"], ".3f")]
            + [_range([e["interval_min"][0], e["interval_max"][1]]), _verdict(e)]
            for name, e in _named(results["hybrid"])
        ]
        yield from table_lines([["", "Pf min", "Pf max", "beta min", "95 % interval", "verdict"], *rows])
    elif "reliability" in results:
        rows = [
            [name, _number(e["pf"]), _number(e["beta"], ".3f"), _range(e["interval"]), _verdict(e)]
            for name, e in _named(results["reliability"])
        ]
        yield from table_lines([["", "Pf", "beta", "95 % interval", "verdict"], *rows])
    if cuts := results.get("possibility"):
        rows = [[f"{c['alpha']:g}", _number(c["pf_min"]), _number(c["pf_max"]), _verdict(c)] for c in cuts]
        yield from table_lines([["alpha", "Pf min", "Pf max", "verdict"], *rows])


def _curves(flow: Flow, results: dict[str, Any]) -> Iterator[str]:
    for name, curve in results.get("curves", {}).items():
        rows = [
            [f"{value:g}", _number(e["pf"]), _number(e["beta"], ".3f"), _range(e["interval"]), _verdict(e)]
            for value, e in zip(curve["values"], curve["system"], strict=True)
        ]
        yield f"Curve {name}"
        yield from table_lines([[curve["vary"], "Pf", "beta", "95 % interval", "verdict"], *rows])
        yield from [statement(curve, flow.setup.study.curves[name].unit), ""] if "crossings" in curve else ()


def _places(results: dict[str, Any]) -> Iterator[str]:
    lines = [
        f"Where {name} fails: " + ", ".join(f"{e['entity']} {e['id']} (Pf {e['pf']:.2e})" for e in places[:3])
        for name, places in results.get("locations", {}).items()
    ]
    yield from [*lines, ""] if lines else ()


def _second_method(results: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The name and results of the `hybrid.method` that ran beside the default; empty if there is none."""
    hybrid = results.get("hybrid", {})
    return next(((key, hybrid[key]) for key in ("decoupled", "nested", "double_loop") if key in hybrid), ("", {}))


def _beside_the_default(results: dict[str, Any]) -> Iterator[str]:
    method, found = _second_method(results)
    if not found:
        return
    yield f"Above: the default method. Below: the {method} method, from {found['solver']['runs']} solver runs."
    rows = [
        [name, _number(e["pf_min"]), _number(e["pf_max"]), _number(e["beta_min"], ".3f")]
        + ["yes" if e["converged"] else "NO", _verdict(e)]
        for name, e in _named(found)
    ]
    last = "complete" if method == "double_loop" else "converged"
    yield from table_lines([["", "Pf min", "Pf max", "beta min", last, "verdict"], *rows])
    worst = {name: e["worst"] for name, e in found["modes"].items() if e.get("worst", {}).get("converged")}
    rows = [
        [f"Worst case of {name}:", ", ".join(f"{key} = {value:.5g}" for key, value in e["interval_values"].items())]
        for name, e in worst.items()
        if e["interval_values"]
    ]
    yield from table_lines(rows) if rows else ()


def _linked(results: dict[str, Any]) -> Iterator[str]:
    found = [
        (f"{k} {name}", e["pf"], e) for k in ("resonance", "interference") for name, e in results.get(k, {}).items()
    ]
    if tree := results.get("fault_tree"):
        found.append(("fault tree", tree["probability"], tree))
    rows = [["", "probability", "reliability", "interval", "verdict"]]
    for name, probability, entry in found:
        ends = [_number(end, ".2e") for end in entry.get("interval") or ()]
        interval = " to ".join(ends) if len(set(ends)) > 1 else "-"
        reliability = f"{1 - probability:.7f}" if probability > 1e-7 else "> 0.9999999"
        rows.append([name, _number(probability, ".5e"), reliability, interval, _verdict(entry)])
    yield from table_lines(rows) if found else ()


def role_line(name: str, read: bool, evidence: str) -> str:
    return f"The solver {'reads' if read else 'does not read'} {name}: {evidence}."


def _surrogates(results: dict[str, Any]) -> Iterator[str]:
    if "ruled_out" in (checked := results.get("reliability", {}).get("system", {}).get("checked", {})):
        yield f"Solver runs rule out {checked['ruled_out']:.0%} of the further failure regions that would matter."
    for name, fit in results.get("surrogates", {}).items():
        if "of" in fit:
            yield f"{name} follows exactly from {', '.join(fit['of'])}"
            continue
        if "runs_failed" in fit:
            yield f"Boundary where the {name}: learnt from {fit['runs']} runs, of which {fit['runs_failed']} failed so"
            continue
        form = fit["kind"] + ("" if fit["transform"] == "none" else f" of the {fit['transform'].replace('_', ' ')}")
        form += f" at {fit['hot_spots']} hot spots" if "hot_spots" in fit else ""
        r2 = "" if fit["cv_r2"] is None else f" (R2 {fit['cv_r2']:.5f})"
        share = fit["cv_relative_error"]
        error = _number(fit["cv_rmse"], ".3g") + r2 if share is None else f"{100 * share:.2g} %"
        yield f"Surrogate of {name}: {form}, cross-validated error {error}"
    for name, role in results.get("roles", {}).items():
        yield role_line(name, role["read_by_solver"], role["evidence"])


def _test_data(results: dict[str, Any]) -> Iterator[str]:
    for name, entry in results.get("test_data", {}).items():
        exact = (
            f" With the fit taken as exact, Pf would be {entry['exact_fit']['pf']:.2e}." if "exact_fit" in entry else ""
        )
        yield f"{name}: {entry['reason']}{exact}"


def _doubts(results: dict[str, Any]) -> Iterator[str]:
    section = results.get("hybrid") or results.get("reliability")
    entries = _named(section)[::-1] if section else []
    method, second = _second_method(results)
    entries += [(f"{method} {name}", entry) for name, entry in _named(second)[::-1]] if second else []
    entries += [(f"{key} {n}", e) for key in ("resonance", "interference") for n, e in results.get(key, {}).items()]
    entries += [("fault tree", results["fault_tree"])] if "fault_tree" in results else []
    for curve in results.get("curves", {}).values():
        entries += [(f"{curve['vary']} = {x:g}", e) for x, e in zip(curve["values"], curve["system"], strict=True)]
    concerned: dict[tuple[str, str], list[str]] = {}
    for name, entry in entries:
        for reason in entry.get("reasons", ()):
            concerned.setdefault(("DOUBTFUL" if _verdict(entry) == "DOUBTFUL" else "Note", reason), []).append(name)
    for (label, reason), names in concerned.items():
        yield f"{label} ({', '.join(names)}): {reason}"
    told = {reason for _, reason in concerned}
    yield from (f"Warning: {warning}" for warning in results.get("warnings", ()) if warning not in told)
    solvers = [section.get("solver", {}) for section in (results.get("reliability", {}), second)]
    solvers = [solver for solver in solvers if solver.get("failed", 0) > solver.get("collapsed", 0)]
    for failure in [failure for solver in solvers for failure in solver.get("failures", ())[:3]]:
        log = f" (log: {failure['log']})" if failure["log"] else ""
        yield f"  run {failure['run']}: {failure['reason'].splitlines()[0]}{log}"


def _reuse(flow: Flow, results: dict[str, Any], ran: Collection[str], fresh: int | None) -> Iterator[str]:
    if solver := results.get("reliability", {}).get("solver"):
        runs = solver["runs"] + _second_method(results)[1].get("solver", {}).get("runs", 0)
        counts = f": {fresh} new, {max(runs - fresh, 0)} reused" if fresh is not None else ""
        earlier = f"; {solver['earlier']} come from earlier questions" if solver.get("earlier") else ""
        yield f"{runs} solver runs{' from the table' if flow.setup.study.is_table else counts}{earlier}."
    stages = {flow.plan.tasks[name].stage for name in ran}
    if reused := list(dict.fromkeys(t.stage for t in flow.plan.tasks.values() if t.stage not in stages)):
        yield f"Reused stages: {', '.join(reused)}." if stages else "Nothing changed, so every stage was reused."
    yield f"Results: {flow.out / layout.RESULTS}"
    yield f"Report:  {flow.out / layout.REPORT}"


def print_summary(flow: Flow, results: dict[str, Any], ran: Collection[str], fresh: int | None) -> None:
    """`ran` are the jobs that ran just now; `fresh` is the number of solver runs they made, where it is known."""
    width = shutil.get_terminal_size().columns - 1 if sys.stdout.isatty() else 10_000
    doubts = [textwrap.fill(line, width, subsequent_indent="  ") for line in _doubts(results)]
    lines = ["", results["name"], *optimum_lines(flow.setup.study, results.get("optimum"))]
    lines += [*_probabilities(results), *_beside_the_default(results), *_linked(results)]
    lines += [*_curves(flow, results), *_places(results), *doubts, *[""] * bool(doubts)]
    text = "\n".join([*lines, *_test_data(results), *_surrogates(results), *_reuse(flow, results, ran, fresh)])
    text = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
    print(text.replace("DOUBTFUL", "\033[1;33mDOUBTFUL\033[0m") if sys.stdout.isatty() else text)
