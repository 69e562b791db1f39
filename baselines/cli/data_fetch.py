"""`cryptoas data fetch`: any years' market table, from the providers' own sites."""

from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from baselines.cli import console
from baselines.cli.table_out import Force, Out, check_out, write_out


def fetch(
    years: Annotated[
        list[int], typer.Argument(metavar="YEAR...", help="Consecutive years, from 2011 to now.")
    ],
    out: Out,
    zone: Annotated[str, typer.Option(help="A load zone or a hub.")] = "LZ_WEST",
    with_files: Annotated[
        list[Path] | None,
        typer.Option("--with", metavar="FILE", help="Your own series, which are not fetched."),
    ] = None,
    server: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Replaces the scheme and host of every address."),
    ] = None,
    force: Force = False,
) -> None:
    """Build a market table of any years since 2011, from ERCOT, the EIA and Coin Metrics."""
    from cryptoas_gym.data.fetch import fetch_data
    from cryptoas_gym.data.summary import source_lines
    from cryptoas_gym.files import make_folder

    check_out(out, force)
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
    write_out(table, out, force, source_lines(table))
    if out.suffix.lower() == ".csv":
        console.err.print("A .csv file does not keep these sources and notes; a .parquet does.")
