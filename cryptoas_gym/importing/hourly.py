"""The clocks of prices and load: a column of times, or a day and an hour in two columns."""

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import Any

from cryptoas_gym.importing import clock
from cryptoas_gym.importing.cells import is_date, read_number, read_stamp, with_late_midnights
from cryptoas_gym.importing.clock import FLAGS, SKIPPED, Clock, Times
from cryptoas_gym.importing.sheet import Label, Sheet, Stage, column_option
from cryptoas_gym.importing.times import HOUR_SECONDS, QUARTER_SECONDS, moment
from cryptoas_gym.importing.vocabulary import PATTERNS, VOCABULARY
from cryptoas_gym.table import TIMEZONE

Changes = dict[date, set[Label]]  # the labels of each day on which the clocks change


@dataclass(frozen=True)
class Stamps(Clock):
    """A column of times, each the start of its interval unless the header says otherwise."""

    ends: bool = False
    is_american: bool = False  # its dates are month-first; so are those with a `default`
    shares_autumn: bool = False  # its rows for the repeated hour are in no order

    def times(self, sheet: Sheet) -> Times:
        column = clock.time_column(sheet, self.time)
        if self.day and not any(read_stamp(sheet.rows[0][1][column])):
            times = clock_times(sheet.cells(column))
            sheet = joined(sheet, sheet.column(self.day), column, times)
        check_whole_times(sheet, column, is_report=not sheet.header.named)
        are_ends = self.ends or clock.marks_end(sheet, column)
        stamps = clock.tidied(sheet, column, are_ends, self.is_american or bool(self.default))
        seconds = clock.row_seconds(sheet, column, stamps)
        moments = clock.all_instants(sheet, column, stamps, self.default, seconds * are_ends)
        shared = [n for n, own in enumerate(moments) if len(own) > 1 and self.shares_autumn]
        starts = [m[0] for m in moments] if shared else clock.unfold(sheet, column, stamps, moments)
        clock.check_starts(sheet, column, starts, seconds)
        if not (are_ends or sheet.header.has("END")):
            check_not_ends(sheet, column, stamps, starts)
        return Times(starts, seconds, shared=shared)


def clock_times(cells: Sequence[Any]) -> list[str]:
    """A column of times of day as text: 8, 800 and "08:00-09:00" all become 8:00."""
    texts = [re.sub(r"(?i)^h[eb] ?|(?<!:\d\d)\.0$", "", str(cell).strip()) for cell in cells]
    if all(map(str.isdecimal, texts)):
        scale = 1 if max(map(int, texts)) >= 100 else 100
        return ["{}:{:02}".format(*divmod(int(text) * scale, 100)) for text in texts]
    parts = [re.split(r" ?[-–] ?", text) for text in texts]
    is_range = len({own[1] for own in parts if own[1:]}) > 2  # an offset has two values at most
    return [own[0] for own in parts] if is_range else texts


def joined(sheet: Sheet, day: int, column: int, times: list[str]) -> Sheet:
    """The sheet with each row's date and its time of day in one column."""
    rows = zip(sheet.rows, sheet.stamps(day, is_american=True), times, strict=True)
    cells = [(n, [*r[:column], f"{s.date()} {t}", *r[column + 1 :]]) for (n, r), s, t in rows]
    whole = sheet.part(cells)
    whole.labels = [*sheet.labels, [""] * column + [sheet.header.names[day]]]  # for its zone
    return whole


