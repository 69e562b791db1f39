"""`--column NAME=HEADER`: the schema that the user describes, and the options that we suggest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.importing import own_table
from cryptoas_gym.importing.clock import Clock, Stamps
from cryptoas_gym.importing.dates import read_stamp
from cryptoas_gym.importing.days import Bars, Snapshots
from cryptoas_gym.importing.header import Header, header_words, key, keys
from cryptoas_gym.importing.hour_ending import HourEnding
from cryptoas_gym.importing.numbers import read_number
from cryptoas_gym.importing.qualifiers import MARKETS, foreign, market_in, pieces
from cryptoas_gym.importing.schemas import DAILY, DATE, DAY, ENERGY, PROGRAMS, PUBLISHED, Schema
from cryptoas_gym.importing.zones import zone_in
from cryptoas_gym.table import DEFAULT_ZONE, ENERGY_COLUMNS, LOAD_COLUMNS

ROLES = ("time", "time_end", "date", "hour_ending", "zone")
SERIES = (*ENERGY_COLUMNS, *PROGRAMS, *DAILY, *LOAD_COLUMNS)
PLACE = keys("settlementpoint settlementpointname pnodename location node zone name country")
_TIME_NAME = re.compile(r"time|date|interval|period|mtu|hour|stamp", re.IGNORECASE)
_OTHER_TIME = re.compile(r"publish|post|update|zone|number|flag|price|real", re.IGNORECASE)
_NOT_A_PRICE = re.compile(r"congest|loss|system_energy|\bid\b|_id|volume", re.IGNORECASE)
_LIKELY_VALUES = ("total_lmp", "lb?mp|spp|rrp", "price|close|mcpc", "load|demand|value|mw")
TITLE = "the columns that you named"
_ALIAS = re.compile(
    r"(?:(?P<file>.+\.[a-z]{3,7}):)?(?P<header>.+?)(?:\* ?(?P<factor>FACTOR|[-+\d.e]+))?", re.DOTALL
)
_HOUR = keys("hourending he")


class Alias(NamedTuple):
    """One `NAME=[FILE:]HEADER[*FACTOR]`."""

    name: str
    text: str
    file: str
    header: str
    factor: float | None

    def is_for(self, source_name: str) -> bool:
        return not self.file or bool(
            re.search(rf"(^|[/\\]){re.escape(self.file)}($|, )", source_name)
        )


def parse(columns: Mapping[str, str | Sequence[str]]) -> tuple[Alias, ...]:
    aliases = []
    for name, texts in columns.items():
        if name not in SERIES + ROLES and not re.fullmatch(r"\w+_(price|deployment)", name):
            raise unknown("--column name", name, SERIES + ROLES)
        for text in [texts] if isinstance(texts, str) else texts:
            if not (parts := _ALIAS.fullmatch(text.strip())):
                raise InputError(f"--column {name} lacks a header. Write it as {name}=HEADER.")
            factor = read_number(parts["factor"])[0] if parts["factor"] else None
            if parts["factor"] and not (factor and factor > 0 and name not in ROLES):
                cause = "needs the name of a series, and a positive number after the *."
                raise InputError(f"--column {name}={text} {cause}")
            aliases.append(Alias(name, text, parts["file"] or "", parts["header"].strip(), factor))
    return tuple(aliases)


def describe(
    header: Header, known: Schema | None, aliases: Sequence[Alias], zone: str
) -> tuple[Schema, Header, list[Alias]] | None:
    """The schema that `--column` describes, or None if the file lacks the user's headers."""
    found = {own: column for own in aliases if (column := _find(header, own, known)) is not None}
    given = {own.name for own in found}
    series = given - set(ROLES)
    report = None if known is own_table.SCHEMA else known
    # A "Price" of Bitcoin is not the "Price" of power in the file beside it.
    is_other = report and isinstance(report.clock, Snapshots) != (series <= set(DAILY))
    if not found or (report and not series) or (is_other and not any(own.file for own in found)):
        return None
    named = Header(header.names)
    for own, column in found.items():
        is_both = column in named.named and own.name in ENERGY_COLUMNS
        own_key = key(ENERGY if is_both else own.name)
        named.keys = ["_" if other == own_key else other for other in named.keys]
        named.keys[column] = own_key
        named.named[column] = own.factor
    is_table = own_table.has_our_columns(header) and own_table.is_table(named)
    if is_table and not given & set(ROLES[1:]):
        return own_table.SCHEMA, named, list(found)
    either = [ENERGY] if series >= set(ENERGY_COLUMNS) else []
    every = sorted({*series, *own_table.BY_KEY.values(), *either})
    values = {name: (key(name),) for name in every if key(name) in named.keys}
    report = None if is_other else report
    if report and not given & set(ROLES):
        rest = {name: names for name, names in report.values.items() if named.has(names)}
        return replace(report, title=TITLE, values=rest | values), named, list(found)
    clock = _clock(named, given, is_daily=values.keys() <= set(DAILY))
    if not (values and clock):
        return None
    place = ("zone",) if "zone" in given else PLACE if zone != DEFAULT_ZONE else ()
    point = place if named.has(place) and not isinstance(clock, Bars) else ()
    issued = PUBLISHED if "load_forecast" in values else ()
    return Schema(TITLE, clock, values, point=point, issued=issued), named, list(found)


