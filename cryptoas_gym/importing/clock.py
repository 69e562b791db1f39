"""From the times that files write to Unix seconds, in any zone and across both clock changes."""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from statistics import median_low
from typing import NamedTuple
from zoneinfo import ZoneInfo

from cryptoas_gym.importing import times
from cryptoas_gym.importing.cells import gaps_between, read_stamp, rounded, with_late_midnights
from cryptoas_gym.importing.sheet import Sheet
from cryptoas_gym.importing.times import HOUR_SECONDS, TimeZone, zone_in
from cryptoas_gym.importing.vocabulary import PATTERNS, Names, keys

FLAGS = dict.fromkeys(keys("y yes true t 1 10"), True)  # "10" is the key of 1.0
FLAGS |= dict.fromkeys((*keys("n no false f 0 00 nan"), ""), False)
_HOUR = timedelta(hours=1)
SKIPPED = 0  # the start of an empty row in the hour that clocks skip
Moments = list[list[int]]  # for each row, the one or two Unix seconds that its time may be


class Times(NamedTuple):
    starts: Sequence[int | None]  # None for a row that gives the table nothing
    seconds: int
    # By row index: durations other than `seconds`, and values that serve both repeated hours.
    lasts: dict[int, int] | None = None
    shared: Sequence[int] = ()


@dataclass(frozen=True)
class Clock(ABC):
    """How a schema says when each row is."""

    time: Names
    day: Names = ""  # the dates, if `time` has only the time of day
    interval: Names = ""  # 1 to 4 within the hour
    default: str = ""  # the time zone, where the file states none

    @abstractmethod
    def times(self, sheet: Sheet) -> Times: ...


def time_column(sheet: Sheet, names: Names) -> int:
    """The column of times. If there are two, prefer the one in UTC."""
    columns = sheet.header.matches(names)
    in_utc = [column for column in columns if zone_in(sheet.header.names[column]) == TimeZone(UTC)]
    return sheet.only_one(in_utc or columns)


def marks_end(sheet: Sheet, column: int) -> bool:
    if sheet.header.ends.get(column):
        sheet.note("Times are read as the ends of their intervals, as --column time_end says.")
        return True
    texts = [sheet.header.names[column], *sheet.labels_of(column)]
    of_times = filter(PATTERNS.about_times.search, sheet.remarks)
    remarks = list(filter(PATTERNS.all_ending.search, of_times))
    is_remarked = bool(remarks) and not any(map(PATTERNS.beginning.search, texts + remarks))
    return is_remarked or any(map(PATTERNS.ending.search, texts))


def row_seconds(sheet: Sheet, column: int, stamps: list[datetime]) -> int:
    """How long each row lasts: an hour, or an even part of one."""
    ends = sheet.header.matches("END")
    if ends and column not in ends:
        # The first rows will do. Of two ways to read a date, the nearer is meant.
        rows = zip(stamps[:9], sheet.rows, strict=False)
        either = ((start, filter(None, read_stamp(row[1][ends[0]]))) for start, row in rows)
        lengths = ([abs(_seconds(end) - _seconds(start)) for end in own] for start, own in either)
        lasts = median_low(min(own, default=0) for own in lengths)
        if 0 < lasts <= HOUR_SECONDS:
            return math.gcd(lasts, HOUR_SECONDS)
    gaps = set(gaps_between(map(_seconds, set(stamps))))
    if gaps and min(gaps) >= times.DAY_SECONDS - HOUR_SECONDS:
        cause = "is followed by no row for a day or more. Give a row for each hour."
        raise sheet.bad_cell(0, column, cause)
    is_lone_quarter = not gaps and _seconds(stamps[0]) % HOUR_SECONDS
    if is_lone_quarter or "realtime15min" in sheet.words("market"):
        return times.QUARTER_SECONDS
    step = math.gcd(HOUR_SECONDS, *gaps)
    return step if step % 300 == 0 else times.QUARTER_SECONDS  # which `check_starts` then refuses


