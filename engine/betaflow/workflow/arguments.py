"""Snakemake's command line: where it runs jobs, whether it runs any, and what it adds to the study."""

import argparse
import contextlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from betaflow.errors import InputError
from betaflow.study.loading import Layer
from betaflow.study.yaml_text import as_yaml

MAX_JOBS = 1000
_TEXT = ("study", "out", "name")
"""Keys that are taken as typed. Snakemake reads values as YAML, which would cut `part #2` short."""
_LOOKING = (
    *("dryrun", "touch", "lint", "list_rules", "list_target_rules", "print_compilation", "containerize", "reporter"),
    *("generate_unit_tests", "dag", "rulegraph", "filegraph", "d3dag", "unlock", "cleanup_metadata", "cleanup_shadow"),
    *("conda_cleanup_envs", "conda_create_envs_only", "list_conda_envs", "container_cleanup_images", "list_changes"),
    *("list_input_changes", "list_params_changes", "list_untracked", "summary", "detailed_summary", "archive"),
    *("delete_all_output", "delete_temp_output"),
)
"""The options with which Snakemake runs no job."""


@dataclass(frozen=True)
class Target:
    """`jobs` may be on the cluster at once; it is 0 where Snakemake runs them on this machine."""

    arguments: tuple[str, ...] = ()
    jobs: int = 0
    slurm: bool = False
    runs_jobs: bool = True
    configfiles: tuple[Path, ...] = ()
    config: Mapping[str, Any] = field(default_factory=dict)
    written: Mapping[str, Path] = field(default_factory=dict)
    """The options that name a file for Snakemake to write, each with its absolute path."""


def config_layer(config: Mapping[str, Any]) -> list[Layer]:
    return [Layer("--config", as_yaml(config, all_text=True), typed=False)] if config else []


def _repeated(arguments: Sequence[str]) -> argparse.Namespace:
    """Snakemake keeps only the last --config and the last --configfile, without a word."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", type=Path)
    parser.add_argument("--config", "-C", nargs="*", action="extend")
    return parser.parse_known_args(arguments)[0]


def read_arguments(arguments: Sequence[str]) -> Target:
    """Raises InputError for what Snakemake would refuse."""
    from snakemake.cli import parse_args, parse_config

    with contextlib.redirect_stderr(io.StringIO()) as said, contextlib.redirect_stdout(said):
        try:
            parsed, repeated = parse_args(list(arguments))[1], _repeated(arguments)
            entries = repeated.config or parsed.config or []
            typed = dict(entry.partition("=")[::2] for entry in entries)
            config = parse_config(entries) | {key: typed[key] for key in _TEXT if typed.get(key)}
        except (SystemExit, ValueError) as error:
            refusal = (said.getvalue() if isinstance(error, SystemExit) else str(error)).strip()
            refusal = refusal.rpartition("\n")[2].rpartition("rror:")[2].strip()
            if "slurm" in refusal and not find_spec("snakemake_executor_plugin_slurm"):
                refusal = "its SLURM plugin is missing. Install Betaflow with the extra [slurm]."
            raise InputError(f"Snakemake refused the profile or its arguments: {refusal}") from None
    looks = any(getattr(parsed, option, None) for option in _LOOKING) or parsed.executor in ("dryrun", "touch")
    local = parsed.executor in (None, "local", "dryrun", "touch")
    written = {"--report": parsed.report, "--archive": parsed.archive}
    return Target(
        tuple(arguments),
        jobs=0 if local else min(parsed.jobs or 1, MAX_JOBS),
        slurm=parsed.executor == "slurm",
        runs_jobs=parsed.report_after_run or not (looks or parsed.report),
        configfiles=tuple(repeated.configfile or parsed.configfile),
        config=config,
        written={option: Path(path).absolute() for option, path in written.items() if path},
    )
