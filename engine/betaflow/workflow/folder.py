"""The state of an output folder: who holds it, and which of its products are out of date."""

import atexit
import contextlib
import errno
import math
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from betaflow.errors import InputError, RunError
from betaflow.files import digest, file_digest, file_stamp, read_json
from betaflow.runs import locks, owners
from betaflow.stages import layout
from betaflow.workflow.plan import Plan, Task

_HELD: set[Path] = set()


def hold(out: Path) -> None:
    """Keep other launchers out until this process ends, and clear away what killed processes left half made."""

    def refuse_if_alive(holder: owners.Sighting) -> None:
        if holder.alive:
            raise RunError(f"Another betaflow is already running in {out} ({holder}). Wait for it, or stop it.")

    if (place := out.resolve()) in _HELD:
        return
    held = contextlib.ExitStack()
    atexit.register(held.close)
    try:
        held.enter_context(locks.holding(place, [place / ".stages" / "lock"], refuse_if_alive))
    except OSError as error:
        if error.errno not in (errno.ENOTDIR, errno.EEXIST, errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        raise InputError(f"{out} cannot be the output folder: {error.strerror}. Choose another with --out.") from None
    _HELD.add(place)
    with owners.present(place) as owner:
        locks.clear(owner, place / ".stages", "*.lock")
        scratch = list(place.glob(".*.tmp*"))
        if owner.is_alone():  # or else a job of an earlier launcher may be writing them
            for path in scratch:
                path.unlink(missing_ok=True)


def _altered(job: str, out: Path) -> list[str]:
    """The products that were edited or cut short since the job wrote them."""
    try:
        stamp = read_json(out / layout.stamp(job))
        edited = [name for name, content in stamp.get("products", {}).items() if file_digest(out / name) != content]
        sizes = stamp.get("sizes", {})  # all that a stamp of format 1 knows
        return edited + [name for name, size in sizes.items() if (out / name).stat().st_size != size]
    except (OSError, ValueError):
        return []


def _keep_added_results(out: Path) -> None:
    """A user may have typed results into the list of next runs, which is about to be written anew."""
    if _altered("suggest", out):
        path = out / layout.NEXT_RUNS
        path.replace(path.with_stem(f"{path.stem}.edited-{file_digest(path)[:8]}"))


def _reason(task: Task, out: Path, stale: dict[str, str]) -> str | None:
    if task.stage == "probe":
        return f"it is not known whether the solver reads {', '.join(task.settings['variables'])}"
    try:
        stamp = read_json(out / task.outputs[0])
    except (OSError, ValueError):
        return "it has not run yet"
    changed = [key for key, value in task.settings.items() if digest(value) != stamp["settings"].get(key)]
    if changed:
        return "Betaflow changed" if changed == ["code"] else f"{', '.join(changed)} changed"
    if earlier := next((need.stage for need in task.needs if need.name in stale), None):
        return f"it follows {earlier}"
    if stamp["key"] != task.key:
        return "an earlier stage changed"
    if missing := next((name for name in task.outputs if not (out / name).exists()), None):
        return f"{missing} is missing"
    return next((f"{name} was altered" for name in _altered(task.name, out) if name != layout.NEXT_RUNS), None)


def out_of_date(plan: Plan, out: Path, forced: dict[str, str] | None = None) -> dict[str, str]:
    """The jobs that have to run, each with its reason. `forced` gives reasons for whole stages."""
    stale: dict[str, str] = {}
    collected = plan.of("solve") and _solved_before(plan, out)
    for task in plan.tasks.values():
        if task.stage == "solve" and collected and "design" not in stale and "solve" not in (forced or {}):
            continue
        if reason := (forced or {}).get(task.stage) or _reason(task, out, stale):
            stale[task.name] = reason
    return stale


def _solved_before(plan: Plan, out: Path) -> bool:
    """Whether the design was solved, perhaps in another number of batches."""
    try:
        return plan.of("solve")[0].key in read_json(out / layout.stamp("collect"))["needs"]
    except (OSError, ValueError):
        return False


def follows_another_study(task: Task, out: Path) -> bool:
    """Whether a job before this one ran on other settings, as it has if the study was edited in between."""
    for need in (need for need in task.needs if need.stage not in ("probe", "solve", "confirm")):
        with contextlib.suppress(OSError, ValueError):
            if read_json(out / need.outputs[0])["key"] != need.key:
                return True
    return False


def retire_results(out: Path, names: tuple[str, ...] = (layout.RESULTS, layout.REPORT)) -> None:
    """Rename the last results, so that they cannot pass as current if this run fails."""
    for path in (out / name for name in names):
        with contextlib.suppress(FileNotFoundError):
            path.replace(path.with_stem(f"{path.stem}.previous"))


@contextlib.contextmanager
def retiring_on_error(out: Path) -> Iterator[None]:
    """Around the reading of a study. If it is refused, the folder's results are not its results."""
    if used := (out / ".stages").is_dir():
        hold(out)
    try:
        yield
    except Exception:
        if used:
            retire_results(out)
        raise


def _order_dates(plan: Plan, out: Path, stale: dict[str, str]) -> None:
    """Snakemake heeds file dates whatever its triggers are. So inputs that a copy or a touch made newer than the
    current products of a job get the date of those."""
    latest = dict.fromkeys(plan.tasks, math.inf)
    for task in (task for task in reversed(plan.tasks.values()) if task.name not in stale):
        dates = {name: stamp[1] for name in task.outputs if (stamp := file_stamp(out / name))}
        for name in (name for name, date in dates.items() if date > latest[task.name]):
            with contextlib.suppress(PermissionError):  # another user's file: the jobs after it then run again
                os.utime(out / name, ns=(int(latest[task.name]),) * 2)
        for need in task.needs:
            latest[need.name] = min(latest[need.name], latest[task.name], *dates.values())


def invalidate(plan: Plan, out: Path, stale: dict[str, str]) -> None:
    """Remove the stamps of stale jobs, the last first. Snakemake then schedules exactly those."""
    retire_results(out, tuple(plan.tasks[name].outputs[1] for name in ("results", "report") if name in stale))
    if {"suggest", "collect"} & stale.keys():
        _keep_added_results(out)
    if "collect" in stale:  # Keys cover settings, not data: after a retry, jobs outside today's plan are stale too.
        for path in out.glob(layout.stamp("*")):
            if path.stem not in plan.tasks:
                path.unlink()
    _order_dates(plan, out, stale)
    for name in (".stages/rounds", "logs/rounds") if stale else ():
        shutil.rmtree(out / name, ignore_errors=True)
    for name in reversed(stale):
        (out / plan.tasks[name].outputs[0]).unlink(missing_ok=True)
    for path in out.glob(".stages/*.error"):
        path.unlink(missing_ok=True)
