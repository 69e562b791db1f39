"""From any source to a checked market table."""

import os
from pathlib import Path

import pandas as pd

from cryptoas_gym.data import ercot
from cryptoas_gym.data.simulator import simulate_market
from cryptoas_gym.errors import InputError
from cryptoas_gym.table import DEFAULT_ZONE, check_table

Source = str | os.PathLike[str] | pd.DataFrame


def load_data(
    source: Source, zone: str = DEFAULT_ZONE, *, day_first: bool | None = None
) -> pd.DataFrame:
    """Return a checked market table, one row an hour.

    `source` is "simulated", "simulated:SEED" for another simulated market, "ercot" for the real
    history, the path of a `.csv` or `.parquet` table, or a DataFrame. `zone` picks a load zone
    of the real history; a table of your own already holds one zone. `day_first` says how to read
    a file's dates like 01/02/2024 where nothing in it settles that.
    """
    if isinstance(source, pd.DataFrame):
        return check_table(source)
    if source == "ercot":
        return ercot.load_history(zone)
    if isinstance(source, str) and source.partition(":")[0] == "simulated":
        return _simulated(source, zone)
    path = Path(source)
    if not path.is_file():
        raise InputError(
            f"No market table at {str(path)!r}. Give 'simulated', 'ercot', or the path of a "
            ".csv or .parquet table."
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
    seed = source.partition(":")[2] or "0"
    if not seed.isdecimal():
        raise InputError(f"The seed in {source!r} must be a whole number, as in 'simulated:7'.")
    return simulate_market(int(seed))
