"""The `cryptoas` command."""

import sys
import warnings
from collections.abc import Callable
from functools import cache

import typer

from baselines.cli import benchmark, data, paper, train
from baselines.cli.console import allow_any_encoding, err

app = typer.Typer(
    help="Benchmark and train agents that sell a Bitcoin mine's flexibility to the Texas grid.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(benchmark.benchmark)
app.command()(paper.paper)
app.command()(train.train)
app.command()(train.sweep)
app.add_typer(data.app, name="data")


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
