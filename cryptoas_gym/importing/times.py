"""Time as words: the zones that headers, cells and users name, and the hours that notes name."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from cryptoas_gym.importing.vocabulary import VOCABULARY
from cryptoas_gym.table import TIMEZONE

QUARTER_SECONDS = 900
HOUR_SECONDS = 3600
DAY_SECONDS = 86_400
CENTRAL = ZoneInfo(TIMEZONE)
_REGIONS, _PLACES = VOCABULARY["regions"], VOCABULARY["places"]
WITH_DST: dict[object, ZoneInfo] = {timedelta(hours=h): ZoneInfo(n) for n, h in _REGIONS.values()}
_NAMED = r"\b(?:Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Pacific|US)/[\w/+-]+"
_OFFSET = (
    r"(?:(?:utc|gmt)[ _]?|(?<![\w:]))([+−–\u2011-]|plus|minus)"
    r"[ _]?(\d\d?)(?::?(\d\d)|(\.\d+))?(?!\d)"
)
# Words that make "Central" or "UTC" mean something else.
_ELSEWHERE = r"australian?|african?|asian?|indonesian?|behind|ahead of|not"
_ABBREVIATION = re.compile(r"(?<![A-Za-z])(?!DST)(?:[A-Z]{1,3}[SD]T|[A-Z]{2}T)(?![A-Za-z])")
_WORD = r"utc|gmt|z|cest|[cemp][sdp]?t|central|eastern|mountain|pacific|" + "|".join(_PLACES)
_IN_WORDS = rf"(?<![a-z])(?:{_WORD})(?![a-z])"
_ANY = re.compile(rf"{_NAMED}|{_OFFSET}|{_IN_WORDS}", re.IGNORECASE)


class TimeZone(NamedTuple):
    clock: tzinfo
    # People write CST for Central Time all year. This is the zone that they may have meant.
    local: ZoneInfo | None = None


def without_zone(text: str) -> str:
    return _ANY.sub(" ", text)


@lru_cache(maxsize=1024)
def hints_at_zone(header: str) -> bool:
    """Whether it seems to name a zone, even one that we do not know, as "Hour (JST)" does."""
    return bool(re.search(_IN_WORDS, header, re.IGNORECASE) or _ABBREVIATION.search(header))


@lru_cache(maxsize=1024)
def zone_in(text: str) -> TimeZone | None:
    """The time zone that this text names, or None if that is unclear."""
    if named := re.search(_NAMED, text, re.IGNORECASE):
        spelt = {name.lower(): name for name in available_timezones()}.get(named[0].lower())
        if spelt:
            return TimeZone(ZoneInfo(spelt))
    plain = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z])", " ", text))
    zone = _in_words(plain.lower())
    if offset := re.search(_OFFSET, text, re.IGNORECASE):
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)
        if hours > 14 or len(re.findall(r"[+−–-] ?\d", text)) > 1:
            return zone if zone and isinstance(zone.clock, ZoneInfo) else None
        fixed = _fixed(hours if offset[1].lower() in ("+", "plus") else -hours)
        region = zone and (zone.local or zone.clock)
        return TimeZone(fixed, region if isinstance(region, ZoneInfo) else None)
    return zone


def _in_words(plain: str) -> TimeZone | None:
    def has(pattern: str) -> bool:
        return bool(re.search(rf"\b(?:{pattern})\b", plain))

    for pattern, name in _PLACES.items():
        if has(pattern):
            return TimeZone(ZoneInfo(name))
    if has(_ELSEWHERE):
        return None
    for region, (name, hours) in _REGIONS.items():
        winter = has(f"{region[0]}st|{region} standard")
        summer = has(f"{region[0]}dt|{region} daylight")
        if winter != summer:
            return TimeZone(_fixed(hours + summer), ZoneInfo(name))
        if winter or has(f"{region[0]}p?t|{region}"):
            return TimeZone(ZoneInfo(name))
    if has("cest"):
        return TimeZone(_fixed(2), ZoneInfo("Europe/Berlin"))
    return TimeZone(UTC) if has(r"(utc|gmt|z|zulu)(?! ?\d)") else None


def _fixed(hours: float) -> timezone:
    return timezone(timedelta(hours=hours))


def time_index(unix_seconds: Any) -> pd.DatetimeIndex:
    times = pd.to_datetime(np.asarray(unix_seconds), unit="s", utc=True)
    return pd.DatetimeIndex(times).tz_convert(TIMEZONE).rename("time")


def moment(unix_seconds: float) -> str:
    return f"{datetime.fromtimestamp(int(unix_seconds), CENTRAL):%Y-%m-%d %H:%M %Z}"


def runs(starts: np.ndarray) -> list[np.ndarray]:
    """Sorted hours, split wherever they are not consecutive."""
    breaks = np.flatnonzero(np.diff(starts) != HOUR_SECONDS) + 1
    return np.split(starts, breaks) if len(starts) else []


def stretches(starts: np.ndarray, most: int | None = 5) -> str:
    """Like "3 hours (2024-01-01 00:00 CST to 2024-01-01 02:00 CST)": each hour by its start."""
    parts = runs(starts)
    named = [
        moment(run[0]) + (f" to {moment(run[-1])}" if len(run) > 1 else "") for run in parts[:most]
    ]
    if len(parts) > len(named):
        named.append(f"and {len(parts) - len(named):,} more stretches")
    return f"{len(starts):,} hour{'s' * (len(starts) != 1)} ({'; '.join(named)})"
