"""A market table as a `.csv` or `.parquet` file."""

from pathlib import Path

import pandas as pd

from cryptoas_gym.data.table import TIMEZONE, check_table


def read_table(path: Path) -> pd.DataFrame:
    if path.suffix.lower() == ".parquet":
        return check_table(pd.read_parquet(path), str(path))
    table = pd.read_csv(path, index_col=0)
    table.index = pd.to_datetime(table.index, utc=True).tz_convert(TIMEZONE)
    return check_table(table, str(path))