def _seconds(stamp: datetime) -> int:
    """Unix seconds, taking a naive time as UTC. Use it only for differences."""
    return round((stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp())


def _row_zones(sheet: Sheet) -> dict[str, TimeZone | None]:
    """What a column of zones says. "-300" may be minutes or hours, so it says nothing clear."""
    if not sheet.header.has("TIME_ZONE"):
        return {}
    texts = (text for text in sheet.texts(sheet.column("TIME_ZONE")) if text.lower() != "local")
    return {text: None if re.match(r"\W\d{3}\b", text) else zone_in(text) for text in texts}


def stated_zone(sheet: Sheet, columns: Sequence[int]) -> TimeZone | None:
    """The time zone that a column of zones, the time's header or a remark states."""
    texts = [sheet.header.names[column] for column in columns]
    if zones := _row_zones(sheet):
        if len({zone and (zone.local or zone.clock) for zone in zones.values()}) > 1:
            return None
        texts = [" ".join(sorted(zones))] * all(zones.values()) + texts
    texts += [label for column in columns for label in sheet.labels_of(column)]
    texts += filter(PATTERNS.about_times.search, sheet.remarks)
    return next(filter(None, map(zone_in, texts)), None)


def zone_of(sheet: Sheet, columns: Sequence[int], default: str) -> TimeZone:
    given = sheet.context.timezone
    if zone := stated_zone(sheet, columns):
        return TimeZone(zone.local) if zone.local and given == zone.local else zone
    names = [sheet.header.names[column] for column in columns]
    is_other = _row_zones(sheet) or any(map(PATTERNS.zone_hint.search, names))
    if default and sheet.is_from_texas and not is_other:
        return TimeZone(ZoneInfo(default))
    if given:
        return TimeZone(given, sheet.context.local_zone)
    plain = re.sub(r"\s*\(.*", "", names[0]) or "time"
    cause = (
        "has no time zone that is known, so clock changes are ambiguous. Give each time an offset "
        f"(2024-01-01T00:00-06:00), name the column '{plain} (Central)' or '{plain} (UTC)', or "
        "import the file with --timezone."
    )
    raise sheet.unclear(0, columns[0], cause, [("--timezone", "ZONE")])


@lru_cache(maxsize=1 << 14)
def _moments(stamp: datetime, zone: tzinfo) -> list[int]:
    """The moments at which these clocks show this time: none in spring, two in autumn."""
    first, second = (round(stamp.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
    return [] if first > second else [first] if first == second else [first, second]


def _change_days(stamps: list[datetime], zone: tzinfo) -> set[date]:
    """The days on which these times skip or repeat an hour just as this zone's clocks do."""
    count = Counter(s for s in stamps if s.hour < 5 and not s.minute and not s.tzinfo)
    twice = [s for s in count if count[s] > max(count[s - _HOUR], count[s + _HOUR]) > 0]
    skipped = [s + _HOUR for s in count if not count[s + _HOUR] and count[s + 2 * _HOUR]]
    autumn = {s.date() for s in twice if len(_moments(s, zone)) == 2}
    return autumn | {s.date() for s in skipped if not _moments(s, zone)}


def _observes_dst(sheet: Sheet, stamps: list[datetime], zone: tzinfo, back: int) -> bool:
    """An empty row counts as a skipped one."""
    held = [s for index, s in enumerate(stamps) if s.hour < 5 and not sheet.is_empty(index)]
    return any(_change_days([s - timedelta(seconds=by) for s in held], zone) for by in {0, back})


def all_instants(
    sheet: Sheet, column: int, stamps: list[datetime], default: str, back: int = 0
) -> Moments:
    """The one or two moments that each time may be, less `back` seconds."""
    if len(zones := _row_zones(sheet)) > 1:  # such as EDT and then EST
        rows = (zones.get(str(cell).strip()) for cell in sheet.cells(sheet.column("TIME_ZONE")))
        pairs = zip(stamps, rows, strict=True)
        stamps = [s.replace(tzinfo=s.tzinfo or (zone.clock if zone else None)) for s, zone in pairs]
    if all(stamp.tzinfo for stamp in stamps):
        return [[round(stamp.timestamp()) - back] for stamp in stamps]
    zone, local = zone_of(sheet, [column], default)
    if local and _observes_dst(sheet, stamps, local, back):
        sheet.note(f"Times are read in {local}, not {zone}: they change when its clocks do.")
        zone = local
    elif local and any(local.utcoffset(s) != zone.utcoffset(s) for s in stamps):
        sheet.note(
            f"Times are read as {zone} all year, as stated. If the file's clocks change with the "
            f"season, pass --timezone {local}."
        )
    # An end is the clock at that moment, or as ERCOT has it, the clock at the start plus the
    # length. Its old load files have one in spring and the other in autumn, so each day decides.
    by_clock = _change_days(stamps, zone) if back else set()
    moments = []
    for index, stamp in enumerate(stamps):
        if stamp.tzinfo:
            moments.append([round(stamp.timestamp()) - back])
            continue
        at_start = _moments(stamp - timedelta(seconds=back), zone)
        at_end = [moment - back for moment in _moments(stamp, zone)] if back else at_start
        if not (at_start and at_end) and sheet.is_empty(index):
            moments.append([SKIPPED])
        else:
            moments.append(at_end or at_start if stamp.date() in by_clock else at_start or at_end)
    cause = (
        f"is in the hour that clocks skip in spring, in {zone}. If the row is a placeholder, "
        "delete it. If times end their intervals, pass --column time_end=FILE:HEADER. Change the "
        "time zone only if the file's clocks never change, since that moves every summer hour."
    )
    has_rows = any(map(any, moments))
    sheet.refuse(column, (not (own and has_rows) for own in moments), cause)
    return moments


def unfold(sheet: Sheet, column: int, stamps: list[datetime], moments: Moments) -> list[int]:
    """Place the rows of the repeated autumn hour by their flag, or else by their order."""
    starts = [own[0] for own in moments]
    if not (twice := [index for index, own in enumerate(moments) if len(own) > 1]):
        return starts
    flags, cells = sheet.words("FLAG"), sheet.cells(column)
    marked = {n for n in twice if str(cells[n]).upper().endswith(("DST", "*"))}
    flagged = marked | {n for n in twice if FLAGS.get(flags[n])}
    count, seen = Counter(stamps[index] for index in twice), Counter[datetime]()
    newest_first = _seconds(stamps[0]) > _seconds(stamps[-1])
    for index in twice:
        later = (2 * seen[stamps[index]] >= count[stamps[index]]) != newest_first
        starts[index] = moments[index][index in flagged if flagged else later]
        seen[stamps[index]] += 1
    return starts


def tidied(sheet: Sheet, column: int, are_ends: bool, is_american: bool = False) -> list[datetime]:
    stamps = rounded(sheet.stamps(column, is_american=is_american), are_ends)
    return stamps if sheet.context.is_loading and not are_ends else with_late_midnights(stamps)


def instants(sheet: Sheet, column: int, default: str = "", back: int = 0) -> list[int]:
    stamps = tidied(sheet, column, bool(back), bool(default))
    return unfold(sheet, column, stamps, all_instants(sheet, column, stamps, default, back))


def check_starts(sheet: Sheet, column: int, starts: list[int], seconds: int) -> None:
    what = "an hour" if seconds == HOUR_SECONDS else f"a {seconds // 60}-minute interval"
    cause = f"is not the start of {what}. Average the rows to one for each hour."
    sheet.refuse(column, (start % seconds for start in starts), cause)
