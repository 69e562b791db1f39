"""The `cryptoas` command."""

import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Annotated

import typer

from baselines.cli import benchmark, data, fleet, paper, play, suite, train
from baselines.cli.console import allow_any_encoding, err

app = typer.Typer(
    help="Benchmark and train agents that sell a Bitcoin mine's flexibility to the Texas grid.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(benchmark.benchmark)
app.command()(suite.suite)
app.command()(fleet.fleet)
app.command()(paper.paper)
app.command()(play.play)
app.command()(train.train)
app.command()(train.sweep)
app.add_typer(data.app, name="data")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"cryptoas-gym {version('cryptoas-gym')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    run(app)


def run(command: Callable[[], object]) -> None:
    """Run a command. Bad input prints its message alone, and exits non-zero."""
    allow_any_encoding()
    try:
        with warnings.catch_warnings():
            say_once = cache(err.print)
            warnings.showwarning = lambda message, *_, **__: say_once(f"Warning: {message}")
            command()
    except (ValueError, OSError) as error:
        from cryptoas_gym.errors import InputError

        if not isinstance(error, InputError | OSError):
            raise  # a bug, ours or in a user's agent: its traceback is needed
        err.print(f"Error: {error}")
        sys.exit(1)
