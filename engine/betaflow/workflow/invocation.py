"""How the Snakefile finds its study: from the launcher, from a job's order, from a user's own command line, or from the
workflow that uses it as a module. Reading the Snakefile changes nothing on disk."""

import contextlib
import os
import sys
import threading
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from betaflow import caches
from betaflow.errors import BetaflowError, InputError
from betaflow.stages import layout
from betaflow.stages.setup import Setup, sketch_setup
from betaflow.stages.study_files import named_files
from betaflow.study.loading import Layer, Source, load_study
from betaflow.study.yaml_text import as_yaml, read_yaml
from betaflow.workflow import bundled, cluster, folder, stopping
from betaflow.workflow.arguments import MAX_JOBS, Target, config_layer, read_arguments
from betaflow.workflow.rules import Flow, load_analysis
from betaflow.workflow.scheduling import Scheduling

_OWN_KEYS = ("study", "out", "needs", "pathvars")
"""Keys of the configuration that are not the study's. The last is Snakemake's."""
_CORE = {"variables", "fault_tree", "resonance", "interference"}
"""No study lacks all of these."""
_DEFAULT_STUDY = bundled.ROOT / "config" / "blade" / "study.yaml"

prepared: tuple[Flow, bool] | None = None
"""Set by the launcher, which has read the study before it starts Snakemake: the flow, and whether jobs are to run."""
_MODULES: dict[tuple[int, Path], Flow] = {}
"""Snakemake reads a module again for each `use rule`."""


