"""The `cryptoas` command."""

import sys

import typer

from baselines.cli import data
from baselines.cli.console import err

app = typer.Typer(
    help="Benchmark and train agents that sell a Bitcoin mine's flexibility to the Texas grid.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(data.app, name="data")


def main() -> None:
    try:
        app()
    except (ValueError, OSError) as error:
        from cryptoas_gym.errors import InputError

        if not isinstance(error, InputError | OSError):
            raise  # a bug, ours or in a user's agent: its traceback is needed
        err.print(f"Error: {error}")
        sys.exit(1)
