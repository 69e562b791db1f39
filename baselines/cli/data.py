"""`cryptoas data`: download the real history, and look at a market table."""

from typing import Annotated

import typer

from baselines.cli.console import err, out, progress_bar
from baselines.cli.data_tables import fetch, import_files

app = typer.Typer(help="Download, fetch, import and inspect market data.", no_args_is_help=True)
app.command()(fetch)
app.command("import")(import_files)


@app.command()
def download(
    mirror: Annotated[
        str | None,
        typer.Option(metavar="FOLDER_OR_URL", help="Take the same files from here instead."),
    ] = None,
) -> None:
    """Fetch the real ERCOT history, 2020-2025 (52 MB)."""
    from cryptoas_gym.data import download as history

    in_place: list[history.RemoteFile] = []
    with progress_bar() as bar:
        task = bar.add_task("ERCOT history", total=sum(f.size_bytes for f in history.manifest()))

        def note(file: history.RemoteFile) -> None:
            in_place.append(file)
            bar.advance(task, file.size_bytes)

        fetched = history.download(mirror, note, err.print)
    out.print(
        f"Fetched {len(fetched)} files; {len(in_place) - len(fetched)} were already in "
        f"{history.cache_dir()}.\nNext: cryptoas benchmark --data ercot"
    )


@app.command()
def show(
    source: Annotated[
        str, typer.Argument(help="simulated, calm, ercot, ercot-2025, or a table's path.")
    ],
    zone: Annotated[str, typer.Option(help="The load zone of the ERCOT history.")] = "LZ_WEST",
) -> None:
    """Print a table's span, yearly means, filled gaps, sources and licences."""
    from cryptoas_gym import load_data
    from cryptoas_gym.data.summary import summarise

    out.print(summarise(load_data(source, zone)))