def day_and_hour(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> dict[str, int]:
    """If the day and the hour have a column each, the `--column` name for each. Else nothing."""
    columns = dict(enumerate(list(zip(*rows, strict=False))[: len(names)]))
    days = [c for c in columns if PATTERNS.day_name.search(names[c])]
    days = [c for c in days if all(map(is_date, columns[c]))]
    clocks = [c for c in columns if all(map(PATTERNS.time_of_day.fullmatch, map(str, columns[c])))]
    likely = VOCABULARY["likely"]["hours"]
    hours = [c for name in likely for c in clocks if re.search(name, names[c], re.IGNORECASE)]
    if not (days and hours):
        return {}
    name, times = names[hours[0]], clock_times(columns[hours[0]])
    run_as_ends = PATTERNS.first_end.match(times[0]) or any(text[:2] == "24" for text in times)
    if PATTERNS.beginning.search(name) or not (PATTERNS.ending.search(name) or run_as_ends):
        return {"date": days[0], "time": hours[0]}
    is_whole = all(re.match(r"(?!0+:)\d+(:00|\*|$)", text) for text in times)
    return {"date": days[0], "hour_ending" if is_whole else "time_end": hours[0]}


def check_whole_times(sheet: Sheet, column: int, is_report: bool) -> None:
    """Refuse a column that has only the day or only the hour, if another has the rest."""
    names, rows = sheet.header.names, [row for _, row in sheet.rows[:500]]
    is_whole = any(any(read_stamp(row[column])) and not is_date(row[column]) for row in rows)
    if rows[1:] and not is_whole and (roles := day_and_hour(names, rows)):
        options = [column_option(n, names[c], sheet.file_name, is_report) for n, c in roles.items()]
        raise sheet.unclear(0, column, "has no hour or no day. Name a column for each.", options)


def check_not_ends(sheet: Sheet, column: int, stamps: list[datetime], starts: list[int]) -> None:
    """Times that are read as starts, but run from 01:00 to 00:00, probably end their hours."""
    name = sheet.header.names[column]
    edges = [pick(filter(None, starts)) for pick in (min, max)]
    texts = [name, *sheet.labels_of(column), *sheet.remarks]
    if edges[0] == edges[1] or any(map(PATTERNS.beginning.search, texts)):
        return
    first, last = (f"{stamps[starts.index(edge)]:%H:%M}" for edge in edges)
    in_texas = [moment(edge)[11:16] for edge in edges]
    is_utc = int(first[:2]) == edges[0] // HOUR_SECONDS % 24
    if is_utc and not PATTERNS.first_end.match(first):
        first, last = in_texas
    # Texas's whole days also run from 01:00 to 00:00, in Eastern Time.
    is_doubtful = column in sheet.header.ends or in_texas[0] == "00:00"
    has_24 = any(re.search(r"[ T]24:00", str(cell)) for cell in sheet.cells(column))
    has_24 |= sheet.context.is_loading and with_late_midnights(stamps) != stamps
    if has_24 or (PATTERNS.first_end.match(first) and last == "00:00" and not is_doubtful):
        doubt = "seems to end its interval. Put 'end' or 'start' in the header"
        if not sheet.context.is_loading:
            options = sheet.option("time_end", column)
            raise sheet.unclear(0, column, f"{doubt}, or use --column.", options)
        cause = f"{doubt}. It is read as a start, so every value may be an hour late."
        warnings.warn(str(sheet.bad_cell(0, column, cause)), stacklevel=6)  # at `load_data`'s call
    if PATTERNS.first_end.match(first):
        fix = f"If they end their intervals, pass --column 'time_end=FILE:{name}'."
        sheet.note(f"Times are read as starts, though their day opens at {first}. {fix}")


@dataclass(frozen=True)
class HourEnding(Clock):
    """A date and an hour ending, as ERCOT labels rows."""

    default: str = TIMEZONE

    def times(self, sheet: Sheet) -> Times:
        day, hour = sheet.column(self.day), sheet.column(self.time)
        if PATTERNS.beginning.search(sheet.header.names[hour]):
            raise sheet.bad_cell(0, hour, "is when the hour begins. Give the hour ending, 1 to 24.")
        stamps = sheet.stamps(day, is_american=bool(self.default))
        rows = list(zip(map(datetime.date, stamps), _labels(sheet, hour), strict=True))
        # The dates may really be the times at which the hours end, with 24 under the next day.
        if len({s.hour for s in stamps}) > 1 and stamps[0].hour == rows[0][1][0] % 24:
            return Stamps(self.day, ends=True, default=self.default).times(sheet)
        zone = clock.zone_of(sheet, [hour, day], self.default)
        is_local = sheet.header.has("FLAG") and zone.clock is not sheet.context.timezone
        tz = zone.local if zone.local and is_local else zone.clock
        changes: Changes = defaultdict(set)
        for own, label in set(rows):
            if _local_day(own, tz)[1] != 24:
                changes[own].add(label)
        # Such a day with 24 labels has a spare row or an unflagged one. Clock times allow both.
        is_irregular = zone.local or 24 in map(len, changes.values())
        if is_irregular and not (self.interval or sheet.header.has("FLAG")):
            times = [f"{ending}:00{'*' * again}" for _, (ending, again) in rows]
            ends = Stamps(self.time, ends=True, default=self.default)
            return ends.times(joined(sheet, day, hour, times))
        starts = _hour_starts(sheet, rows, changes, hour, tz)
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
        sheet.context.hour_labels.setdefault((sheet.schema, day), set()).update(changes[day])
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
    start, end = (datetime.combine(day + timedelta(n), time(), zone).timestamp() for n in (0, 1))
    return int(start), int(end - start) // HOUR_SECONDS


def _labels(sheet: Sheet, column: int) -> list[Label]:
    cells = [str(cell) for cell in sheet.cells(column)]
    # With its format lost, 02:00 is a twelfth of a day, and 24:00 is 1.
    in_days = any(0 < _number(cell) < 1 for cell in set(cells))
    labels = []
    for index, (cell, flag) in enumerate(zip(cells, sheet.words("FLAG"), strict=True)):
        if not (label := _read_hour(cell, in_days)):
            raise sheet.bad_cell(index, column, "is not an hour ending. Write 1 to 24, or 02:00.")
        if flag not in FLAGS:
            raise sheet.bad_cell(index, sheet.column("FLAG"), "is not a flag. Write Y or N.")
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
    if not (parts := PATTERNS.hour_ending.fullmatch(" ".join(cell.lower().split()))):
        return None
    ending = int(parts["hour"])
    if parts["half"]:
        ending = ending % 12 + 12 * (parts["half"] == "pm")
    if ending == 1 and re.search(r"1 day|1900-01-01|1[/.]1900", cell):
        ending = 25
    return ending or 24, bool(parts["again"])
