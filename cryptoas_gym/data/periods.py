"""Periods: runs of whole local days in a market table."""

from datetime import date
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Indices
from cryptoas_gym.table import HOUR, TIMEZONE, hours_of

# Each named period's share of the days, in fifths.
_FIFTHS = {"train": (0, 3), "validation": (3, 4), "test": (4, 5), "all": (0, 5)}


def year_hours(first_year: int, years: int, timezone: str = TIMEZONE) -> pd.DatetimeIndex:
    """Every hour of some whole local years."""
    start, end = str(first_year), str(first_year + years)
    return pd.date_range(start, end, freq="h", tz=timezone, inclusive="left", name="time")


def local_hours(hours: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    try:
        local = hours.tz_convert(ZoneInfo(timezone))
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(
            f"Unknown timezone {timezone!r}. Give an IANA name, such as 'America/Chicago'."
        ) from None
    if local[0].minute or local[0].second:
        raise InputError(
            f"The table starts at {local[0]}, which is not on the hour in {timezone}. Stamp each "
            "row with its hour's start, or pass the market's own timezone."
        )
    return local


def midnights(hours: pd.DatetimeIndex) -> pd.Series:
    """The row at which each local day starts, by date, up to the end of the last whole day."""
    padded = pd.date_range(hours[0] - HOUR, periods=len(hours) + 2, freq="h")
    days = padded.tz_localize(None).normalize()
    rows = np.flatnonzero(days[1:] != days[:-1])
    if len(rows) < 2:
        raise InputError(
            f"The table runs from {hours[0]} to {hours[-1]}, which holds no whole local day. "
            "Give it at least one, from midnight to midnight."
        )
    return pd.Series(rows, index=days[1:][rows].date)


def resolve_period(table: pd.DataFrame, period: str, timezone: str = TIMEZONE) -> str:
    """The dates that the table's `attrs["periods"]` give to a period's name, or else `period`.

    A slice of the table keeps its share of those dates, so that no test day becomes a training day.
    """
    own = table.attrs.get("periods")
    if not (isinstance(own, dict) and isinstance(period, str) and period in own):
        return period
    start, _, end = str(own[period]).partition(":")
    days = midnights(local_hours(hours_of(table), timezone)).index
    start, end = max(start, str(days[0])), min(end, str(days[-1]))
    if end <= start:
        raise InputError(
            f"This table's {period!r} period is {own[period]}, and it holds only {days[0]}:"
            f"{days[-1]}. Use the period 'all', or dates, or delete table.attrs['periods']."
        )
    return f"{start}:{end}"


def period_midnights(hours: pd.DatetimeIndex, period: str) -> pd.Series:
    """`midnights`, from the period's first to the one that ends it."""
    rows = midnights(hours)
    span = f"{rows.index[0]}:{rows.index[-1]}"
    if isinstance(period, str) and period in _FIFTHS:
        first, last = ((len(rows) - 1) * fifths // 5 for fifths in _FIFTHS[period])
        if first == last:
            raise InputError(f"The data ({span}) is too short for a {period!r} period. Use 'all'.")
        return rows.iloc[first : last + 1]
    try:
        start, end = map(date.fromisoformat, str(period).split(":"))
    except ValueError:
        raise InputError(
            f"Unknown period {period!r}. Choose from: {', '.join(_FIFTHS)}, or give dates such as "
            f"'{span}' (the end is excluded)."
        ) from None
    if end <= start:
        raise InputError(
            f"The period {period!r} is empty: its end, which is excluded, must be later."
        )
    if start < rows.index[0] or end > rows.index[-1]:
        raise InputError(f"The period {period!r} is outside the data. Choose dates within {span}.")
    return rows[(rows.index >= start) & (rows.index <= end)]


def period_table(table: pd.DataFrame, period: str, timezone: str = TIMEZONE) -> pd.DataFrame:
    """The table's rows in one period."""
    hours = local_hours(hours_of(table), timezone)
    rows = period_midnights(hours, resolve_period(table, period, timezone))
    return table.iloc[rows.iloc[0] : rows.iloc[-1]]


def episode_starts(period_rows: pd.Series, episode_hours: int) -> Indices:
    """The midnights from which an episode fits in the period."""
    rows: Indices = period_rows.to_numpy(np.int64)
    if rows[-1] - rows[0] < episode_hours:
        raise InputError(
            f"The period has {rows[-1] - rows[0]} hours, shorter than an episode of "
            f"{episode_hours}. Choose a longer period, or lower episode_hours (None runs it all)."
        )
    return rows[: np.searchsorted(rows, rows[-1] - episode_hours, side="right")]
