"""`cryptoas data import`: from a user's downloads to a market table."""

import gc
import shlex
from pathlib import Path
from typing import Annotated

import typer

from baselines.cli import console
from baselines.cli.table_out import Force, Out, check_out, write_out


def import_files(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Files, ZIPs or folders, in any order."),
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
    from cryptoas_gym.importing.suggestions import OUT_OPTION

    columns: dict[str, list[str]] = {}
    for text in column or ():
        name, _, header = text.partition("=")
        columns.setdefault(name.strip(), []).append(header)

    check_out(out, force)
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
    write_out(table, out, force, table.attrs["files"])
