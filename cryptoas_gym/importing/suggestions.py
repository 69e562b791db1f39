"""The command that we suggest when a file is unclear. It must be right, or name the doubt."""

import re
import shlex
from collections.abc import Sequence
from datetime import UTC, datetime, time
from typing import Any

from cryptoas_gym.importing import naming
from cryptoas_gym.importing.context import Context
from cryptoas_gym.importing.dates import is_date, read_stamp
from cryptoas_gym.importing.header import header_words, key
from cryptoas_gym.importing.numbers import read_number
from cryptoas_gym.importing.qualifiers import MARKETS, foreign, market_in, pieces
from cryptoas_gym.importing.schemas import PROGRAMS
from cryptoas_gym.importing.sheet import column_option
from cryptoas_gym.importing.sources import Options
from cryptoas_gym.importing.time_of_day import BEGINS, ENDS, FIRST_END, day_and_hour
from cryptoas_gym.importing.zones import CENTRAL, zone_in
from cryptoas_gym.table import DEFAULT_ZONE

OUT_OPTION = "--out table.parquet"  # it ends a suggested command
ABOUT_ZONE = "ZONE is that of the file's times, such as America/New_York or UTC-5."
_LEGEND = {
    "^NAME=": f"A --column's NAME is one of {', '.join(naming.SERIES)}.",
    "=HEADER": "HEADER is the column that holds the series.",
    r"\*FACTOR": "FACTOR multiplies the values: dollars per euro, say, or 1 to keep them.",
    "^ZONE": ABOUT_ZONE,
    "^(time|time_end|hour_ending)=": "Check which end of its interval each time marks: time= is "
    "for starts, and time_end= or hour_ending= for ends. The wrong one shifts every row.",
}
_SERIES = {name: own for own in naming.SERIES for name in (key(own), *PROGRAMS.get(own, ()))}
_NOT_A_PRICE = re.compile(r"congest|loss|system_energy|\bid\b|_id|volume", re.IGNORECASE)
_PRICE_NAMES = ("total_lmp", "lb?mp|spp|rrp", "price|close|mcpc")


def command(paths: Sequence[object], context: Context, asked: Options) -> list[str]:
    """The user's command again, with the options that would settle what is unclear."""
    arguments = [str(path) for path in paths]
    arguments += [] if context.zone == DEFAULT_ZONE else ["--zone", context.zone]
    arguments += ["--fill"] if context.fill else []
    arguments += {None: [], True: ["--day-first"], False: ["--month-first"]}[context.day_first]
    arguments += ["--timezone", str(context.timezone)] if context.timezone else []
    kept = [
        ("--column", f"{own.name}={own.text}")
        for own in context.aliases
        if own in context.used_aliases
        and not any(text.endswith(f":{own.header}*FACTOR") for _, text in asked)
    ]
    options = [word for option in dict.fromkeys([*kept, *asked]) for word in option]
    legend = [text for about, text in _LEGEND.items() if any(re.search(about, o) for _, o in asked)]
    ask = "Check this command against the file, edit it and run it (Python: columns=, timezone=)."
    line = f"  cryptoas data import {shlex.join(arguments + options)} {OUT_OPTION}"
    return [" ".join([ask, *legend]), line]


def options_for(
    file: str, names: list[str], rows: list[Sequence[Any]], titles: list[str], zone: str
) -> Options:
    """Options for a file that we do not know. Capitals stand for what it does not tell."""
    dated = [c for c, cell in enumerate(rows[0][: len(names)]) if any(read_stamp(cell))]
    dated.sort(key=lambda c: read_number(rows[0][c])[0] is not None)  # 41000 is likelier a load
    column = naming.guess_time_column([n if c in dated else "" for c, n in enumerate(names)])
    column = dated[0] if column is None else column
    rows = [row for row in rows if len(row) == len(rows[0]) and any(read_stamp(row[column]))]
    stamps = [next(filter(None, read_stamp(row[column]))) for row in rows]
    only_dates = all(is_date(row[column]) for row in rows)
    roles = day_and_hour(names, rows)
    if not roles or (not only_dates and (stamps[0].tzinfo or zone_in(names[column]))):
        roles = {"time_end" if _are_ends(names[column], stamps) else "time": column}
    is_daily = only_dates and len(roles) == 1 and len(set(stamps[:2])) == len(stamps[:2])
    others = [c for c in range(min(len(names), len(rows[0]))) if c not in roles.values()]
    numbers = {names[c]: n for c in others if (n := read_number(rows[0][c])[0]) is not None}
    clues = [" ".join(map(str, rows[0])), *titles, file]
    options = []
    for name in _value_columns(list(numbers), zone):
        series = _series(name, numbers.get(name, 0), clues, is_daily)
        is_foreign = foreign(header_words(name)) or name.upper() == "RRP"  # Australia's price
        options.append(("--column", f"{series}={name}{'*FACTOR' if is_foreign else ''}"))
    options += [column_option(role, names[c], file) for role, c in roles.items() if names[c]]
    has_zone = any(zone_in(names[c]) for c in roles.values())
    has_zone |= is_daily or (len(roles) == 1 and bool(stamps[0].tzinfo))
    return options if has_zone else [*options, ("--timezone", "ZONE")]


def _are_ends(name: str, stamps: list[datetime]) -> bool:
    """By the header, or else by a file that opens just after midnight, or newest first at it."""
    if BEGINS.search(name) or ENDS.search(name) or name == "SETTLEMENTDATE":  # Australia's
        return not BEGINS.search(name)
    if stamps[0].tzinfo == UTC and stamps[0].hour > 1:  # its days are probably Texas's
        stamps = [stamp.astimezone(CENTRAL) for stamp in stamps]
    first, *later = dict.fromkeys(stamp.replace(tzinfo=None) for stamp in stamps)
    is_newest_first = later and later[0] < first
    return bool(first.time() == time() if is_newest_first else FIRST_END.match(f"{first:%H:%M}"))


def _value_columns(names: list[str], zone: str) -> list[str]:
    """Those named for a series, and the likeliest for each market. HEADER where several are."""
    plain = [name for name in names if key(name) in _SERIES]
    likely = [name for name in names if name not in plain and not _NOT_A_PRICE.search(name)]
    places = (re.escape(zone), rf"(?<![a-z]){re.escape(zone.rpartition('_')[2])}(?![a-z])")
    is_known = False
    for pattern in (*places, *_PRICE_NAMES, "load|demand|value|mw"):
        if matching := [name for name in likely if re.search(pattern, name, re.IGNORECASE)]:
            likely, is_known = matching, True
    is_clear = is_known and len(set(map(market_in, likely))) == len(likely)
    return (plain + likely if is_clear else plain) or ["HEADER"]


def _series(name: str, value: float, clues: list[str], is_daily: bool) -> str:
    is_price = re.search(f"(?i){'|'.join(_PRICE_NAMES)}", name)
    if is_daily:
        stated = re.search(r"hash ?price|difficulty", " ".join(pieces(" ".join([name, *clues]))))
        return key(stated[0]) if stated else "btc_price" if is_price and value > 1000 else "NAME"
    if key(name) in _SERIES or re.search("(?i)load|demand|wind|solar", name):
        return _SERIES.get(key(name), "NAME")
    markets = filter(None, map(market_in, [name, *clues] if is_price else [name]))
    return MARKETS.get(next(markets, ""), "NAME")
