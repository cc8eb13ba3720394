"""The command line: arguments in, a library call, tables out.

Each command is the function `command` in its own module. These modules import NumPy, Rich and
the library inside functions, so that `--help` loads none of them.
"""

import atexit
import functools
import gc
import importlib
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from lossopt.errors import LossoptError, ModelError
from lossopt.version import __version__

COMMANDS = (
    "loss",
    "plan",
    "compare",
    "simulate",
    "report",
    "sweep",
    "convert",
    "check",
    "template",
    "erlang",
    "compile",
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 2 for bad input, 1 for any other failure."""
    owns_process = arguments is None
    if owns_process:
        # Imports make many objects and little garbage.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in [name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS:
        command = importlib.import_module(f"{__name__}.commands.{name}").command
        if name in arguments:
            app.command(name)(_accompanied(command, name if owns_process else None))
        else:  # it is only listed, and reading its options would slow that down
            app.command(name, help=command.__doc__)(lambda: None)
    try:
        app(args=arguments, prog_name="lossopt")
    except (LossoptError, OSError, MemoryError) as error:
        from .output import remark

        remark("error", str(error) or "out of memory")
        sys.exit(2 if isinstance(error, ModelError) else 1)


def _accompanied(command: Callable[..., None], compile_for: str | None) -> Callable[..., None]:
    """With its progress line, and on a first run a second process that compiles."""

    @functools.wraps(command)
    def run(**options: object) -> None:
        from .compile_ahead import compiling_ahead
        from .output import showing_progress

        with showing_progress() as line, compiling_ahead(compile_for, line):
            command(**options)

    return run


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"lossopt {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How much does a loss network lose, and which capacities meet its targets at least cost?

    Try: lossopt loss hospital
    """
