"""The `betaflow` command in a process of its own, without the seconds that it takes to import its libraries.

Each command is forked from a server that has imported them once. Tests of the start itself and of another
installation need `subprocess`.
"""

import multiprocessing
import multiprocessing.forkserver
import os
import sys
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path
from unittest import mock


@cache
def _server():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["warming"])
    path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(Path(__file__).parent)]))
    with mock.patch.dict(os.environ, PYTHONPATH=path):  # the server does not inherit sys.path
        multiprocessing.forkserver.ensure_running()
    return context


def _command(program, arguments, cwd, environment, printed):
    with printed.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = [program, *arguments]
    import_module(f"{program}.cli").main()


def forked(*arguments, printed, cwd=None, environment=(), program="betaflow"):
    """The command, started as the leader of a new process group. It appends both streams to the file `printed`."""
    given = program, [*map(str, arguments)], cwd or Path.cwd(), os.environ | dict(environment), printed
    process = _server().Process(target=_command, args=given)
    process.start()
    return process


def command(*arguments, code=0, cwd=None, environment=(), seconds=600, program="betaflow"):
    """What `betaflow ARGUMENTS` printed, on both streams. It has to exit with `code`, and without a traceback."""
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as printed:
        process = forked(*arguments, printed=Path(printed.name), cwd=cwd, environment=environment, program=program)
        try:
            process.join(seconds)
        finally:
            process.kill()
        said = printed.read()
    assert process.exitcode == code and "Traceback" not in said, said
    return said
