"""Two ways to be an hour out: times that end their hours, and a day and an hour in two columns."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from cryptoas_gym.importing.dates import is_date, read_stamp
from cryptoas_gym.importing.hours import moment
from cryptoas_gym.importing.sheet import Sheet, column_option

ENDS = re.compile(r"(?i)(?<![a-z])(end(ing|ed|time)?|he)(?![a-z])|(hour|interval|time|period)end")
BEGINS = re.compile(r"(?i)begin|start|^hb$")
FIRST_END = re.compile(r"0?1:00|0?0:(05|15|30)")  # of a day's intervals
_DAY_NAME = re.compile(r"(?i)date|day|dt$")
_HOUR_NAMES = (r"^(hour.?ending|he)\b", r"hour|^h[rbe]?\b|_hr$", r"time|period|interval|start|end")
_CLOCK = re.compile(r"(?i) *(h[eb] ?)?\d\d?(\.0|:?\d\d|:\d\d\D.*)? ?([ap]m|\*)?")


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
    whole = sheet.part(
        [(n, [*row[:column], f"{s:%Y-%m-%d} {t}", *row[column + 1 :]]) for (n, row), s, t in rows]
    )
    whole.labels = [*sheet.labels, [""] * column + [sheet.header.names[day]]]  # for its zone
    return whole


def day_and_hour(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> dict[str, int]:
    """If the day and the hour have a column each, the `--column` name for each. Else nothing."""
    columns = list(zip(*rows, strict=False))[: len(names)]
    days = [c for c, own in enumerate(columns) if all(map(is_date, own))]
    days = [c for c in days if _DAY_NAME.search(names[c])]
    clocks = [c for c, own in enumerate(columns) if all(map(_CLOCK.fullmatch, map(str, own)))]
    hours = [c for name in _HOUR_NAMES for c in clocks if re.search(f"(?i){name}", names[c])]
    if not (days and hours):
        return {}
    name, times = names[hours[0]], clock_times(columns[hours[0]])
    has_24 = any(text.startswith("24") for text in times)
    if BEGINS.search(name) or not (ENDS.search(name) or FIRST_END.match(times[0]) or has_24):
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
    if edges[0] == edges[1] or any(map(BEGINS.search, texts)):
        return
    first, last = (f"{stamps[starts.index(edge)]:%H:%M}" for edge in edges)
    in_texas = [moment(edge)[11:16] for edge in edges]
    if int(first[:2]) == edges[0] // 3600 % 24 and not FIRST_END.match(first):  # it is in UTC
        first, last = in_texas
    # Texas's whole days also run from 01:00 to 00:00, in Eastern Time.
    is_doubtful = column in sheet.header.ends or in_texas[0] == "00:00"
    has_24 = any(re.search(r"[ T]24:00", str(cell)) for cell in sheet.cells(column))
    if has_24 or (FIRST_END.match(first) and last == "00:00" and not is_doubtful):
        cause = "seems to end its interval. Put 'end' or 'start' in the header, or use --column."
        raise sheet.unclear(0, column, cause, sheet.option("time_end", column))
    if FIRST_END.match(first):
        fix = f"If they end their intervals, pass --column 'time_end=FILE:{name}'."
        sheet.note(f"Times are read as starts, though their day opens at {first}. {fix}")
