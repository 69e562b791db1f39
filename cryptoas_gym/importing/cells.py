"""One cell as a number, a date or a time, however it was typed; and mending a column of dates."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from cryptoas_gym.importing.times import zone_in
from cryptoas_gym.importing.vocabulary import PATTERNS

YEARS = range(1971, 2100)
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PLAIN_NUMBER = re.compile(r" ?-?\d{1,20}(\.(\d\d?|\d{4,}))?")


Numbers = tuple[float | None, float | None]
Dates = tuple[datetime | None, datetime | None]


def read_number(cell: object) -> Numbers:
    """The value with a decimal point, and with a decimal comma; None where that cannot be.

    They differ only for the likes of "1,234". An empty cell is NaN.
    """
    if isinstance(cell, str):
        return _number_in(cell)
    if cell is None:
        return math.nan, math.nan
    if isinstance(cell, float | int | Decimal) and not math.isinf(cell):
        return float(cell), float(cell)
    return None, None


@lru_cache(maxsize=1 << 16)
def _number_in(cell: str) -> Numbers:
    if _PLAIN_NUMBER.fullmatch(cell):  # nearly every cell, and five times as fast
        return float(cell), None if "." in cell else float(cell)
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").replace("–", "-").strip()
    if PATTERNS.blank.fullmatch(text):
        return math.nan, math.nan
    text = PATTERNS.unit_in_cell.sub("", text).strip()
    if text == "-":  # "$ -" is how the accounting format shows zero
        return 0.0, 0.0
    sign = 1.0
    if negative := re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", text):
        sign, text = -1.0, negative[negative.lastindex or 0]
    text = text.removeprefix("+").strip()
    point = _value(text, ",", sign) if PATTERNS.with_point.fullmatch(text) else None
    return point, _value(text, ".", sign) if PATTERNS.with_comma.fullmatch(text) else None


def _value(text: str, thousands: str, sign: float) -> float | None:
    value = float(re.sub(f"[{thousands} '’]", "", text).replace(",", "."))
    return sign * value if math.isfinite(value) else None


def read_stamp(cell: object) -> Dates:
    """The time if the month comes first, and if the day does; None where that cannot be."""
    if isinstance(cell, str):
        return _stamp_in(cell)
    stamp = None
    if isinstance(cell, date):
        stamp = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    elif isinstance(cell, int | float):
        stamp = _from_number(cell)
    return (stamp, stamp) if stamp and stamp.year in YEARS else (None, None)


def is_date(cell: object) -> bool:
    return any(stamp and stamp.time() == time() for stamp in read_stamp(cell))


def rounded(stamps: list[datetime], are_ends: bool) -> list[datetime]:
    """Round 01:59:59.997 up, as also an end at 01:59."""
    half, minute = timedelta(seconds=0.5), timedelta(minutes=1)
    stamps = [(s + half).replace(microsecond=0) if s.microsecond else s for s in stamps]
    return [s.replace(second=0) + minute if are_ends and s.minute == 59 else s for s in stamps]


def with_late_midnights(stamps: list[datetime]) -> list[datetime]:
    """Date a midnight by the 23:00 before it."""
    order = dict.fromkeys(s.replace(tzinfo=None) for s in stamps)
    back = {b: a for a, b in pairwise(order) if b < a}  # in a sorted file, 24:00 written as 00:00
    if back and all(a.hour == 23 and b == datetime.combine(a, time()) for b, a in back.items()):
        return [s + timedelta(days=s.replace(tzinfo=None) in back) for s in stamps]
    return stamps


def gaps_between(times: Iterable[int]) -> list[int]:
    return [later - earlier for earlier, later in pairwise(sorted(set(times)))]


def consecutive_days(stamps: Sequence[datetime]) -> int:
    """How many of the dates follow another. Read in the wrong order, days lie a month apart."""
    return gaps_between(map(datetime.toordinal, stamps)).count(1)


def undo_swaps(stamps: list[datetime], retyped: list[bool]) -> list[datetime]:
    """Mend a spreadsheet that read days 1 to 12 in the wrong order, and left the rest as text."""
    if any((stamp.day <= 12) != was for stamp, was in zip(stamps, retyped, strict=True)):
        return stamps
    mended = [s.replace(month=s.day, day=s.month) if s.day <= 12 else s for s in stamps]
    return mended if consecutive_days(mended) > consecutive_days(stamps) else stamps


@lru_cache(maxsize=1 << 14)
def _stamp_in(cell: str) -> Dates:
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'\ufeff")
    text = PATTERNS.after_stamp.sub("", text)
    if re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d+)?", text):
        return read_stamp(float(text.replace(",", ".")))
    try:
        return read_stamp(datetime.fromisoformat(text))
    except ValueError:
        parts = PATTERNS.stamp.fullmatch(text.lower())
    if not parts:
        return None, None
    a, b, c = parts["a"], parts["b"], parts["c"]
    if len(a) == 4 and a.isdigit():
        stamp = _build(a, b, c, parts)
    elif a.isalpha() or b.isalpha():
        stamp = _build(c, a, b, parts) if a.isalpha() else _build(c, b, a, parts)
    else:
        return _build(c, a, b, parts), _build(c, b, a, parts)
    return stamp, stamp


def _build(year: str, month: str, day: str, parts: re.Match[str]) -> datetime | None:
    hour = int(parts["hour"] or 0)
    if hour > (12 if parts["half"] else 24):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    seconds = float((parts["second"] or "0").replace(",", "."))
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        stamp = datetime(int(year) + 2000 * (len(year) == 2), number, int(day))
    except ValueError:
        return None
    if stamp.year not in YEARS:
        return None
    stamp += timedelta(hours=hour, minutes=int(parts["minute"] or 0), seconds=seconds)
    if not parts["zone"]:
        return stamp
    zone = zone_in(parts["zone"])
    return zone and stamp.replace(tzinfo=zone.clock)


def _from_number(number: float) -> datetime | None:
    """A spreadsheet's serial day, YYYYMMDD, or Unix seconds to nanoseconds, from 2000 on."""
    if 36_526 <= number < 73_000:
        return _EXCEL_DAY_ZERO + timedelta(minutes=round(number * 1440))
    if 2000_01_01 <= number < 2100_01_01:
        return _stamp_in(f"{int(number)}T00")[0]
    for per_second in (1, 1e3, 1e6, 1e9):
        if 9e8 <= number / per_second < 4e9:
            return datetime.fromtimestamp(number / per_second, UTC)
    return None
