"""`--column NAME=HEADER`: the schema that the user describes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.importing import own_table
from cryptoas_gym.importing.clock import Clock, Stamps
from cryptoas_gym.importing.days import Bars, Snapshots
from cryptoas_gym.importing.header import Header, Names, key, keys
from cryptoas_gym.importing.hour_ending import HourEnding
from cryptoas_gym.importing.numbers import read_number
from cryptoas_gym.importing.qualifiers import pieces
from cryptoas_gym.importing.schemas import DAILY, DATE, DAY, ENERGY, PROGRAMS, PUBLISHED, Schema
from cryptoas_gym.importing.zones import zone_in
from cryptoas_gym.table import DEFAULT_ZONE, ENERGY_COLUMNS, LOAD_COLUMNS

ROLES = ("time", "time_end", "date", "hour_ending", "zone")
SERIES = (*ENERGY_COLUMNS, *PROGRAMS, *DAILY, *LOAD_COLUMNS)
PLACE = keys("settlementpoint settlementpointname pnodename location node zone name country")
_TIME_NAME = re.compile(r"time|date|interval|period|mtu|hour|stamp", re.IGNORECASE)
_OTHER_TIME = re.compile(r"publish|post|update|zone|number|flag|price|real", re.IGNORECASE)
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
        file = re.escape(self.file).replace(r"\*", r"[^/\\]*")
        return not file or bool(re.search(rf"(^|[/\\]){file}($|, )", source_name))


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
    series = {own.name for own in found} - set(ROLES)
    report = None if known is own_table.SCHEMA else known
    # A "Price" of Bitcoin is not the "Price" of power in the file beside it.
    is_other = report and series and isinstance(report.clock, Snapshots) != (series <= set(DAILY))
    if not found or (report and (is_other or not series) and not any(own.file for own in found)):
        return None
    named = _renamed(header, found)
    roles = {named.keys[column] for column in named.named} & set(map(key, ROLES))
    if own_table.has_our_columns(header) and own_table.is_table(named) and roles <= {"time"}:
        return own_table.SCHEMA, named, list(found)
    either = [ENERGY] if series >= set(ENERGY_COLUMNS) else []
    every = sorted({*series, *own_table.BY_KEY.values(), *either})
    values: dict[str, Names] = {name: (key(name),) for name in every if key(name) in named.keys}
    if report and not is_other and not (series and roles):  # the rest of its schema holds
        values = {name: own for name, own in report.values.items() if named.has(own)} | values
        clock = _clock(named, roles, values.keys() <= set(DAILY)) if roles else report.clock
        return replace(report, title=TITLE, clock=clock, values=values), named, list(found)
    if not (values and (clock := _clock(named, roles, values.keys() <= set(DAILY)))):
        return None
    place = ("zone",) if "zone" in roles else PLACE if zone != DEFAULT_ZONE else ()
    point = place if named.has(place) and not isinstance(clock, Bars) else ()
    issued = PUBLISHED if "load_forecast" in values else ()
    return Schema(TITLE, clock, values, point=point, issued=issued), named, list(found)


def _renamed(header: Header, found: dict[Alias, int]) -> Header:
    """The header under the user's names. An alias for this file alone overrules the others."""
    named = Header(header.names)
    dates = {column for own, column in found.items() if own.name == "date"}
    for own in sorted(found, key=lambda own: (bool(own.file), own.name == "time")):
        column, is_time = found[own], own.name in ("time", "time_end")
        if own.name == "time" and column in dates and not own.file:  # it is for another file
            continue
        is_both = column in named.named and own.name in ENERGY_COLUMNS
        own_key = "time" if is_time else key(ENERGY if is_both else own.name)
        named.keys = ["_" if other == own_key else other for other in named.keys]
        named.keys[column], named.named[column] = own_key, own.factor
        named.ends |= {column: own.name == "time_end"} if is_time else {}
    return named


def _find(header: Header, alias: Alias, known: Schema | None) -> int | None:
    """The column that `alias` names. In a file of a known schema, only by exact spelling."""
    if alias.header in header.names:
        return header.names.index(alias.header)
    for spell in () if known and not alias.file else (pieces, key):
        same = [c for c, name in enumerate(header.names) if spell(name) == spell(alias.header)]
        if len(same) == 1 and key(alias.header):
            return same[0]
    return None


def _clock(header: Header, roles: set[str], is_daily: bool) -> Clock | None:
    """From the columns that the user named; failing those, from the likely ones."""
    days = ("date",) if "date" in roles else (*DATE, *keys("localdate marketday tradedate time"))
    hours = ("hourending",) if "hourending" in roles else () if "time" in roles else _HOUR
    if header.has(hours) and header.has(days):
        interval = ("deliveryinterval",) if header.has(("deliveryinterval",)) else ()
        return HourEnding(hours, days, interval, default=None)
    name = "time" if "time" in roles else "date" if "date" in roles else ""
    if not name and is_daily and header.has(DAY):
        return Bars(DAY)
    if not name and (column := guess_time_column(header.names)) is not None:
        name = header.keys[column]
    if not name:
        return None
    day = ("date",) if name != "date" and header.has(("date",)) else ()
    return Bars((name,)) if is_daily else Stamps((name,), day=day)


def guess_time_column(names: Sequence[str]) -> int | None:
    """Guess the column of times by name, preferring one with a zone, and a start to an end."""

    def score(column: int) -> tuple[bool, ...]:
        name = names[column].lower()
        in_utc = "utc" in name or "gmt" in name
        return in_utc, bool(zone_in(name)), "time" in name, "end" not in name

    times = [c for c, n in enumerate(names) if _TIME_NAME.search(n) and not _OTHER_TIME.search(n)]
    return max(times, key=score, default=None)
