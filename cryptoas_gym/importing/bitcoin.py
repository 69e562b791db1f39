"""Bitcoin's figures: their clocks, and hashprice. Each counts for a day, once its own has ended."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from statistics import median_low

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.cells import gaps_between
from cryptoas_gym.importing.clock import Clock, Times, instants, marks_end, stated_zone, time_column
from cryptoas_gym.importing.sheet import Sheet
from cryptoas_gym.importing.times import DAY_SECONDS, HOUR_SECONDS, stretches
from cryptoas_gym.importing.vocabulary import PATTERNS
from cryptoas_gym.table import unix_seconds

_LONG_DAYS = {7: "weekly", 14: "two-week", 15: "two-week"} | dict.fromkeys(range(28, 32), "monthly")
_LONG_DAYS |= dict.fromkeys((*range(89, 93), 365, 366), "several months'")
_LATE_SECONDS = 600
_ADJUSTMENT_DAYS = 14
SATS_PER_BTC = 1e8
_DERIVED = "hashprice is computed from the Bitcoin price and difficulty, without fees"
_FIRST_SUBSIDY_BTC = 50
_HALVINGS = pd.to_datetime(["2012-11-28", "2016-07-09", "2020-05-11", "2024-04-20"], utc=True)
# The next halving is due in about April 2028. Its day depends on how fast blocks come.
_SUBSIDY_KNOWN_UNTIL = pd.Timestamp("2028-03-01", tz="UTC")


class Snapshots(Clock):
    """A row is the figure at one moment: the one at midnight is the close of the day before."""

    def times(self, sheet: Sheet) -> Times:
        return _at_midnight(sheet, instants(sheet, time_column(sheet, self.time), "UTC"))


@dataclass(frozen=True)
class Bars(Snapshots):
    """A row is a day, or a shorter bar, under the time at which it opens."""

    may_be_sparse: bool = False  # difficulty is the same for days on end, so samples will do

    def times(self, sheet: Sheet) -> Times:
        column = time_column(sheet, self.time)
        stamps = sheet.stamps(column)
        gaps = gaps_between(int(stamp.replace(tzinfo=UTC).timestamp()) for stamp in stamps)
        zone = stated_zone(sheet, [column])
        is_end, is_opening = marks_end(sheet, column), "open" in sheet.header.keys[column]
        has_zone = stamps[0].tzinfo or zone or sheet.context.timezone
        if gaps and has_zone and (step := median_low(gaps)) < DAY_SECONDS - HOUR_SECONDS:
            step = 0 if is_end else step
            return _at_midnight(sheet, [start + step for start in instants(sheet, column)])
        if zone:
            stamps = [stamp.replace(tzinfo=stamp.tzinfo or zone.clock) for stamp in stamps]
        ends, first = [], dict[int, datetime]()
        for index, stamp in enumerate(stamps):
            ends.append(_day_end(stamp, is_end, is_opening))
            if first.setdefault(ends[-1], stamp) != stamp:
                cause = "is a second time on the same day. Give daily figures, or --timezone."
                raise sheet.unclear(index, column, cause, [("--timezone", "ZONE")])
        if not self.may_be_sparse:
            _refuse_long_bars(sheet, column, stamps, ends)
        # A local day may have 23 or 25 hours.
        lasts = {a: b - a for a, b in pairwise(sorted(first)) if abs(b - a - DAY_SECONDS) == 3600}
        return Times(ends, DAY_SECONDS, {n: lasts[e] for n, e in enumerate(ends) if e in lasts})


class Adjustments(Snapshots):
    """A row is a change of difficulty, which holds until the next, about two weeks on."""

    def times(self, sheet: Sheet) -> Times:
        moments = instants(sheet, time_column(sheet, self.time), "UTC")
        if 0 < median_low(gaps_between(moments) or [0]) < 2 * DAY_SECONDS:  # daily after all
            return Bars(self.time, may_be_sparse=True).times(sheet)
        ends = [moment - moment % DAY_SECONDS + DAY_SECONDS for moment in moments]
        days = [*sorted(set(ends)), max(ends) + _ADJUSTMENT_DAYS * DAY_SECONDS]
        lasts = {end: min(later - end, 30 * DAY_SECONDS) for end, later in pairwise(days)}
        sheet.note(f"The last difficulty is taken to hold for {_ADJUSTMENT_DAYS} days.")
        return Times(ends, DAY_SECONDS, {index: lasts[end] for index, end in enumerate(ends)})


def _day_end(stamp: datetime, is_end: bool, is_opening: bool) -> int:
    """When the row's day ends: at midnight UTC, or later if its local day ends later."""
    if stamp.tzinfo and stamp.time() != time():
        stamp = stamp.astimezone(UTC)
    end = int(datetime.combine(stamp, time(), UTC).timestamp()) + DAY_SECONDS
    if stamp.tzinfo and (is_opening or stamp.time() == time()) and not is_end:
        local_end = int((stamp + timedelta(days=1)).timestamp())
        return max(end, local_end + -local_end % HOUR_SECONDS)
    return end


