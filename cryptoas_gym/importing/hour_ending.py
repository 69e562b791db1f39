"""From a date and an hour ending, as ERCOT labels rows, to Unix seconds across clock changes."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from cryptoas_gym.importing.clock import FLAG, FLAGS, SKIPPED, Clock, Stamps, Times, zone_of
from cryptoas_gym.importing.context import Stage
from cryptoas_gym.importing.hours import HOUR_SECONDS, QUARTER_SECONDS
from cryptoas_gym.importing.numbers import read_number
from cryptoas_gym.importing.sheet import Sheet
from cryptoas_gym.importing.time_of_day import BEGINS, joined
from cryptoas_gym.importing.zones import CENTRAL

# A spreadsheet shows 24:00 as 0:00, 12:00 AM, or midnight of a day about 1900.
_HOUR = re.compile(
    r"(?:he ?)?(?:(?:1 day,|\S*(?:1899|190[04])\S*|0?1[/.]0?1[/.]00) )?"
    r"(?P<hour>\d\d?)(?P<clock>(?::00){1,2}(?:\.0+)?)? ?(?P<half>[ap]m)? ?(?P<again>\*|dst)?"
)

Label = tuple[int, bool]  # the hour ending, and whether it is the repeated one
Changes = dict[date, set[Label]]  # the labels of each day on which the clocks change


@dataclass(frozen=True)
class HourEnding(Clock):
    default: tzinfo | None = CENTRAL

    def times(self, sheet: Sheet) -> Times:
        day, hour = sheet.column(self.day), sheet.column(self.time)
        if BEGINS.search(sheet.header.names[hour]):
            raise sheet.bad_cell(0, hour, "is when the hour begins. Give the hour ending, 1 to 24.")
        stamps = sheet.stamps(day, is_american=bool(self.default))
        rows = list(zip(map(datetime.date, stamps), _labels(sheet, hour), strict=True))
        # The dates may really be the times at which the hours end, with 24 under the next day.
        if len({s.hour for s in stamps}) > 1 and stamps[0].hour == rows[0][1][0] % 24:
            return Stamps(self.day, ends=True, default=self.default).times(sheet)
        zone = zone_of(sheet, [hour, day], self.default)
        is_local = sheet.header.has(FLAG) and zone.clock is not sheet.context.timezone
        clock = zone.local if zone.local and is_local else zone.clock
        changes: Changes = defaultdict(set)
        for own, label in set(rows):
            if _local_day(own, clock)[1] != 24:
                changes[own].add(label)
        # Such a day with 24 labels has a spare row or an unflagged one. Clock times allow both.
        is_irregular = zone.local or 24 in map(len, changes.values())
        if is_irregular and not (self.interval or sheet.header.has(FLAG)):
            times = [f"{ending}:00{'*' * again}" for _, (ending, again) in rows]
            ends = Stamps(self.time, ends=True, default=self.default)
            return ends.times(joined(sheet, day, hour, times))
        starts = _hour_starts(sheet, rows, changes, hour, clock)
        if not self.interval:
            return Times(starts, HOUR_SECONDS)
        column = sheet.column(self.interval)
        quarters = sheet.numbers(column)
        cause = "is not an interval. Write 1 to 4."
        sheet.refuse(column, (quarter not in (1, 2, 3, 4) for quarter in quarters), cause)
        pairs = zip(starts, quarters, strict=True)
        return Times([start + int(n - 1) * QUARTER_SECONDS for start, n in pairs], QUARTER_SECONDS)


def _hour_starts(
    sheet: Sheet, rows: list[tuple[date, Label]], changes: Changes, column: int, zone: tzinfo
) -> list[int]:
    # A report on part of such a day cannot show how the day is numbered. The other files do.
    partial = [day for day in changes if len(changes[day]) < _local_day(day, zone)[1]]
    for day in partial:
        sheet.context.hour_labels[sheet.schema, day] |= changes[day]
        changes[day] = sheet.context.hour_labels[sheet.schema, day]
    if partial:
        sheet.context.wait_until(Stage.HOURS)
    starts = []
    for index, (day, (hour, again)) in enumerate(rows):
        midnight, hours = _local_day(day, zone)
        if again and (hours != 25 or hour not in (2, 3, 25)):
            cause = f"hour ending {hour} of {day} is flagged as repeated, but clocks do not go back"
            raise sheet.error(index, f"{cause} then. Correct the flag or the date.")
        place = hour - 1 if hours == 24 else _place_in_day(hour, again, hours, changes[day])
        if not 0 <= place < hours and not sheet.is_empty(index):
            cause = f"is not an hour of {day}, which has {hours} hours. Correct or delete the row."
            raise sheet.bad_cell(index, column, cause)
        starts.append(midnight + place * HOUR_SECONDS if 0 <= place < hours else SKIPPED)
    return starts


def _place_in_day(hour: int, again: bool, hours: int, labels: set[Label]) -> int:
    """How many hours after midnight this one starts, or -1 if there is no such hour."""
    if hours == 25:
        counted = (25, False) in labels or (3, True) in labels  # 1 to 25
        return 2 if again else hour - 1 if counted or hour <= 2 else hour
    if (3, False) in labels and (2, False) not in labels:  # 1, 3, 4: named by the clock at its end
        return hour - 1 if hour == 1 else hour - 2
    if hour <= 2 or ((3, False) in labels and (24, False) not in labels):  # 1 to 23
        return hour - 1
    return -1 if hour == 3 else hour - 2


@lru_cache(maxsize=8192)
def _local_day(day: date, zone: tzinfo) -> tuple[int, int]:
    """Its midnight in Unix seconds, and how many hours it has."""
    start, end = (
        int(datetime.combine(day + timedelta(days), time(), zone).timestamp()) for days in (0, 1)
    )
    return start, (end - start) // HOUR_SECONDS


def _labels(sheet: Sheet, column: int) -> list[Label]:
    cells = [str(cell) for cell in sheet.cells(column)]
    # With its format lost, 02:00 is a twelfth of a day, and 24:00 is 1.
    in_days = any(0 < _number(cell) < 1 for cell in set(cells))
    labels = []
    for index, (cell, flag) in enumerate(zip(cells, sheet.words(FLAG), strict=True)):
        label = _read_hour(cell, in_days)
        if label is None:
            raise sheet.bad_cell(index, column, "is not an hour ending. Write 1 to 24, or 02:00.")
        if flag not in FLAGS:
            raise sheet.bad_cell(index, sheet.column(FLAG), "is not a flag. Write Y or N.")
        labels.append((label[0], label[1] or FLAGS[flag]))
    return labels


@lru_cache(maxsize=1024)
def _number(cell: str) -> float:
    return min((value for value in read_number(cell) if value is not None), default=-1)


@lru_cache(maxsize=1024)
def _read_hour(cell: str, in_days: bool) -> Label | None:
    if (number := _number(cell)) >= 0:
        hour = number * 24 if in_days else number / 100 if number >= 100 else number
        return (round(hour), False) if hour > 0.5 and abs(hour - round(hour)) < 0.02 else None
    if re.fullmatch(r"(1899|190[04])-\d\d-\d\d", cell):
        return 24, False
    if not (parts := _HOUR.fullmatch(" ".join(cell.lower().split()))):
        return None
    ending = int(parts["hour"])
    if parts["half"]:
        ending = ending % 12 + 12 * (parts["half"] == "pm")
    if ending == 1 and re.search(r"1 day|1900-01-01|1[/.]1900", cell):
        ending = 25
    return ending or 24, bool(parts["again"])
