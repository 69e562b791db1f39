"""Hashprice from Bitcoin's price and difficulty."""

import numpy as np
import pandas as pd

from cryptoas_gym.data.table import unix_seconds
from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.readings import DAY_SECONDS

_FIRST_SUBSIDY_BTC = 50
_HALVINGS = pd.to_datetime(["2012-11-28", "2016-07-09", "2020-05-11", "2024-04-20"], utc=True)
# The next halving is due in about April 2028. Its day depends on how fast blocks come.
_SUBSIDY_KNOWN_UNTIL = pd.Timestamp("2028-03-01", tz="UTC")


def from_difficulty(btc_price: pd.Series, difficulty: pd.Series) -> pd.Series:
    """$ per PH/s per day, without fees. The index is each hour's start in Unix seconds."""
    dollars_per_work = (btc_price / difficulty).dropna()
    day_before = dollars_per_work.index.to_numpy() - DAY_SECONDS
    if (day_before >= _SUBSIDY_KNOWN_UNTIL.timestamp()).any():
        raise InputError(
            f"The block subsidy is not known from {_SUBSIDY_KNOWN_UNTIL:%Y-%m-%d} on, so "
            "difficulty cannot give the hashprice. Give a hashprice series instead."
        )
    halvings = np.searchsorted(unix_seconds(_HALVINGS), day_before, side="right")
    subsidy_btc = _FIRST_SUBSIDY_BTC / 2.0**halvings
    return dollars_per_work.mul(subsidy_btc * DAY_SECONDS * 1e15 / 2**32)
