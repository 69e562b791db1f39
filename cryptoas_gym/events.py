"""ERCOT's reserve deployments and summer peaks: from the package's lists to hourly columns."""

from pathlib import Path

import numpy as np
import pandas as pd

from cryptoas_gym.table import PEAK_COLUMN, PEAK_MONTHS, TIMEZONE, hours_of, unix_seconds


def read_events() -> pd.DataFrame:
    """ERCOT's deployments of `rrs`, `non_spin` and `ecrs` in 2020–2025: product, start, end."""
    return _read_spans("reserve_events.csv")


def read_peaks() -> pd.DataFrame:
    """The grid's highest 15 minutes in each of June to September, 2019–2025: start, end."""
    return _read_spans("coincident_peaks.csv")


def with_listed_events(table: pd.DataFrame) -> pd.DataFrame:
    """An ERCOT table with the listed deployments and peaks, and notes on the hours beyond them.

    The table's own columns stay as they are. A program gets deployments only if it has a price,
    and a list adds nothing to a table that lies wholly outside its years.
    """
    hours = hours_of(table)
    events, peaks = read_events(), read_peaks()
    rates = deployment_rates(events, hours)
    priced = [name for name in rates if str(name).replace("_deployment", "_price") in table]
    summer = hours.tz_convert(TIMEZONE).month.isin(PEAK_MONTHS)
    lists = [
        ("reserve deployments", events, rates[priced], True, "count as never deployed"),
        ("summer peaks", peaks, peak_marks(hours).to_frame(), summer, "have no marked peak"),
    ]
    table, notes = table.copy(), list(table.attrs.get("notes", []))
    for title, spans, columns, matters, consequence in lists:
        names = [name for name in columns.columns if name not in table]
        first, last = spans["start"].dt.tz_convert(TIMEZONE).dt.year.agg(["min", "max"])
        years = hours.tz_convert(TIMEZONE).year
        if names and ((years >= first) & (years <= last)).any():
            table[names] = columns[names]
            notes.append(f"{', '.join(names)}: from the package's list of ERCOT's {title}.")
        for beyond in (years < first, years > last):
            if names and (beyond & matters).any():
                notes.append(
                    f"The list of {title} covers {first} to {last}, so the {beyond.sum():,} hours "
                    f"from {hours[beyond][0]:%Y-%m-%d} to {hours[beyond][-1]:%Y-%m-%d} "
                    f"{consequence} ({', '.join(names)})."
                )
    if notes:
        table.attrs["notes"] = notes
    return table


def peak_marks(hours: pd.DatetimeIndex) -> pd.Series:
    """1 in each hour that holds a listed peak, and 0 elsewhere."""
    peak_hours = unix_seconds(pd.DatetimeIndex(read_peaks()["start"])) // 3600
    marked = np.isin(unix_seconds(hours) // 3600, peak_hours)
    return pd.Series(marked, index=hours, dtype=float, name=PEAK_COLUMN)


def deployment_rates(events: pd.DataFrame, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """A `<product>_deployment` column for each reserve: the share of each hour inside an event."""
    # Unix seconds know no midnight and no clock change.
    hour_starts = unix_seconds(hours)
    columns = {}
    for product, own in events.sort_values("start").groupby("product"):
        seconds = np.zeros(len(hours))
        starts, ends = (unix_seconds(pd.DatetimeIndex(own[key])) for key in ("start", "end"))
        counted_until = starts[0]
        for start, end in zip(starts, ends, strict=True):
            start = max(start, counted_until)  # overlapping events count once
            near = slice(*np.searchsorted(hour_starts, [start - 3600, end]))
            inside = np.minimum(end, hour_starts[near] + 3600) - hour_starts[near].clip(start)
            seconds[near] += np.maximum(inside, 0)
            counted_until = max(counted_until, end)
        columns[f"{product}_deployment"] = seconds / 3600
    return pd.DataFrame(columns, index=hours)


def _read_spans(name: str) -> pd.DataFrame:
    spans = pd.read_csv(Path(__file__).with_name("data") / name, encoding="utf-8")
    for column in ("start", "end"):
        spans[column] = pd.to_datetime(spans[column], utc=True)
    return spans
