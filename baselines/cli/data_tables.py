"""`cryptoas data fetch` and `cryptoas data import`: the commands that make a market table."""

import gc
import shlex
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from baselines.cli import console

if TYPE_CHECKING:
    import pandas as pd

Out = Annotated[Path, typer.Option(metavar="TABLE", help="The .parquet or .csv to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace TABLE if it exists.")]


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

    _check_out(out, force)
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
    _write_out(table, out, force, source_lines(table))
    if out.suffix.lower() == ".csv":
        console.err.print("A .csv file does not keep these sources and notes; a .parquet does.")


def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files, ZIPs or folders, in any order.")
    ],
    out: Out,
    zone: Annotated[str, typer.Option(help="Any settlement point: zone, hub or node.")] = "LZ_WEST",
    fill: Annotated[
        bool, typer.Option("--fill", help="Fill gaps of up to a week from earlier values.")
    ] = False,
    day_first: Annotated[
        bool | None,
        typer.Option(
            "--day-first/--month-first",
            help="How to read dates like 01/02/2024 where nothing in the files settles it.",
            show_default=False,
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=HEADER",
            help="For a file of an unknown kind: the header under which it has a series, such as "
            "real_time_price, or its time (time_end, if times end their intervals). Repeat it.",
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of times that state none: America/New_York, UTC-5..."),
    ] = None,
    force: Force = False,
) -> None:
    """Turn downloads from ERCOT, EIA, gridstatus and the Bitcoin sites into a market table."""
    from cryptoas_gym.errors import InputError
    from cryptoas_gym.importing.importer import import_data
    from cryptoas_gym.importing.naming import OUT_OPTION

    columns: dict[str, list[str]] = {}
    for text in column or ():
        name, _, header = text.partition("=")
        columns.setdefault(name.strip(), []).append(header)

    _check_out(out, force)
    gc.set_threshold(200_000)  # rows hold no cycles, and looking for some takes a fifth of the time
    with console.progress_bar() as bar:
        task = bar.add_task("Reading", total=1)
        try:
            table = import_data(
                files,
                zone,
                fill=fill,
                day_first=day_first,
                progress=lambda share: bar.update(task, completed=share),
                columns=columns,
                timezone=timezone,
            )
        except InputError as error:
            own = shlex.join(["--out", str(out), *["--force"] * force])
            raise InputError(str(error).replace(OUT_OPTION, own)) from None
        bar.update(task, completed=1)
    _write_out(table, out, force, table.attrs["files"])


def _check_out(out: Path, force: bool) -> None:
    from cryptoas_gym.data.table_file import check_suffix
    from cryptoas_gym.errors import InputError

    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file.")
    if out.exists() and not force:
        raise InputError(f"{out} already exists. Pass --force to replace it.")
    check_suffix(out)


def _write_out(table: "pd.DataFrame", out: Path, force: bool, read: list[str]) -> None:
    """Write the table, and say what was `read` and what it holds."""
    from cryptoas_gym.data.table_file import write_table
    from cryptoas_gym.table import describe_origin

    _check_out(out, force)  # again, since long work leaves time for the file to appear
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
