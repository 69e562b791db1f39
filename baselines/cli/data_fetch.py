"""`cryptoas data fetch`: any years' market table, from the providers' own sites."""

import shlex
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from baselines.cli import console


def fetch(
    years: Annotated[
        list[int], typer.Argument(metavar="YEAR...", help="Consecutive years, from 2011 to now.")
    ],
    out: Annotated[Path, typer.Option(metavar="TABLE", help="The .parquet or .csv to write.")],
    zone: Annotated[str, typer.Option(help="A load zone or a hub.")] = "LZ_WEST",
    with_files: Annotated[
        list[Path] | None,
        typer.Option("--with", metavar="FILE", help="Your own series, which are not fetched."),
    ] = None,
    server: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Replaces the scheme and host of every address."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace TABLE if it exists.")] = False,
) -> None:
    """Build a market table of any years since 2011, from ERCOT, the EIA and Coin Metrics."""
    from cryptoas_gym.data.fetch import fetch_data
    from cryptoas_gym.data.summary import source_lines
    from cryptoas_gym.data.table import describe_origin
    from cryptoas_gym.data.table_file import check_suffix, write_table
    from cryptoas_gym.errors import InputError
    from cryptoas_gym.files import make_folder

    def check_out() -> None:
        if out.is_dir():
            raise InputError(f"{out} is a folder. Give --out the name of a file.")
        if out.exists() and not force:
            raise InputError(f"{out} already exists. Pass --force to replace it.")
        check_suffix(out)

    check_out()
    make_folder(out.parent)
    with console.progress_bar() as bar:
        task = cache(lambda step: bar.add_task(step, total=1))
        table = fetch_data(
            years,
            zone,
            with_files=with_files or [],
            server=server,
            say=console.err.print,
            progress=lambda step, share: bar.update(task(step), completed=share),
        )
    check_out()  # again, since a long download leaves time for the file to appear
    write_table(table, out)
    for title, lines in (("Sources", source_lines(table)), ("Notes", table.attrs["notes"])):
        if lines:
            console.out.print("\n  ".join([f"{title}:", *lines]))
    if out.suffix.lower() == ".csv":
        console.out.print("A .csv file does not keep these sources and notes; a .parquet does.")
    console.out.print(
        f"Wrote {out}: {len(table):,} hours, {table.index[0]:%Y-%m-%d %H:%M %Z} to "
        f"{table.index[-1]:%Y-%m-%d %H:%M %Z}, of {describe_origin(table)}.\n"
        f"Columns: {', '.join(table.columns)}\n"
        f"Next: cryptoas benchmark --data {shlex.quote(str(out))}"
    )
