"""The answer, as `betaflow run` prints it."""

import math
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterator

from betaflow.cli.optimum import optimum_lines
from betaflow.reliability.crossing import statement
from betaflow.report import text, wording
from betaflow.report.wording import Entry
from betaflow.stages import layout
from betaflow.study.model import Study
from betaflow.workflow.rules import Flow

_HEADS = ["Pf", "beta", "95 % interval", "verdict"]


def _pf(value: float | None) -> str:
    return "-" if value is None else text.probability(value)


def _beta(pf: float | None) -> str:
    if pf is None:
        return "-"
    return text.beta(beta) if math.isfinite(beta := text.index_of(pf)) else "infinite" if beta > 0 else "-infinite"


def _verdict(entry: Entry) -> str:
    return "DOUBTFUL" if entry.get("verdict") == "doubtful" else entry.get("verdict", "")


def _cells(entry: Entry) -> list[str]:
    return [_pf(entry["pf"]), _beta(entry["pf"]), " to ".join(map(_pf, entry["interval"])), _verdict(entry)]


def _bounds(entry: Entry) -> list[str]:
    return [_pf(entry["pf_min"]), _pf(entry["pf_max"]), _beta(entry["pf_max"])]


def table_lines(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    for row in rows:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    yield ""


def _named(study: Study, section: Entry) -> list[tuple[str, Entry]]:
    modes = [("mode 'system'" if n == "system" else n, e) for n, e in wording.other_modes(study, section).items()]
    sole = wording.sole_mode(study)
    return [*modes, (f"system = {sole}" if sole else "system", section["system"])]


def _probabilities(study: Study, results: Entry) -> Iterator[str]:
    if "hybrid" in results:
        rows = [
            [name, *_bounds(e), text.span(e["interval_min"][0], e["interval_max"][1]), _verdict(e)]
            for name, e in _named(study, results["hybrid"])
        ]
        yield from table_lines([["", "Pf min", "Pf max", "beta min", "95 % interval", "verdict"], *rows])
    elif "reliability" in results:
        rows = [[name, *_cells(entry)] for name, entry in _named(study, results["reliability"])]
        yield from table_lines([["", *_HEADS], *rows])
    if cuts := results.get("possibility"):
        rows = [[f"{cut['alpha']:g}", *_bounds(cut), _verdict(cut)] for cut in cuts]
        yield from table_lines([["alpha-cut", "Pf min", "Pf max", "beta min", "verdict"], *rows])


def _curves(study: Study, results: Entry) -> Iterator[str]:
    for name, curve in results.get("curves", {}).items():
        unit = study.curves[name].unit
        rows = [[text.as_given(x), *_cells(e)] for x, e in zip(curve["values"], curve["system"], strict=True)]
        yield f"Curve {name}, for the system"
        yield from table_lines([[text.titled(curve["vary"], unit), *_HEADS], *rows])
        yield from [statement(curve, unit), ""] if "crossings" in curve else ()


def _places(results: Entry) -> Iterator[str]:
    lines = [
        f"Where {name} fails: " + ", ".join(f"{e['entity']} {e['id']} (Pf {_pf(e['pf'])})" for e in places[:3])
        for name, places in results.get("locations", {}).items()
    ]
    yield from [*lines, ""] if lines else ()


def _beside_the_default(study: Study, results: Entry) -> Iterator[str]:
    method, found = wording.second_method(results)
    if not found:
        return
    yield f"For comparison, the {method} method, from {found['solver']['runs']} solver runs of its own:"
    rows = [[name, *_bounds(e), "yes" if e["converged"] else "NO", _verdict(e)] for name, e in _named(study, found)]
    last = "complete" if method == "double loop" else "converged"
    yield from table_lines([["", "Pf min", "Pf max", "beta min", last, "verdict"], *rows])
    rows = []
    for name, entry in found["modes"].items():
        values = entry["worst"]["interval_values"] if entry.get("worst", {}).get("converged") else {}
        units = {key: getattr(study.variables[key], "unit", None) for key in values}
        sizes = [f"{key} = {text.measured(text.number(value), units[key])}" for key, value in values.items()]
        rows += [[f"Worst case of {name}:", ", ".join(sizes)]] if sizes else []
    yield from table_lines(rows) if rows else ()


def _linked(results: Entry) -> list[tuple[str, Entry]]:
    found = [(f"{kind} {n}", e) for kind in ("resonance", "interference") for n, e in results.get(kind, {}).items()]
    tree = results.get("fault_tree")
    return [*found, ("fault tree", {**tree, "pf": tree["probability"]})] if tree else found


def _linked_table(results: Entry) -> Iterator[str]:
    rows = []
    for name, entry in _linked(results):
        pf, beta, interval, verdict = _cells(entry)
        digits = min(2 - math.floor(math.log10(entry["pf"] or 1)), 7)
        if interval == f"{pf} to {pf}":
            pf, interval, digits = f"{entry['pf']:.5e}" if entry["pf"] else pf, "no sampling error", 7
        reliability = f"{1 - entry['pf']:.{digits}f}" if entry["pf"] > 1e-7 else "> 0.9999999"
        rows.append([name, pf, beta, interval, verdict, reliability])
    yield from table_lines([["", *_HEADS, "reliability"], *rows]) if rows else ()


def role_line(name: str, read: bool, evidence: str) -> str:
    return f"The solver {'reads' if read else 'does not read'} {name}: {evidence}."


def _surrogates(flow: Flow, results: Entry) -> Iterator[str]:
    study = flow.setup.study
    system = results.get("reliability", {}).get("system")
    if system and system["verdict"] == "trusted" and "ruled_out" in system["checked"]:
        share = f"{100 * system['checked']['ruled_out']:.0f} %"
        yield f"The solver runs rule out {share} of the regions in which another way to fail could hide."
    collapses = {mode.response: name for name, mode in study.failure_modes.items() if mode.solver_fails}
    for name, fit in results.get("surrogates", {}).items():
        if "of" in fit:
            yield f"{name} follows exactly from {', '.join(fit['of'])}."
        elif name in collapses:
            yield wording.boundary(collapses[name], fit)
        else:
            unit, relative = (
                wording.response_unit(study, flow.setup.responses.extracted, name),
                fit["cv_relative_error"],
            )
            error, unit = (fit["cv_rmse"], unit) if relative is None else (100 * relative, "%")
            error = text.measured(text.number(error, 2), unit)
            yield f"Surrogate of {name}: {wording.surrogate(fit)}, with a cross-validated error of {error}."
    for name, role in results.get("roles", {}).items():
        yield role_line(name, role["read_by_solver"], role["evidence"])


def _test_data(results: Entry) -> Iterator[str]:
    for name, entry in results.get("test_data", {}).items():
        exact = entry.get("exact_fit")
        remark = f" With the fit taken as exact, Pf would be {_pf(exact['pf'])}." if exact else ""
        yield f"Test data of {name}: {entry['reason']}{remark}"


def _doubts(study: Study, results: Entry) -> Iterator[str]:
    section = results.get("hybrid") or results.get("reliability")
    method, second = wording.second_method(results)
    entries = _named(study, section)[::-1] if section else []
    entries += [(f"{method} {name}", entry) for name, entry in _named(study, second)[::-1]] if second else []
    entries += _linked(results)
    for curve in results.get("curves", {}).values():
        entries += [(f"{curve['vary']} = {x:g}", e) for x, e in zip(curve["values"], curve["system"], strict=True)]
    labels = {"doubtful": "DOUBTFUL", "trusted": "Note"}
    concerned = text.grouped(((labels[e["verdict"]], reason), name) for name, e in entries for reason in e["reasons"])
    for (label, reason), names in concerned.items():
        yield f"{label} ({', '.join(names)}): {reason}"
    told = {reason for _, reason in concerned}
    yield from (f"Warning: {warning}" for warning in results.get("warnings", ()) if warning not in told)
    solvers = [section.get("solver", {}) for section in (results.get("reliability", {}), second)]
    solvers = [solver for solver in solvers if solver.get("failed", 0) > solver.get("collapsed", 0)]
    for failure in [failure for solver in solvers for failure in solver.get("failures", ())[:3]]:
        log = f" (log: {failure['log']})" if failure["log"] else ""
        yield f"  run {failure['run']}: {failure['reason'].splitlines()[0]}{log}"


def _reuse(flow: Flow, results: Entry, ran: Collection[str], fresh: int | None) -> Iterator[str]:
    if solver := results.get("reliability", {}).get("solver"):
        runs = wording.solver_runs(results)
        counts = f": {fresh} new, {max(runs - fresh, 0)} reused" if fresh is not None else ""
        earlier = f"; {solver['earlier']} come from earlier questions" if solver.get("earlier") else ""
        yield f"{runs} solver runs{' from the table' if flow.setup.study.is_table else counts}{earlier}."
    stages = {flow.plan.tasks[name].stage for name in ran}
    if reused := list(dict.fromkeys(t.stage for t in flow.plan.tasks.values() if t.stage not in stages)):
        yield f"Reused stages: {', '.join(reused)}." if stages else "Nothing changed, so every stage was reused."
    yield f"Results: {flow.out / layout.RESULTS}"
    yield f"Report:  {flow.out / layout.REPORT}"


def print_summary(flow: Flow, results: Entry, ran: Collection[str], fresh: int | None) -> None:
    """`ran` are the jobs that ran just now; `fresh` is the number of solver runs they made, where it is known."""
    study, is_terminal = flow.setup.study, sys.stdout.isatty()
    width = shutil.get_terminal_size().columns - 1 if is_terminal else 10_000

    def wrapped(*sentences: str) -> list[str]:
        return [
            textwrap.fill(each, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False)
            for each in sentences
        ]

    doubts = wrapped(*_doubts(study, results))
    lines = ["", results["name"], *wrapped(*optimum_lines(study, results.get("optimum")))]
    lines += [*_probabilities(study, results), *_beside_the_default(study, results), *_linked_table(results)]
    lines += [*_curves(study, results), *_places(results), *doubts, *[""] * bool(doubts)]
    lines += [*wrapped(*_test_data(results), *_surrogates(flow, results)), *_reuse(flow, results, ran, fresh)]
    shown = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in "\n".join(lines))
    print(shown.replace("DOUBTFUL", "\033[1;33mDOUBTFUL\033[0m") if is_terminal else shown)
