"""Time as words: the zones that headers, cells and users name, and the hours that notes name."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from cryptoas_gym.importing.vocabulary import PATTERNS, VOCABULARY
from cryptoas_gym.table import TIMEZONE

QUARTER_SECONDS = 900
HOUR_SECONDS = 3600
DAY_SECONDS = 86_400
CENTRAL = ZoneInfo(TIMEZONE)
_REGIONS, _PLACES = VOCABULARY["regions"], VOCABULARY["patterns"]["place"]
WITH_DST: dict[object, ZoneInfo] = {timedelta(hours=h): ZoneInfo(n) for n, h in _REGIONS.values()}


class TimeZone(NamedTuple):
    clock: tzinfo
    # People write CST for Central Time all year. This is the zone that they may have meant.
    local: ZoneInfo | None = None


@lru_cache(maxsize=1024)
def zone_in(text: str) -> TimeZone | None:
    """The time zone that this text names, or None if that is unclear."""
    if named := PATTERNS.zone_name.search(text):
        spellings = {name.lower(): name for name in available_timezones()}
        if spelt := spellings.get(named[0].lower()):
            return TimeZone(ZoneInfo(spelt))
    plain = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z])", " ", text))
    zone = _in_words(plain.lower())
    if offset := PATTERNS.offset.search(text):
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
    if PATTERNS.elsewhere.search(plain):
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
    named = [" to ".join(map(moment, np.unique(run[[0, -1]]))) for run in parts[:most]]
    if len(parts) > len(named):
        named.append(f"and {len(parts) - len(named):,} more stretches")
    return f"{len(starts):,} hour{'s' * (len(starts) != 1)} ({'; '.join(named)})"