def _split(config: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    own = {key: value for key, value in config.items() if key in _OWN_KEYS}
    return own, {key: value for key, value in config.items() if key not in own}


def _data(path: Path) -> dict[str, Any]:
    data = read_yaml(str(path), Layer.of_file(path).text)[0]
    return data if isinstance(data, dict) else {}


def _from_command_line(target: Target) -> tuple[Source, dict[str, Any]]:
    """The first configuration file is the study, unless the key `study` names it. All else is laid over it."""
    files, (own, given) = list(target.configfiles), _split(target.config)
    parts = [_split(_data(path)) for path in files]
    own = {key: value for each, _ in parts for key, value in each.items()} | own
    layers = [
        Layer(str(path), as_yaml(rest), typed=False) if ours else Layer.of_file(path)
        for path, (ours, rest) in zip(files, parts, strict=True)
    ] + config_layer(given)
    if "study" in own or not files:
        return Source(Path(str(own.get("study", _DEFAULT_STUDY))), tuple(layers)), own
    is_file = not parts[0][0]
    return Source(files[0], tuple(layers[is_file:]), is_file), own


def _from_parent(workflow: Any, config: Mapping[str, Any]) -> tuple[Source, dict[str, Any]]:
    """A module's configuration names the study, or is the study. Its paths then start at the file that it came from."""
    own, given = _split(config)
    layers = (Layer("the module's config", as_yaml(given), typed=False),) if given else ()
    if "study" in own:
        return Source(Path(str(own["study"])), layers), own
    if not given:
        raise InputError('The module has no study. Give it one, as in config: {"study": "study.yaml"}.')
    whole = (Path(path) for path in workflow.configfiles if _CORE & given.keys() & _data(Path(path)).keys())
    return Source(next(whole, Path("study")), layers, is_file=False), own


def _prefix(source: Source, own: Mapping[str, Any]) -> str:
    """The output folder as the rules spell it."""
    if "out" in own:
        out = os.path.normpath(str(own["out"]))
    else:
        name = source.path.parent.name if source.path == _DEFAULT_STUDY else source.path.stem
        for layer in [Layer.of_file(source.path), *source.layers] if source.is_file else source.layers:
            data = read_yaml(layer.origin, layer.text)[0]
            name = data.get("name") or name if isinstance(data, dict) else name
        out = f"results/{layout.slug(str(name))}"
    if special := set(out) & set("{}<>"):
        raise InputError(
            f"Snakemake would misread the {min(special)} in the output folder {out}. Choose another `out`."
        )
    return "" if out == "." else f"{out}/"


def _start_folder(given: Path, absolute: Path) -> Path:
    """Where Snakemake was started, which --directory has left by now."""
    return Path() if given.is_absolute() or given.absolute() == absolute else absolute.parents[len(given.parts) - 1]


def _target(workflow: Any) -> Target:
    """What Snakemake was asked to do. Its settings do not tell a Snakefile whether jobs will run, nor where."""
    settings = workflow.config_settings
    with contextlib.suppress(InputError):
        if workflow.is_main_process and "snakemake" in Path(sys.argv[0]).parts[-2:]:
            target = read_arguments(sys.argv[1:])
            start = _start_folder(target.configfiles[-1], settings.configfiles[-1]) if target.configfiles else Path()
            return replace(target, configfiles=tuple(start / path for path in target.configfiles))
    jobs = min(workflow.resource_settings.nodes or 0, MAX_JOBS) if workflow.is_main_process else 0
    return Target(jobs=jobs, runs_jobs=False, configfiles=tuple(settings.configfiles), config=settings.config)


def _readable(workflow: Any, source: Source, out: Path, files: list[Path]) -> Setup | None:
    """A module's study, unless its files are still to be made or mended. That must not stop the rules that make them,
    whose jobs read the module too. Our own jobs read the study again when they start."""
    if not (workflow.is_main_process and all(path.exists() for path in files)):
        return None
    try:
        return load_analysis(source, out)
    except InputError as error:
        print(f"Betaflow: unless a rule mends it first, this will fail. {error}", file=sys.stderr)
        return None


def _started_by_user(workflow: Any, config: Mapping[str, Any]) -> Flow:
    target, module = _target(workflow), not workflow.modifier.is_main_snakefile()
    by_command_line = not module or (not config and bool(target.configfiles))
    source, own = _from_command_line(target) if by_command_line else _from_parent(workflow, config)
    prefix = _prefix(source, own)
    real_prefix = workflow.modifier.path_modifier.replace_prefix(prefix)
    out = Path(real_prefix).absolute()
    if known := _MODULES.get((id(workflow), out)):
        return known
    with folder.retiring_on_error(out) if target.runs_jobs else contextlib.nullcontext():
        study, needs = load_study(source), own.get("needs", [])
        files = [source.path.parent / name for name in named_files(study)] if module else []
        files += map(Path, [needs] if isinstance(needs, str) else needs)
        setup = _readable(workflow, source, out, files) if module else load_analysis(source, out)
        complete, setup = setup is not None, setup or sketch_setup(study, source.path, out)
    cores = 1 if target.jobs or workflow.remote_exec else workflow.resource_settings.cores or 1
    flow = Flow(setup, cores, target.jobs, source, module=module)
    flow.prefix = prefix
    if workflow.is_main_process:
        flow.sources = Scheduling(workflow, flow, real_prefix, files, complete=complete).sources
    if module:
        _MODULES[id(workflow), out] = flow
    elif workflow.is_main_process:  # its jobs get an order, as the launcher's do
        workflow.config_settings.config_args = [f"{cluster.CONFIG_KEY}={flow.order().encode()}"]
    return flow


def _ordered(order: cluster.Order) -> Flow:
    source = Source(Path(order.study), tuple(Layer(*layer) for layer in order.layers), order.is_file)
    flow = Flow(load_analysis(source, Path(order.out)), order.cores)
    flow.ordered, flow.prefix = order.keys, order.prefix
    return flow


def flow_of(workflow: Any, config: Mapping[str, Any], checkpoints: Any) -> Flow:
    """The arguments are the Snakefile's globals of those names."""
    cluster.watch_slurm_jobs()
    caches.prepare_snakemake(in_job=not workflow.is_main_process)
    try:
        if prepared is not None:
            flow, runs_jobs = prepared
            if not runs_jobs:  # otherwise the launcher has readied the folder
                flow.sources = Scheduling(workflow, flow, "").sources
        elif cluster.CONFIG_KEY in config:
            flow = _ordered(cluster.Order.decode(config[cluster.CONFIG_KEY]))
        else:
            flow = _started_by_user(workflow, config)
    except BetaflowError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    flow.schedules, flow.checkpoints = workflow.is_main_process, flow.checkpoints or checkpoints
    ours = not (flow.cluster_jobs or workflow.remote_exec or (flow.module and flow.schedules))
    if ours and threading.current_thread() is threading.main_thread():
        stopping.leave_on_signals()
    return flow
