"""From the ways that files label an hour to Unix seconds, across both clock changes."""

import re
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from cryptoas_gym.data.table import TIMEZONE
from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.context import Round
from cryptoas_gym.importing.header import Names
from cryptoas_gym.importing.numbers import read_number
from cryptoas_gym.importing.readings import HOUR_SECONDS
from cryptoas_gym.importing.sheet import Sheet

CENTRAL = ZoneInfo(TIMEZONE)
_FLAG = ("repeatedhourflag", "dstflag", "repeathourflag", "repeatedhour", "dst")
_FLAGS = dict.fromkeys(("y", "yes", "true", "t", "1", "10"), True)  # "10" is the key of 1.0
_FLAGS |= dict.fromkeys(("n", "no", "false", "f", "0", "00", "", "nan"), False)
# A spreadsheet shows 24:00 as 0:00, 12:00 AM, or midnight of a day about 1900.
_HOUR = re.compile(
    r"(?:he ?)?(?:(?:1 day,|\S*(?:1899|190[04])\S*|0?1[/.]0?1[/.]00) )?"
    r"(?P<hour>\d\d?)(?P<clock>(?::00){1,2}(?:\.0+)?)? ?(?P<half>[ap]m)? ?(?P<again>\*|dst)?"
)

Label = tuple[int, bool]  # the hour ending, and whether it is the repeated one


def hour_ending_starts(sheet: Sheet, day_names: Names, hour_names: Names) -> list[int]:
    """When each row's hour starts, from ERCOT's date, hour ending and repeated-hour flag."""
    days = [stamp.date() for stamp in sheet.stamps(sheet.column(day_names), from_ercot=True)]
    column = sheet.column(hour_names)
    labels = _labels(sheet, column)
    changes: dict[date, set[Label]] = {}
    for day, label in zip(days, labels, strict=True):
        if _local_day(day)[1] != 24:
            changes.setdefault(day, set()).add(label)
    # A report on part of such a day cannot show how the day is numbered. Its fellows do.
    partial = [day for day in changes if len(changes[day]) < _local_day(day)[1]]
    for day in partial:
        sheet.context.hour_labels[sheet.layout, day] |= changes[day]
        changes[day] = sheet.context.hour_labels[sheet.layout, day]
    if partial:
        sheet.context.wait_until(Round.HOURS)
    starts = []
    for index, (day, (hour, again)) in enumerate(zip(days, labels, strict=True)):
        midnight, hours = _local_day(day)
        if again and (hours != 25 or hour not in (2, 3, 25)):
            cause = f"hour ending {hour} of {day} is flagged as repeated, but clocks do not go back"
            raise sheet.error(index, f"{cause} then. Correct the flag or the date.")
        place = hour - 1 if hours == 24 else _place_in_day(hour, again, hours, changes[day])
        if not 0 <= place < hours:
            cause = f"is not an hour of {day}, which has {hours} hours. Correct or delete the row."
            raise sheet.bad_cell(index, column, cause)
        starts.append(midnight + place * HOUR_SECONDS)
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
def _local_day(day: date) -> tuple[int, int]:
    """Its midnight in Unix seconds, and how many hours it has."""
    start, end = (
        int(datetime.combine(day + timedelta(days), time(), CENTRAL).timestamp()) for days in (0, 1)
    )
    return start, (end - start) // HOUR_SECONDS


def _labels(sheet: Sheet, column: int) -> list[Label]:
    cells = [str(cell) for cell in sheet.cells(column)]
    # With its format lost, 02:00 is a twelfth of a day, and 24:00 is 1.
    in_days = any(0 < _number(cell) < 1 for cell in set(cells))
    labels = []
    for index, (cell, flag) in enumerate(zip(cells, sheet.words(_FLAG), strict=True)):
        label = _read_hour(cell, in_days)
        if label is None:
            raise sheet.bad_cell(index, column, "is not an hour ending. Write 1 to 24, or 02:00.")
        if flag not in _FLAGS:
            raise sheet.bad_cell(index, sheet.column(_FLAG), "is not a flag. Write Y or N.")
        labels.append((label[0], label[1] or _FLAGS[flag]))
    return labels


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


def central_instants(stamp: datetime) -> list[int]:
    """The moments at which Texas clocks show this time: none in spring, two in autumn."""
    first, second = (round(stamp.replace(tzinfo=CENTRAL, fold=f).timestamp()) for f in (0, 1))
    return [] if first > second else sorted({first, second})


def skipped_hour(sheet: Sheet, index: int, column: int) -> InputError:
    cause = "is in the hour that Central Time skips in spring. Check the file's time zone."
    return sheet.bad_cell(index, column, cause)


def instants(sheet: Sheet, column: int) -> list[int]:
    """Times that carry an offset, or whose column's name gives their zone."""
    stamps = sheet.stamps(column)
    name = sheet.header.names[column]
    in_utc = re.search("utc|gmt", name, re.IGNORECASE)
    in_central = re.search(r"central|chicago|\bcp?t\b", name, re.IGNORECASE)
    count = Counter(stamp for stamp in stamps if not stamp.tzinfo)
    seen: Counter[datetime] = Counter()
    newest_first = stamps[0].replace(tzinfo=None) > stamps[-1].replace(tzinfo=None)
    starts = []
    for index, stamp in enumerate(stamps):
        if stamp.tzinfo or in_utc:
            starts.append(round((stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp()))
        elif not in_central:
            plain = re.sub(r"\s*\(.*", "", name) or "time"
            raise sheet.bad_cell(
                index,
                column,
                "has no time zone, so clock changes are ambiguous. Give each time an offset "
                f"(2024-01-01T00:00-06:00), or name the column '{plain} (Central)' or "
                f"'{plain} (UTC)'.",
            )
        elif moments := central_instants(stamp):
            # The rows of the repeated hour come in the order of the file.
            later = 2 * seen[stamp] >= count[stamp]
            starts.append(moments[-1] if later != newest_first else moments[0])
            seen[stamp] += 1
        else:
            raise skipped_hour(sheet, index, column)
    return starts


def check_starts(sheet: Sheet, column: int, starts: list[int], seconds: int) -> None:
    for index, start in enumerate(starts):
        if start % seconds:
            what = "an hour" if seconds == HOUR_SECONDS else "a quarter of an hour"
            cause = f"is not the start of {what}. Average the rows to one for each hour."
            raise sheet.bad_cell(index, column, cause)
