"""`cryptoas play`: write a game for a course's first lecture."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli import console

REAL_DAY = datetime(2023, 8, 10)
RIVALS = ["even", "ssgd", "greedy", "scenario", "oracle"]


def play(
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page.")] = Path("game.html"),
    data: Annotated[
        str | None,
        typer.Option(metavar="SOURCE", help="By default ercot, if downloaded, or else simulated."),
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="By default, a day of very high prices."),
    ] = None,
) -> None:
    """Write a game, as one offline page: commit a mine through a day, against our agents."""
    import gymnasium

    from baselines import compare
    from baselines.report.game import game_page
    from cryptoas_gym import InputError, load_data
    from cryptoas_gym.data.periods import period_table
    from cryptoas_gym.files import make_folder, write_text

    if out.is_dir() or out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out} must name a page, such as game.html.")
    make_folder(out.parent)
    try:
        table = load_data(data or "ercot")
    except InputError as error:
        if data is not None:
            raise
        console.err.print(f"Using a simulated market. {error}")
        table = load_data(data := "simulated")
    dearest: Any = period_table(table, "train")["day_ahead_price"].idxmax()
    first = (day or (REAL_DAY if data in (None, "ercot", "ercot-2025") else dearest)).date()

    # A player sees each hour's outcome at once, so the agents do too.
    period = f"{first}:{first + timedelta(days=1)}"
    env = gymnasium.make(
        "CryptoASMarket-v0", data=table, period=period, episode_hours=None, lag_hours=1
    )
    rivals = {name: result.hourly for name, result in compare(RIVALS, env).results.items()}
    write_text(out, game_page(env, rivals))
    origin = table.attrs.get("origin", "your own")
    console.out.print(f"Wrote {out}, for {first}, on {origin} data. Open it in a browser.")
