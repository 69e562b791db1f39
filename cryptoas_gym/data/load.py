"""From any source to a checked market table."""

import os
from pathlib import Path

import pandas as pd

from cryptoas_gym.data import ercot
from cryptoas_gym.data.simulator import SIMULATORS, simulate_market
from cryptoas_gym.errors import InputError
from cryptoas_gym.table import DEFAULT_ZONE, check_table

Source = str | os.PathLike[str] | pd.DataFrame
HISTORIES = {"ercot": ercot.load_history, "ercot-2025": ercot.load_history_with_2025}


def load_data(
    source: Source, zone: str = DEFAULT_ZONE, *, day_first: bool | None = None
) -> pd.DataFrame:
    """Return a checked market table, one row an hour.

    `source` is "simulated" or "calm" for a simulated market, with ":SEED" for another of its kind;
    "ercot" or "ercot-2025" for the real history; the path of a `.csv` or `.parquet` table; or a
    DataFrame. `zone` picks a load zone of the real history; a table of your own already holds one
    zone. `day_first` says how to read a file's dates like 01/02/2024 where nothing settles that.
    """
    if isinstance(source, pd.DataFrame):
        return check_table(source)
    if isinstance(source, str) and source in HISTORIES:
        return HISTORIES[source](zone)
    if isinstance(source, str) and source.partition(":")[0] in SIMULATORS:
        return _simulated(source, zone)
    path = Path(source)
    if not path.is_file():
        raise InputError(
            f"No market table at {str(path)!r}. Give 'simulated', 'calm', 'ercot', 'ercot-2025', "
            "or the path of a .csv or .parquet table."
        )
    from cryptoas_gym.data.table_file import read_table  # it loads the whole import

    table = read_table(path, day_first=day_first)
    table.attrs.setdefault("source", path.name)
    return table


def _simulated(source: str, zone: str) -> pd.DataFrame:
    ercot.check_zone(zone)
    if zone != DEFAULT_ZONE:
        raise InputError(
            f"The simulated market imitates {DEFAULT_ZONE} alone. For {zone}, use the 'ercot' data."
        )
    name, _, seed = source.partition(":")
    if seed and not seed.isdecimal():
        raise InputError(f"The seed in {source!r} must be a whole number, as in '{name}:7'.")
    return simulate_market(int(seed or 0), SIMULATORS[name])
