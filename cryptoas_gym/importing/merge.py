"""From all the files' readings to one hourly series each. Files that disagree are an error."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.sources import some
from cryptoas_gym.importing.times import HOUR_SECONDS, QUARTER_SECONDS, moment, stretches
from cryptoas_gym.importing.wording import kind_of

# Files agree if they differ only by rounding: to the cent, or to single precision.
_HALF_CENT = 0.005001
_RELATIVE_TOLERANCE = 1e-6
_ROUNDING = {"deployment": 1e-6, "load": 0.500001}


class Rank(IntEnum):
    """Where files give different kinds of value for one interval, the highest kind is used."""

    NOT_ON_OFFER = 0  # an empty program price or load in a market table
    SHARED = 1  # one value for both autumn hours, from a file that does not tell them apart
    PLAIN = 2
    PAIR_MEAN = 3  # of a zone's time- and energy-weighted prices
    ENERGY_WEIGHTED = 4  # what load pays


class Reading(NamedTuple):
    series: str
    seconds: int  # its duration
    start: int  # Unix seconds; for a daily figure, when its day has ended
    value: float
    row: int
    rank: Rank = Rank.PLAIN
    spread: float = 0.0  # how far a value of another rank may lie from it and still agree
    issued: float = 0.0  # of several forecasts or corrections, the highest counts; 0 if unknown


Corrections = list[tuple[Reading, str]]  # of one interval, each with its file


class Merger:
    """Every reading, packed: ten years of 15-minute reports make 350,000 of each."""

    def __init__(self, fill: bool) -> None:
        self.fill = fill
        self.notes: list[str] = []  # on how the series were made
        self.files: list[str] = []
        self._packed: dict[tuple[str, int], array[float]] = defaultdict(lambda: array("d"))
        self._corrections: dict[tuple[str, int], dict[int, Corrections]] = defaultdict(dict)

    def add(self, file: str, readings: Iterable[Reading], corrects: bool = False) -> set[str]:
        """Return the series that the file has values for."""
        series = set()
        for reading in readings:
            if corrects and not math.isnan(reading.value):
                self._corrections[reading[:2]].setdefault(reading.start, []).append((reading, file))
            elif not math.isnan(reading.value) or reading.rank == Rank.NOT_ON_OFFER:
                self._packed[reading[:2]].extend((*reading[2:], len(self.files)))
                series.add(reading.series)
        self.files.append(file)
        return series

    def hourly(self) -> dict[str, pd.Series]:
        """Each series by the hour's start in Unix seconds. NaN means not on offer."""
        parts = defaultdict(list)
        for (series, seconds), packed in self._packed.items():
            fields = (*Reading._fields[2:], "file")
            rows = pd.DataFrame(np.array(packed).reshape(-1, len(fields)), columns=fields)
            rows = self._corrected(series, seconds, rows.astype({"start": "int64"}))
            rows = self._agree(series, _latest_issues(series, rows, self.notes), seconds)
            if seconds < HOUR_SECONDS:
                rows = self._hour_means(series, rows, seconds)
            elif (hours := seconds // HOUR_SECONDS) > 1:
                rows = rows.loc[rows.index.repeat(hours)]
                rows["start"] += np.arange(len(rows)) % hours * HOUR_SECONDS
            # A market table's price must equal the one that we would put there.
            parts[series].append(rows.assign(rank=rows["rank"].clip(upper=Rank.PLAIN)))
        for (series, _), unused in self._corrections.items():
            if unused:
                self.notes.append(f"Left out: {len(unused):,} corrections of {series} with no row.")
        whole = {s: self._agree(s, pd.concat(own), HOUR_SECONDS) for s, own in parts.items()}
        return {name: rows.set_index("start")["value"] for name, rows in whole.items()}

    def _corrected(self, series: str, seconds: int, rows: pd.DataFrame) -> pd.DataFrame:
        """The corrections replace their rows in every file, so that old and new files agree."""
        starts, ranks, values = (np.array(rows[name]) for name in ("start", "rank", "value"))
        if seconds == HOUR_SECONDS:
            quarters = self._corrections.get((series, QUARTER_SECONDS), {})
            for start in np.intersect1d([s - s % seconds for s in quarters], starts)[:1]:
                raise InputError(
                    f"A correction changes 15 minutes of {series} from {moment(start)}, "
                    f"but {self.files[int(rows['file'][starts == start].iloc[0])]} has only the "
                    "hour's mean. Give ERCOT's real-time report of that hour in its place."
                )
        corrections, changed = self._corrections.get((series, seconds), {}), set()
        for at in np.flatnonzero(np.isin(starts, list(corrections))):
            if (value := _correction(corrections[starts[at]], ranks[at])) is not None:
                values[at] = value
                changed.add(starts[at])
        for start in changed:
            del corrections[start]
        if changed:
            hours = stretches(np.unique([start - start % HOUR_SECONDS for start in changed]))
            self.notes.append(f"{series}: ERCOT's corrections are applied in {hours}.")
        return rows.assign(value=values)

    def _hour_means(self, series: str, rows: pd.DataFrame, seconds: int) -> pd.DataFrame:
        """An hour needs all its intervals."""
        count, intervals = HOUR_SECONDS // seconds, f"{seconds // 60}-minute intervals"
        hours = rows.groupby(rows["start"] // HOUR_SECONDS * HOUR_SECONDS)
        means = hours.first().assign(value=hours["value"].mean())
        means["start"] = means.index
        partial = means.index[hours.size() < count].to_numpy()
        if len(partial) and self.fill:
            # Each row holds the interval before the hour, then the hour's own.
            wanted = partial[:, None] + np.arange(-1, count) * seconds
            values = rows.set_index("start")["value"].reindex(wanted.ravel()).to_numpy()
            quarters = pd.DataFrame(values.reshape(wanted.shape)).ffill(axis="columns")
            means.loc[partial, "value"] = quarters.iloc[:, 1:].mean(axis="columns").to_numpy()
            self.notes.append(
                f"{series}: missing {intervals} are filled from the interval before, in "
                f"{stretches(partial, most=None)}."
            )
        elif len(partial):
            means = means.drop(partial)
            self.notes.append(
                f"{series} lacks some of the {'four' if count == 4 else count} {intervals} in "
                f"{stretches(partial)}. Such an hour is left out, unless you pass --fill."
            )
        return means.reset_index(drop=True)

    def _agree(self, series: str, rows: pd.DataFrame, seconds: int) -> pd.DataFrame:
        """One row for each start, whatever the order of the files."""
        rows = rows.sort_values(["start", "rank", "value"], ascending=[True, False, True])
        rows = rows.reset_index(drop=True)
        is_best = ~rows["start"].duplicated()
        best = rows[is_best].iloc[is_best.cumsum() - 1].reset_index(drop=True)
        spread = np.maximum(rows["spread"], best["spread"])
        allowed = _RELATIVE_TOLERANCE * best["value"].abs()
        allowed += _ROUNDING.get(kind_of(series), _HALF_CENT)
        allowed += np.where(rows["rank"] == best["rank"], 0, spread)
        differs = (rows["value"] - best["value"]).abs() > allowed
        if differs.any():
            one, other = (
                f"{self.files[int(row['file'])]} (row {row['row']:.0f}) has {row['value']:.10g}"
                for row in (best[differs].iloc[0], rows[differs].iloc[0])
            )
            starts = rows["start"][differs]
            when = moment(starts.iloc[0] - starts.iloc[0] % HOUR_SECONDS)
            if seconds > HOUR_SECONDS:
                when += f" (the figure of {pd.Timestamp(starts.iloc[0] - 1, unit='s').date()} UTC)"
            elif seconds < HOUR_SECONDS:
                when += f" (the interval from {moment(starts.iloc[0])[11:16]})"
            more = f" They differ at {starts.nunique():,} times in all." * (starts.nunique() > 1)
            fix = "Leave one file out, or correct it."
            if (best["file"] == rows["file"])[differs].all():
                fix += " If it has several places or kinds of row, pass --column zone=HEADER."
            raise InputError(
                f"Two values of {series} disagree for the hour from {when}: {one}, and {other}."
                f"{more} {fix}"
            )
        return rows[is_best]


def _correction(issued: Corrections, rank: float) -> float | None:
    """The latest correction of this rank of price. Corrections list only those that changed."""
    own = [pair for pair in issued if pair[0].rank in (rank, Rank.PAIR_MEAN)]
    if not own and rank != Rank.ENERGY_WEIGHTED:  # the row may be unlabelled
        own = issued
    last = max((reading.issued for reading, _ in own), default=0)
    latest = {(r.rank, r.value): file for r, file in own if r.issued == last}
    labelled = [kind for kind, _ in latest if kind != Rank.PAIR_MEAN]
    if len(labelled) > len(set(labelled)) or len(latest) > 2:
        raise InputError(
            f"Corrections in {some(set(latest.values()))} disagree for {moment(own[0][0].start)}, "
            "and neither is later. Leave one out."
        )
    return sum(value for _, value in latest) / len(latest) if latest else None


def _latest_issues(series: str, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Of the forecasts for one hour whose times of issue are known, only the best counts."""
    issued = rows["issued"].where(rows["issued"] != 0)
    if issued.isna().all():
        return rows
    kept = rows[~(issued < issued.groupby(rows["start"]).transform("max"))]
    notes.append(f"{series} is the last forecast published before each day began.")
    if len(late := np.unique(kept["start"][kept["issued"] < 0] // HOUR_SECONDS * HOUR_SECONDS)):
        notes.append(f"{series} has no such forecast in {stretches(late)}, so takes the first.")
    return kept


def merge_own_columns(frames: dict[str, pd.DataFrame], hours: pd.Index) -> dict[str, pd.Series]:
    """The users' own columns, over these hours. They may be empty in some."""
    parts = defaultdict(list)
    for file, frame in frames.items():
        for name, values in frame.items():
            parts[str(name)].append(values.dropna().to_frame("value").assign(file=file))
    columns = {}
    for name, own in parts.items():
        rows = pd.concat([part for part in own if len(part)] or own)
        first = rows[~rows.index.duplicated()]
        kept = first.reindex(rows.index)
        for at in np.flatnonzero(kept["value"].to_numpy() != rows["value"].to_numpy())[:1]:
            raise InputError(
                f"{kept['file'].iloc[at]} and {rows['file'].iloc[at]} disagree on {name!r} for the "
                f"hour from {moment(rows.index[at].timestamp())}. Correct one, or rename it."
            )
        columns[name] = first["value"].reindex(hours)
    return columns