def _at_midnight(sheet: Sheet, moments: list[int]) -> Times:
    """For each UTC midnight, the nearest row from the hour before or the minutes after."""
    midnights = [(moment + HOUR_SECONDS) // DAY_SECONDS * DAY_SECONDS for moment in moments]
    nearest: dict[int, int] = {}
    for midnight, moment in zip(midnights, moments, strict=True):
        if moment - midnight <= _LATE_SECONDS:
            nearest[midnight] = min(nearest.get(midnight, DAY_SECONDS), moment - midnight, key=abs)
    pairs = zip(midnights, moments, strict=True)
    starts = [day if nearest.get(day) == moment - day else None for day, moment in pairs]
    if None in starts:
        sheet.note("Left out: figures from the middle of a UTC day, which are not a close.")
    return Times(starts, DAY_SECONDS)


def _refuse_long_bars(sheet: Sheet, column: int, stamps: list[datetime], ends: list[int]) -> None:
    """Sites date a week by its first day or by its last, so we cannot tell when it closed."""
    gaps = [round(gap / DAY_SECONDS) for gap in gaps_between(ends)]
    # A gap of a week in a daily file is only a gap. Two in a row are weekly bars.
    whole = gaps[:-1] or gaps  # sites end a file with the bar so far
    spans = [gap for gap, later in pairwise(gaps) if later in _LONG_DAYS] if 1 in whole else gaps
    length = next((_LONG_DAYS[gap] for gap in spans if gap in _LONG_DAYS), None)
    is_even = len(gaps) > 1 and len(set(whole if len(whole) > 1 else gaps)) == 1
    if is_even and gaps[0] > 1 and sheet.header.has("open close"):
        length = length or f"{gaps[0]}-day"
    if sheet.header.has("CLOSE_TIME"):
        close = sheet.stamps(sheet.column("CLOSE_TIME"))[0].replace(tzinfo=None)
        days = round((close - stamps[0].replace(tzinfo=None)).total_seconds() / DAY_SECONDS)
        length = _LONG_DAYS.get(days, f"{days}-day") if days > 1 else None
    tags = [text for column in sheet.header.matches("BAR_LENGTH") for text in sheet.texts(column)]
    text = " ".join({*tags, *(() if 1 in gaps else (sheet.file_name, *sheet.remarks))})
    # Read day-first, 03/01, 04/01 and 05/01 would pass for consecutive days.
    firsts = all(re.match(r"\s*\d\d?/0?1/", str(cell)) for cell in sheet.cells(column))
    in_january = len(stamps) > 1 and all(s.month == 1 and s.day <= 12 for s in stamps)
    may_be_months = firsts and in_january and not sheet.context.day_first
    is_monthly = may_be_months or PATTERNS.month.search(text)
    if length := length or (PATTERNS.week.search(text) and "weekly") or (is_monthly and "monthly"):
        raise InputError(
            f"{sheet.name} has {length} figures, so a close would be seen before it happened. "
            "Download daily ones." + " If these are January days, pass --day-first." * may_be_months
        )


def _from_difficulty(btc_price: pd.Series, difficulty: pd.Series) -> pd.Series:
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


def complete_hashprice(series: dict[str, pd.Series], notes: list[str]) -> None:
    """Where a hashprice is given, difficulty serves only the hours that lack one."""
    if "hashprice_sats" in series:
        if "btc_price" not in series:
            raise InputError("A hashprice in satoshis or BTC needs a file of btc_price too.")
        dollars = (series.pop("hashprice_sats") * series["btc_price"] / SATS_PER_BTC).dropna()
        if dollars.empty and "hashprice" not in series:
            raise InputError("The hashprice in satoshis or BTC shares no day with btc_price.")
        series["hashprice"] = series.get("hashprice", dollars).combine_first(dollars)
    if "hashprice" not in series or "difficulty" not in series:
        return
    stated = series["hashprice"]
    difficulty = series.pop("difficulty").drop(stated.index, errors="ignore")
    derived = _from_difficulty(series.get("btc_price", stated[:0]), difficulty)
    if len(derived):
        series["hashprice"] = pd.concat([stated, derived]).sort_index()
        notes.append(f"{_DERIVED}, in {stretches(derived.index.to_numpy())}.")
    else:
        notes.append("Left out: difficulty, which adds no hour of hashprice.")


def derive_hashprice(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Turn difficulty into hashprice, after filling, so that a filled day uses its own price."""
    if "difficulty" in table:
        derived = _from_difficulty(table["btc_price"], table["difficulty"])
        notes.append(f"{_DERIVED}.")
        return table.assign(difficulty=derived.array).rename(columns={"difficulty": "hashprice"})
    if "hashprice" not in table and "btc_price" in table:
        notes.append(
            "No hashprice or difficulty was given, so the table suits only a facility given in "
            "mwh_per_btc. The default facility needs one of them."
        )
    return table