def _find(header: Header, alias: Alias, known: Schema | None) -> int | None:
    """The column that `alias` names. In a file of a known schema, only by exact spelling."""
    if alias.header in header.names:
        return header.names.index(alias.header)
    for spell in () if known and not alias.file else (pieces, key):
        same = [c for c, name in enumerate(header.names) if spell(name) == spell(alias.header)]
        if len(same) == 1 and key(alias.header):
            return same[0]
    return None


def _clock(header: Header, given: set[str], is_daily: bool) -> Clock | None:
    """From the columns that the user named; failing those, from the likely ones."""
    days = ("date",) if "date" in given else (*DATE, "localdate", "time")
    has_time = bool(given & {"time", "time_end"})
    hours = ("hourending",) if "hour_ending" in given else () if has_time else _HOUR
    if header.has(hours) and header.has(days):
        return HourEnding(hours, days, default=None)
    name = next((key(name) for name in ("time", "time_end", "date") if name in given), None)
    if not name and is_daily and header.has(DAY):
        return Bars(DAY)
    if not name and (column := _time_column(header.names)) is not None:
        name = header.keys[column]
    if not name:
        return None
    day = ("date",) if name != "date" and header.has(("date",)) else ()
    return Bars((name,)) if is_daily else Stamps((name,), ends=name == "timeend", day=day)


def _time_column(names: Sequence[str]) -> int | None:
    """Guess the column of times by name, preferring one with a zone, and a start to an end."""

    def score(column: int) -> tuple[bool, ...]:
        name = names[column].lower()
        in_utc = "utc" in name or "gmt" in name
        return in_utc, bool(zone_in(name)), "time" in name, "end" not in name

    times = [c for c, n in enumerate(names) if _TIME_NAME.search(n) and not _OTHER_TIME.search(n)]
    return max(times, key=score, default=None)


def suggest(
    names: Sequence[str], rows: Sequence[Sequence[Any]], clues: Sequence[str], zone: str
) -> list[tuple[str, str]]:
    """Options for a file that we do not know. Capitals stand for what it does not tell."""
    first = list(zip(names, rows[0], strict=False))
    dated = [name if any(read_stamp(cell)) else None for name, cell in first]
    time = _time_column([name or "" for name in dated])
    time = next(c for c, name in enumerate(dated) if name is not None) if time is None else time
    stamps = [s for row in rows for s in read_stamp(row[time] if len(row) > time else None) if s]
    numbers = [name for name, cell in first if read_number(cell)[0] is not None and cell != ""]
    likely = (rf"\b{re.escape(zone.rpartition('_')[2])}\b", *_LIKELY_VALUES)
    matches = (name for word in likely for name in numbers if re.search(f"(?i){word}", name))
    value = next((name for name in matches if not _NOT_A_PRICE.search(name)), "HEADER")
    hour = next((names[c] for c in Header(names).matches(_HOUR) if c != time), None)
    is_daily = not (hour or any(stamp.hour or stamp.minute for stamp in stamps))
    is_daily &= len(rows) < 2 or list(rows[0][time:][:1]) != list(rows[1][time:][:1])
    name = value if value in SERIES else "NAME"
    if re.search(_LIKELY_VALUES[1] + "|price", value, re.IGNORECASE):
        market = next(filter(None, map(market_in, (value, *clues))), "")
        name = MARKETS.get(market, name)
    if is_daily:
        stated = re.search(r"hash ?price|difficulty", " ".join(pieces(" ".join([value, *clues]))))
        is_large = any(n == value and (read_number(cell)[0] or 0) > 1000 for n, cell in first)
        is_price = is_large and re.search("(?i)price|close", value)
        name = key(stated[0]) if stated else "btc_price" if is_price else "NAME"
    # Times that open at 00:05 or 00:30 are the ends of their intervals. So are Australia's.
    is_end = not stamps[0].hour and stamps[0].minute in (5, 15, 30)
    role = "time_end" if is_end or names[time] == "SETTLEMENTDATE" else "time"
    times = [f"date={names[time]}", f"hour_ending={hour}"] if hour else [f"{role}={names[time]}"]
    # RRP is Australia's regional reference price, in its own dollars.
    factor = "*FACTOR" if foreign(header_words(value)) or value.upper() == "RRP" else ""
    texts = (f"{name}={value}{factor}", *times)
    options = [("--column", text) for text in texts if not text.endswith("=")]
    has_zone = is_daily or stamps[0].tzinfo or zone_in(names[time])
    return options if has_zone else [*options, ("--timezone", "ZONE")]
