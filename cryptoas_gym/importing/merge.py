"""From all the files' readings to one hourly series each. Files that disagree are an error."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.readings import (
    DAY_SECONDS,
    HOUR_SECONDS,
    QUARTER_SECONDS,
    Rank,
    Reading,
)
from cryptoas_gym.importing.wording import moment, stretches

_FIELDS = (*Reading._fields[2:], "file")
# Files agree if they differ only by rounding: to the cent, or to single precision.
_HALF_CENT = 0.005001
_RELATIVE_TOLERANCE = 1e-6


class Ledger:
    """Every reading, packed: ten years of 15-minute reports make 350,000 of each."""

    def __init__(self) -> None:
        self.files: list[str] = []
        self._packed: dict[tuple[str, int], array[float]] = defaultdict(lambda: array("d"))

    def add(self, file: str, readings: Iterable[Reading]) -> set[str]:
        """Return the series that the file has values for."""
        series = set()
        for reading in readings:
            if not math.isnan(reading.value) or reading.rank == Rank.NOT_ON_OFFER:
                self._packed[reading[:2]].extend((*reading[2:], len(self.files)))
                series.add(reading.series)
        self.files.append(file)
        return series

    def hourly(self, fill: bool, notes: list[str]) -> dict[str, pd.Series]:
        """Each series by the hour's start in Unix seconds. NaN means not on offer."""
        parts = defaultdict(list)
        for (series, seconds), packed in self._packed.items():
            rows = pd.DataFrame(np.array(packed).reshape(-1, len(_FIELDS)), columns=_FIELDS)
            rows = self._agree(series, rows.astype({"start": "int64"}), seconds)
            if seconds == QUARTER_SECONDS:
                rows = _hour_means(series, rows, fill, notes)
            elif seconds == DAY_SECONDS:
                rows = rows.loc[rows.index.repeat(24)]
                rows["start"] += np.arange(len(rows)) % 24 * HOUR_SECONDS
            # A market table's price must equal the one that we would put there.
            parts[series].append(rows.assign(rank=rows["rank"].clip(upper=Rank.PLAIN)))
        return {
            series: self._agree(series, pd.concat(own), HOUR_SECONDS).set_index("start")["value"]
            for series, own in parts.items()
        }

    def _agree(self, series: str, rows: pd.DataFrame, seconds: int) -> pd.DataFrame:
        """One row for each start, whatever the order of the files."""
        rows = rows.sort_values(["start", "rank", "value"], ascending=[True, False, True])
        rows = rows.reset_index(drop=True)
        is_best = ~rows["start"].duplicated()
        best = rows[is_best].iloc[is_best.cumsum() - 1].reset_index(drop=True)
        allowed = _RELATIVE_TOLERANCE * best["value"].abs()
        allowed += _RELATIVE_TOLERANCE if series.endswith("_deployment") else _HALF_CENT
        allowed += np.where(
            rows["rank"] == best["rank"], 0, np.maximum(rows["spread"], best["spread"])
        )
        differs = (rows["value"] - best["value"]).abs() > allowed
        if differs.any():
            one, other = (
                f"{self.files[int(row['file'])]} (row {row['row']:.0f}) has {row['value']:.10g}"
                for row in (best[differs].iloc[0], rows[differs].iloc[0])
            )
            starts = rows["start"][differs]
            when = moment(starts.iloc[0] - starts.iloc[0] % HOUR_SECONDS)
            if seconds == DAY_SECONDS:
                when += (
                    f" (the figure of {pd.Timestamp(starts.iloc[0] - 1, unit='s'):%Y-%m-%d} UTC)"
                )
            elif seconds == QUARTER_SECONDS:
                when += f" (the interval from {moment(starts.iloc[0])[11:16]})"
            more = f" They differ at {starts.nunique():,} times in all." * (starts.nunique() > 1)
            raise InputError(
                f"Two values of {series} disagree for the hour from {when}: {one}, and {other}."
                f"{more} Leave one file out, or correct it."
            )
        return rows[is_best]


def _hour_means(series: str, rows: pd.DataFrame, fill: bool, notes: list[str]) -> pd.DataFrame:
    """An hour needs all four of its intervals."""
    hours = rows.groupby(rows["start"] // HOUR_SECONDS * HOUR_SECONDS)
    means = hours.first().assign(value=hours["value"].mean())
    means["start"] = means.index
    partial = means.index[hours.size() < 4].to_numpy()
    if len(partial) and fill:
        # Each row holds the interval before the hour, then the hour's own four.
        wanted = partial[:, None] + np.arange(-1, 4) * QUARTER_SECONDS
        values = rows.set_index("start")["value"].reindex(wanted.ravel()).to_numpy()
        quarters = pd.DataFrame(values.reshape(wanted.shape)).ffill(axis="columns")
        means.loc[partial, "value"] = quarters.iloc[:, 1:].mean(axis="columns").to_numpy()
        notes.append(
            f"{series}: missing 15-minute intervals are filled from the interval before, in "
            f"{stretches(partial, most=None)}."
        )
    elif len(partial):
        means = means.drop(partial)
        notes.append(
            f"{series} lacks some of the four 15-minute intervals in {stretches(partial)}. Such "
            "an hour is left out, unless you pass --fill."
        )
    return means.reset_index(drop=True)


def merge_own_columns(frames: dict[str, pd.DataFrame], hours: pd.Index) -> dict[str, pd.Series]:
    """The users' own columns, over these hours. They may be empty in some."""
    parts = defaultdict(list)
    for file, frame in frames.items():
        for name in frame.columns:
            values = frame[name].dropna()
            parts[name].append(values.to_frame("value").assign(file=file))
    columns = {}
    for name, own in parts.items():
        rows = pd.concat([part for part in own if len(part)] or own)
        first = rows[~rows.index.duplicated()]
        if len(first) < len(rows):
            kept = first.reindex(rows.index)
            for at in np.flatnonzero(kept["value"].to_numpy() != rows["value"].to_numpy())[:1]:
                raise InputError(
                    f"{kept['file'].iloc[at]} and {rows['file'].iloc[at]} disagree on {name!r} "
                    f"for the hour from {moment(rows.index[at].timestamp())}. Correct one, or "
                    "rename its column."
                )
        columns[name] = first["value"].reindex(hours)
    return columns
