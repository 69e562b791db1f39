"""`--out TABLE`, for the commands that make a market table."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from baselines.cli import console

if TYPE_CHECKING:
    import pandas as pd

Out = Annotated[Path, typer.Option(metavar="TABLE", help="The .parquet or .csv to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace TABLE if it exists.")]


def check_out(out: Path, force: bool) -> None:
    from cryptoas_gym.data.table_file import check_suffix
    from cryptoas_gym.errors import InputError

    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file.")
    if out.exists() and not force:
        raise InputError(f"{out} already exists. Pass --force to replace it.")
    check_suffix(out)


def write_out(table: "pd.DataFrame", out: Path, force: bool, read: list[str]) -> None:
    """Write the table, and say what was `read` and what it holds."""
    from cryptoas_gym.data.table_file import write_table
    from cryptoas_gym.table import describe_origin

    check_out(out, force)  # again, since long work leaves time for the file to appear
    write_table(table, out)
    for title, lines in (("Read", read), ("Notes", table.attrs["notes"])):
        if lines:
            console.out.print("\n  ".join([f"{title}:", *lines]))
    console.out.print(
        f"Wrote {out}: {len(table):,} hours, {table.index[0]:%Y-%m-%d %H:%M %Z} to "
        f"{table.index[-1]:%Y-%m-%d %H:%M %Z}, of {describe_origin(table)}.\n"
        f"Columns: {', '.join(table.columns)}\n"
        f"Next: cryptoas benchmark --data {shlex.quote(str(out))}"
    )
