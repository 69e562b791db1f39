"""`--column NAME=HEADER`: the schema that the user describes, and the options that we suggest.

A suggested command must be right, or name the doubt.
"""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time
from typing import Any, NamedTuple

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.importing import hourly, own_table, sheet, wording
from cryptoas_gym.importing.bitcoin import Bars, Snapshots
from cryptoas_gym.importing.cells import is_date, read_number, read_stamp
from cryptoas_gym.importing.clock import Clock
from cryptoas_gym.importing.schemas import DAILY, ENERGY, PROGRAM_OF, PROGRAMS, Schema
from cryptoas_gym.importing.sources import Options
from cryptoas_gym.importing.times import CENTRAL, zone_in
from cryptoas_gym.importing.vocabulary import PATTERNS, VOCABULARY
from cryptoas_gym.importing.wording import Header, key, market_in, pieces
from cryptoas_gym.table import DEFAULT_ZONE, ENERGY_COLUMNS, LOAD_COLUMNS

ROLES = ("time", "time_end", "date", "hour_ending", "zone")
SERIES = (*ENERGY_COLUMNS, *PROGRAMS, *DAILY, *LOAD_COLUMNS)
TITLE = "the columns that you named"
Match = tuple[Schema, Header, list["Alias"]] | None  # how to read a file, and with which aliases
OUT_OPTION = "--out table.parquet"  # it ends a suggested command
_SERIES = {key(name): name for name in SERIES} | PROGRAM_OF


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
            if not (parts := PATTERNS.alias.fullmatch(text.strip())):
                raise InputError(f"--column {name} lacks a header. Write it as {name}=HEADER.")
            factor = read_number(parts["factor"])[0] if parts["factor"] else None
            if parts["factor"] and not (factor and factor > 0 and name not in ROLES):
                cause = "needs the name of a series, and a positive number after the *."
                raise InputError(f"--column {name}={text} {cause}")
            aliases.append(Alias(name, text, parts["file"] or "", parts["header"].strip(), factor))
    return tuple(aliases)


def describe(header: Header, known: Schema | None, aliases: Sequence[Alias], zone: str) -> Match:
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
    values = {name: key(name) for name in every if key(name) in named.keys}
    if report and not is_other and not (series and roles):  # the rest of its schema holds
        values = {name: own for name, own in report.values.items() if named.has(own)} | values
        clock = _clock(named, roles, values.keys() <= set(DAILY)) if roles else report.clock
        return replace(report, title=TITLE, clock=clock, values=values), named, list(found)
    if not (values and (clock := _clock(named, roles, values.keys() <= set(DAILY)))):
        return None
    place = "zone" if "zone" in roles else "PLACE" if zone != DEFAULT_ZONE else ""
    point = place if named.has(place) and not isinstance(clock, Bars) else ""
    issued = "PUBLISHED" if "load_forecast" in values else ""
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
    days = "date" if "date" in roles else "DATE localdate marketday tradedate time"
    hours = "hourending" if "hourending" in roles else "" if "time" in roles else "hourending he"
    if header.has(hours) and header.has(days):
        interval = "deliveryinterval" if header.has("deliveryinterval") else ""
        return hourly.HourEnding(hours, days, interval, default="")
    name = "time" if "time" in roles else "date" if "date" in roles else ""
    if not name and is_daily and header.has("DAY"):
        return Bars("DAY")
    if not name and (column := _guess_time_column(header.names)) is not None:
        name = header.keys[column]
    day = "date" if name != "date" and header.has("date") else ""
    return None if not name else Bars(name) if is_daily else hourly.Stamps(name, day=day)


def _guess_time_column(names: Sequence[str]) -> int | None:
    """Guess the column of times by name, preferring one with a zone, and a start to an end."""

    def score(column: int) -> tuple[bool, ...]:
        name = names[column].lower()
        in_utc = "utc" in name or "gmt" in name
        return in_utc, bool(zone_in(name)), "time" in name, "end" not in name

    times = [c for c, name in enumerate(names) if PATTERNS.time_name.search(name)]
    times = [c for c in times if not PATTERNS.other_time.search(names[c])]
    return max(times, key=score, default=None)


def suggested_command(paths: Sequence[object], context: sheet.Context, asked: Options) -> list[str]:
    """The user's command again, with the options that would settle what is unclear."""
    arguments = [str(path) for path in paths] if len(paths) < 50 else ["FILE..."]
    arguments += [] if context.zone == DEFAULT_ZONE else ["--zone", context.zone]
    arguments += ["--fill"] if context.fill else []
    arguments += {None: [], True: ["--day-first"], False: ["--month-first"]}[context.day_first]
    arguments += ["--timezone", str(context.timezone)] if context.timezone else []
    used = [own for own in context.aliases if own in context.used_aliases]
    used = [own for own in used if not any(o.endswith(f":{own.header}*FACTOR") for _, o in asked)]
    kept = [("--column", f"{own.name}={own.text}") for own in used]
    options = [word for option in dict.fromkeys([*kept, *asked]) for word in option]
    legends = VOCABULARY["legend"].items()
    legend = [text for about, text in legends if any(re.search(about, o) for _, o in asked)]
    ask = "Check this command against the file, edit it and run it (Python: columns=, timezone=)."
    line = f"  cryptoas data import {shlex.join(arguments + options)} {OUT_OPTION}"
    return [" ".join([ask, *legend]).format(series=", ".join(SERIES)), line]


