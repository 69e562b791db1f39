"""Hashprice from Bitcoin's price and difficulty, or from satoshis."""

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.hours import DAY_SECONDS, stretches
from cryptoas_gym.table import hours_of, unix_seconds

_DERIVED = "hashprice is computed from the Bitcoin price and difficulty, without fees"
_FIRST_SUBSIDY_BTC = 50
_HALVINGS = pd.to_datetime(["2012-11-28", "2016-07-09", "2020-05-11", "2024-04-20"], utc=True)
# The next halving is due in about April 2028. Its day depends on how fast blocks come.
_SUBSIDY_KNOWN_UNTIL = pd.Timestamp("2028-03-01", tz="UTC")


def from_sats(sats: pd.Series, btc_price: pd.Series) -> pd.Series:
    return sats * btc_price / 1e8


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


def complete(series: dict[str, pd.Series], notes: list[str]) -> None:
    """Where a hashprice is given, difficulty serves only the hours that lack one."""
    if "hashprice_sats" in series:
        if "btc_price" not in series:
            raise InputError("A hashprice in satoshis or BTC needs a file of btc_price too.")
        dollars = from_sats(series.pop("hashprice_sats"), series["btc_price"]).dropna()
        if dollars.empty and "hashprice" not in series:
            raise InputError("The hashprice in satoshis or BTC shares no day with btc_price.")
        series["hashprice"] = series.get("hashprice", dollars).combine_first(dollars)
    if "hashprice" not in series or "difficulty" not in series:
        return
    stated = series["hashprice"]
    difficulty = series.pop("difficulty").drop(stated.index, errors="ignore")
    derived = from_difficulty(series.get("btc_price", stated[:0]), difficulty)
    if len(derived):
        series["hashprice"] = pd.concat([stated, derived]).sort_index()
        notes.append(f"{_DERIVED}, in {stretches(derived.index.to_numpy())}.")
    else:
        notes.append("Left out: difficulty, which adds no hour of hashprice.")


def derive(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Turn difficulty into hashprice, after filling, so that a filled day uses its own price."""
    if "difficulty" in table:
        by_second = table.set_axis(unix_seconds(hours_of(table)))
        derived = from_difficulty(by_second["btc_price"], by_second["difficulty"])
        notes.append(f"{_DERIVED}.")
        return table.assign(difficulty=derived.array).rename(columns={"difficulty": "hashprice"})
    if "hashprice" not in table and "btc_price" in table:
        notes.append(
            "No hashprice or difficulty was given, so the table suits only a facility given in "
            "mwh_per_btc. The default facility needs one of them."
        )
    return table
