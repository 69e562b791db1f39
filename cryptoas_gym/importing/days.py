"""The clocks of Bitcoin's figures. Each counts once its day has ended, and for a day."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from statistics import median_low

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.clock import Clock, Times, instants, marks_end, stated_zone, time_column
from cryptoas_gym.importing.dates import gaps_between
from cryptoas_gym.importing.header import keys
from cryptoas_gym.importing.hours import DAY_SECONDS, HOUR_SECONDS
from cryptoas_gym.importing.sheet import Sheet

_CLOSE_TIME = keys("timeclose closetime")
_LENGTH = keys("interval timeframe frequency granularity period resolution")
_WEEK = re.compile(r"week|(?<![a-z\d])(1?wk|1w|7d|10080)(?![a-z\d])", re.IGNORECASE)
_MONTH = re.compile(r"(?i:month|(?<![a-z\d])1mo(?![a-z\d]))|(?<![a-zA-Z\d])1M(?![a-zA-Z\d])")
_LONG_DAYS = {7: "weekly", 14: "two-week", 15: "two-week"} | dict.fromkeys(range(28, 32), "monthly")
_LONG_DAYS |= dict.fromkeys((*range(89, 93), 365, 366), "several months'")
_LATE_SECONDS = 600
_ADJUSTMENT_DAYS = 14


@dataclass(frozen=True)
class Snapshots(Clock):
    """A row is the figure at one moment: the one at midnight is the close of the day before."""

    def times(self, sheet: Sheet) -> Times:
        return _at_midnight(sheet, instants(sheet, time_column(sheet, self.time), UTC))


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


@dataclass(frozen=True)
class Adjustments(Snapshots):
    """A row is a change of difficulty, which holds until the next, about two weeks on."""

    def times(self, sheet: Sheet) -> Times:
        moments = instants(sheet, time_column(sheet, self.time), UTC)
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


def _may_be_months(sheet: Sheet, column: int, stamps: list[datetime]) -> bool:
    """Read day-first, 03/01, 04/01 and 05/01 would pass for consecutive days."""
    firsts = all(re.match(r"\s*\d\d?/0?1/", str(cell)) for cell in sheet.cells(column))
    in_january = all(stamp.month == 1 and stamp.day <= 12 for stamp in stamps)
    return firsts and in_january and not sheet.context.day_first


def _refuse_long_bars(sheet: Sheet, column: int, stamps: list[datetime], ends: list[int]) -> None:
    """Sites date a week by its first day or by its last, so we cannot tell when it closed."""
    gaps = [round(gap / DAY_SECONDS) for gap in gaps_between(ends)]
    # A gap of a week in a daily file is only a gap. Two in a row are weekly bars.
    whole = gaps[:-1] or gaps  # sites end a file with the bar so far
    spans = [gap for gap, later in pairwise(gaps) if later in _LONG_DAYS] if 1 in whole else gaps
    length = next((_LONG_DAYS[gap] for gap in spans if gap in _LONG_DAYS), None)
    is_even = len(gaps) > 1 and len(set(whole if len(whole) > 1 else gaps)) == 1
    if is_even and gaps[0] > 1 and sheet.header.has(("open", "close")):
        length = length or f"{gaps[0]}-day"
    if sheet.header.has(_CLOSE_TIME):
        close = sheet.stamps(sheet.column(_CLOSE_TIME))[0].replace(tzinfo=None)
        days = round((close - stamps[0].replace(tzinfo=None)).total_seconds() / DAY_SECONDS)
        length = _LONG_DAYS.get(days, f"{days}-day") if days > 1 else None
    tags = [text for column in sheet.header.matches(_LENGTH) for text in sheet.texts(column)]
    text = " ".join({*tags, *(() if 1 in gaps else (sheet.file_name, *sheet.remarks))})
    may_be_months = len(stamps) > 1 and _may_be_months(sheet, column, stamps)
    is_monthly = may_be_months or _MONTH.search(text)
    if length := length or (_WEEK.search(text) and "weekly") or (is_monthly and "monthly"):
        raise InputError(
            f"{sheet.name} has {length} figures, so a close would be seen before it happened. "
            "Download daily ones." + " If these are January days, pass --day-first." * may_be_months
        )