def options_for(
    file: str, names: list[str], rows: list[Sequence[Any]], titles: list[str], zone: str
) -> Options:
    """Options for a file that we do not know. Capitals stand for what it does not tell."""
    dated = [c for c, cell in enumerate(rows[0][: len(names)]) if any(read_stamp(cell))]
    dated.sort(key=lambda c: read_number(rows[0][c])[0] is not None)  # 41000 is likelier a load
    column = _guess_time_column([n if c in dated else "" for c, n in enumerate(names)])
    column = dated[0] if column is None else column
    rows = [row for row in rows if len(row) == len(rows[0]) and any(read_stamp(row[column]))]
    stamps = [next(filter(None, read_stamp(row[column]))) for row in rows]
    only_dates = all(is_date(row[column]) for row in rows)
    roles = hourly.day_and_hour(names, rows)
    if not roles or (not only_dates and (stamps[0].tzinfo or zone_in(names[column]))):
        roles = {"time_end" if _are_ends(names[column], stamps) else "time": column}
    is_daily = only_dates and len(roles) == 1 and len(set(stamps[:2])) == len(stamps[:2])
    others = [c for c in range(min(len(names), len(rows[0]))) if c not in roles.values()]
    numbers = {names[c]: n for c in others if (n := read_number(rows[0][c])[0]) is not None}
    clues = [" ".join(map(str, rows[0])), *titles, file]
    options = []
    for name in _value_columns(list(numbers), zone):
        series = _series(name, numbers.get(name, 0), clues, is_daily)
        is_australian = name.upper() == "RRP"
        is_foreign = is_australian or wording.foreign(wording.header_words(name))
        options.append(("--column", f"{series}={name}{'*FACTOR' if is_foreign else ''}"))
    options += [sheet.column_option(role, names[c], file) for role, c in roles.items() if names[c]]
    has_zone = any(zone_in(names[c]) for c in roles.values())
    has_zone |= is_daily or (len(roles) == 1 and bool(stamps[0].tzinfo))
    return options if has_zone else [*options, ("--timezone", "ZONE")]


def _are_ends(name: str, stamps: list[datetime]) -> bool:
    """By the header, or else by a file that opens just after midnight, or newest first at it."""
    says_start = PATTERNS.beginning.search(name)
    if says_start or PATTERNS.ending.search(name) or name == "SETTLEMENTDATE":  # Australia's
        return not says_start
    if stamps[0].tzinfo == UTC and stamps[0].hour > 1:  # its days are probably Texas's
        stamps = [stamp.astimezone(CENTRAL) for stamp in stamps]
    first, *later = dict.fromkeys(stamp.replace(tzinfo=None) for stamp in stamps)
    if later and later[0] < first:
        return first.time() == time()
    return bool(PATTERNS.first_end.match(f"{first:%H:%M}"))


def _value_columns(names: list[str], zone: str) -> list[str]:
    """Those named for a series, and the likeliest for each market. HEADER where several are."""
    plain = [name for name in names if key(name) in _SERIES]
    likely = [name for name in names if name not in plain and not PATTERNS.not_a_price.search(name)]
    places = (re.escape(zone), rf"(?<![a-z]){re.escape(zone.rpartition('_')[2])}(?![a-z])")
    is_known = False
    for pattern in (*places, *VOCABULARY["likely"]["prices"], "load|demand|value|mw"):
        if matching := [name for name in likely if re.search(pattern, name, re.IGNORECASE)]:
            likely, is_known = matching, True
    is_clear = is_known and len(set(map(market_in, likely))) == len(likely)
    return (plain + likely if is_clear else plain) or ["HEADER"]


def _series(name: str, value: float, clues: list[str], is_daily: bool) -> str:
    is_price = re.search("|".join(VOCABULARY["likely"]["prices"]), name, re.IGNORECASE)
    if is_daily:
        stated = re.search(r"hash ?price|difficulty", " ".join(pieces(" ".join([name, *clues]))))
        return key(stated[0]) if stated else "btc_price" if is_price and value > 1000 else "NAME"
    if key(name) in _SERIES or re.search("(?i)load|demand|wind|solar", name):
        return _SERIES.get(key(name), "NAME")
    markets = filter(None, map(market_in, [name, *clues] if is_price else [name]))
    return wording.MARKETS.get(next(markets, ""), "NAME")
