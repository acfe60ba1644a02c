"""The commands and their options. Each imports what it needs when it is called, so that --help is quick."""

import atexit
import gc
import os
import sys
import traceback
from pathlib import Path
from typing import Annotated

import typer

from betaflow.errors import BetaflowError

app = typer.Typer(
    help="How likely is a part to fail? Start with: betaflow init FOLDER",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _study_in(path: Path) -> Path:
    return path / "study.yaml" if (path / "study.yaml").is_file() else path


StudyFile = Annotated[
    Path, typer.Argument(metavar="STUDY", callback=_study_in, help="The study file, or a folder with a study.yaml.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder. Default: results, beside the study.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"betaflow {version('betaflow')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Made if it does not exist.")],
    example: Annotated[
        str,
        typer.Option(metavar="NAME", help="blade, calculix, table, blisk, resonance, nozzle, rotor, engine or sizing."),
    ] = "blade",
) -> None:
    """Write a commented study.yaml and the files it needs."""
    from betaflow.cli.examples import write_example

    write_example(folder, example)


@app.command()
def run(
    study: StudyFile,
    snakemake: Annotated[list[str] | None, typer.Argument(metavar="[-- SNAKEMAKE ARGS]", help="Passed on.")] = None,
    out: Out = None,
    cores: Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: all.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would run, why, and at what cost.")] = False,
    profile: Annotated[str | None, typer.Option(metavar="NAME", help="slurm, or a Snakemake profile.")] = None,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Make the failed solver runs again.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show Snakemake's messages.")] = False,
) -> None:
    """Run what is out of date, and print the answer."""
    from betaflow.cli.running import RunOptions, run_study

    run_study(RunOptions(study, out, cores, dry_run, profile, retry_failed, verbose, snakemake or []))


@app.command()
def check(
    study: StudyFile,
    solve: Annotated[bool, typer.Option("--solve", help="Also make one solver run at the means.")] = False,
    out: Out = None,
) -> None:
    """Validate a study."""
    from betaflow.cli.checking import check_study

    check_study(study, solve, out)


@app.command()
def design(
    study: StudyFile, to: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .tsv, .parquet or .xlsx file.")]
) -> None:
    """Write the design, for running the solver yourself."""
    from betaflow.cli.exchange import write_design

    write_design(study, to)


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A solver's export, or any table.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1252, where it is ambiguous.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark, where it is ambiguous.")] = None,
    separator: Annotated[str | None, typer.Option(help="What separates the columns.")] = None,
) -> None:
    """Show how a solver's export is read."""
    from betaflow.cli.exchange import inspect_file

    inspect_file(file, as_json, {"encoding": encoding, "decimal": decimal, "separator": separator})


def main() -> None:
    # The libraries are many objects that last. Searching them for cycles takes over a second, half of it at exit.
    gc.set_threshold(10_000, 10, 100)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        app(prog_name="betaflow")
    except BetaflowError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"Error: {error}. Mend that and run again; finished solver runs are kept.", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        if os.environ.get("BETAFLOW_DEBUG"):
            traceback.print_exc()
        fault = f"{type(error).__name__}: {error}. This is a fault in Betaflow; BETAFLOW_DEBUG=1 shows where."
        print(f"Error: {fault}", file=sys.stderr)
        sys.exit(1)
