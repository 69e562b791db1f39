"""The import, from paths to a checked market table."""

import os
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from cryptoas_gym.data.events import with_listed_events
from cryptoas_gym.data.table import (
    BITCOIN_COLUMNS,
    DEFAULT_ZONE,
    ENERGY_COLUMNS,
    LOAD_COLUMNS,
    PEAK_COLUMN,
    check_table,
    hours_of,
    is_program_price,
    unix_seconds,
)
from cryptoas_gym.errors import InputError
from cryptoas_gym.importing import hashprice, naming
from cryptoas_gym.importing.archives import Opener
from cryptoas_gym.importing.context import Context
from cryptoas_gym.importing.grids import UnclearError
from cryptoas_gym.importing.intake import Intake
from cryptoas_gym.importing.layouts import PROGRAMS
from cryptoas_gym.importing.merge import merge_own_columns
from cryptoas_gym.importing.span import shared_table
from cryptoas_gym.importing.wording import some, stretches
from cryptoas_gym.importing.zones import zone_in

AnyPath = str | os.PathLike[str]
OUT_OPTION = "--out table.parquet"  # it ends a suggested command
_PLACEHOLDERS = {
    "=": f"A --column's NAME is one of {', '.join(naming.SERIES)}; or time.",
    "=HEADER": "HEADER is the column that holds the series.",
    "*FACTOR": "FACTOR multiplies the values: dollars per euro, say, or 1 to keep them.",
    "ZONE": "ZONE is that of the file's times, such as America/New_York or UTC-5.",
}
_DERIVED = "hashprice is computed from the Bitcoin price and difficulty, without fees"
_WHERE = {
    "real_time_price": (
        "real_time_price. ERCOT's report NP6-785-ER, Historical RTM Load Zone and Hub Prices, "
        "holds it by the year, and NP6-905-CD by the interval for every node."
    ),
    "day_ahead_price": (
        "day_ahead_price. ERCOT's report NP4-180-ER, Historical DAM Load Zone and Hub Prices, "
        "holds it by the year, and NP4-190-CD by the day for every node."
    ),
    "ancillary": (
        "ancillary prices (reg_up_price and the others). ERCOT's report NP4-181-ER, Historical DAM "
        "Clearing Prices for Capacity, holds them by the year, and NP4-188-CD by the day."
    ),
    "bitcoin": (
        "a Bitcoin price or hashprice (btc_price, hashprice). Coin Metrics' community file btc.csv "
        "holds both; Yahoo Finance, CoinGecko, CoinMarketCap and Investing.com have the price."
    ),
}


def import_data(
    paths: AnyPath | Iterable[AnyPath],
    zone: str = DEFAULT_ZONE,
    *,
    fill: bool = False,
    day_first: bool | None = None,
    progress: Callable[[float], None] | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    timezone: str | tzinfo | None = None,
) -> pd.DataFrame:
    """Turn downloads from ERCOT, `gridstatus` and the Bitcoin sites into a market table.

    `paths` are files, ZIPs or folders, known by their content, in any order. `zone` is any
    settlement point. `fill` fills gaps of up to a week from earlier values. `day_first` says how
    to read dates like 01/02/2024 where nothing in the files settles it. `progress` is called
    with the share of the files read so far, from 0 to 1.

    For a file of an unknown kind, `columns` gives the header (or headers) under which each series
    stands, as in `{"real_time_price": "total_lmp_rt", "time": "datetime_beginning_utc"}`.
    `timezone` is that of times which do not state theirs.

    The table covers the hours that all the series share. `attrs["files"]` says what each file was
    taken for, and `attrs["notes"]` what was averaged, filled or left out. Bad input raises an
    `InputError`.
    """
    intake = _read(paths, zone, fill, day_first, progress, columns or {}, timezone)
    attrs = intake.attrs()
    made: list[str] = []  # how series were made, which may be why one lacks an hour
    spanned: list[str] = []
    series = intake.ledger.hourly(fill, made)
    is_ercot = intake.is_ercot(attrs)
    if is_ercot:
        series = {name: own for name, own in series.items() if not _is_listed(name, own)}
    try:
        _require(series, intake)
        _complete_hashprice(series, made)
        optional = [name for name in LOAD_COLUMNS if name in series.keys() - intake.cutting]
        table = shared_table(series, optional, fill, spanned)
    except InputError as error:
        left_out = [note for note in attrs["notes"] if ": Left out: " in note][:5]
        raise InputError("\n  ".join([str(error), *left_out, *made])) from None
    attrs["notes"] += made + spanned
    table = _derive_hashprice(table, attrs["notes"])
    for name, values in merge_own_columns(intake.context.own_columns, table.index).items():
        marks = values.set_axis(unix_seconds(hours_of(table))).dropna()
        if not (is_ercot and _is_listed(name, marks)):
            table[name] = values
    table.attrs = attrs
    table = check_table(table, "The imported table")
    return with_listed_events(table) if is_ercot else table


def series_in(paths: AnyPath | Iterable[AnyPath], zone: str = DEFAULT_ZONE) -> set[str]:
    """The series that these files give, whether or not they make a whole table."""
    found = _read(paths, zone, False, None, None, {}, None).ledger.series
    return {name.removesuffix("_sats") for name in found}


def _read(
    paths: AnyPath | Iterable[AnyPath],
    zone: str,
    fill: bool,
    day_first: bool | None,
    progress: Callable[[float], None] | None,
    columns: Mapping[str, str | Sequence[str]],
    timezone: str | tzinfo | None,
) -> Intake:
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise InputError("No files to import. Give at least one file or folder.")
    if not zone.strip():
        raise InputError(f"The zone is empty. Give a settlement point, such as {DEFAULT_ZONE}.")
    context = Context(zone.strip().upper(), day_first, namings=naming.parse(columns))
    if timezone is not None:
        if not (found := zone_in(str(timezone))):
            raise InputError(f"Unknown time zone {timezone!r}. {_PLACEHOLDERS['ZONE']}")
        context.timezone = found.clock
    intake = Intake(context)
    intake.read(Opener(progress).files([Path(path).expanduser() for path in given]))
    unused = [f"{n.name}={n.text}" for n in context.namings if n not in context.used_namings]
    causes = [f"No file has the header and the times for --column {some(unused, 5)}."] * bool(
        unused
    )
    if intake.unclear:
        flags = [] if zone == DEFAULT_ZONE else ["--zone", zone]
        flags += ["--fill"] * fill + {None: [], True: ["--day-first"], False: ["--month-first"]}[
            day_first
        ]
        flags += ["--timezone", str(timezone)] if timezone else []
        raise _refusal(
            intake, causes, [*map(str, given if len(given) < 50 else ["FILE..."]), *flags]
        )
    if unused:
        raise InputError(f"{causes[0]} Write the header as the file does.")
    return intake


def _refusal(intake: Intake, causes: list[str], arguments: list[str]) -> InputError:
    """What is unclear, and the command that would settle it."""
    causes = [*map(str, intake.unclear[:5]), *causes]
    asked = [option for error in intake.unclear for option in error.options]
    if not asked:
        return InputError("\n".join(causes))
    kept = [
        ("--column", f"{own.name}={own.text}")
        for own in intake.context.namings
        if own in intake.context.used_namings
        and not any(text.endswith(f":{own.header}*FACTOR") for _, text in asked)
    ]
    options = [word for option in dict.fromkeys(kept + asked) for word in option]
    legend = [text for word, text in _PLACEHOLDERS.items() if any(word in own for own in options)]
    command = f"cryptoas data import {shlex.join(arguments + options)} {OUT_OPTION}"
    ask = (
        "Check this command against the file, edit it and run it (in Python: columns=, timezone=)."
    )
    return UnclearError("\n".join([*causes, " ".join([ask, *legend]), f"  {command}"]))


def _is_listed(name: str, values: pd.Series) -> bool:
    """Whether a table's column came from the package's lists, which then also extend it."""
    if not (name.endswith("_deployment") or name == PEAK_COLUMN) or not len(values):
        return False
    probe = pd.DataFrame(index=pd.to_datetime(values.index, unit="s", utc=True))
    listed = with_listed_events(probe.assign(**dict.fromkeys(PROGRAMS, 0.0)))
    is_number = pd.api.types.is_numeric_dtype(values)
    return name in listed and is_number and np.allclose(listed[name], values, rtol=0, atol=1e-9)


def _require(series: dict[str, pd.Series], intake: Intake) -> None:
    """A market table that was whole without some series need not gain them."""
    found = {name: values for name, values in series.items() if len(values)}
    missing = [name for name in ENERGY_COLUMNS if name not in found]
    if not intake.has_whole_table:
        missing += [] if any(map(is_program_price, found)) else ["ancillary"]
    if not intake.has_whole_table or found.keys() & {"difficulty", "hashprice_sats"}:
        missing += [] if found.keys() & set(BITCOIN_COLUMNS) else ["bitcoin"]
    if not missing:
        return
    lines = [f"Missing: {_WHERE[name]}" for name in missing]
    if missing[0] in ENERGY_COLUMNS:
        lines.append(f"If a file has it under another name, pass --column {missing[0]}=HEADER.")
    no_zone = intake.other_points and missing[0] in ENERGY_COLUMNS
    cause = intake.zone_not_found() if no_zone else "The files lack a series that the table needs."
    lines += [f"Found: {name} in {stretches(own.index.to_numpy())}." for name, own in found.items()]
    raise InputError("\n  ".join([cause, *lines]))


def _complete_hashprice(series: dict[str, pd.Series], notes: list[str]) -> None:
    """Where a hashprice is given, difficulty serves only the hours that lack one."""
    if "hashprice_sats" in series:
        if "btc_price" not in series:
            raise InputError(
                "A hashprice in satoshis or BTC needs btc_price too. Add a file of it."
            )
        dollars = (series.pop("hashprice_sats") * series["btc_price"] / 1e8).dropna()
        if dollars.empty and "hashprice" not in series:
            raise InputError("The hashprice in satoshis or BTC shares no day with btc_price.")
        series["hashprice"] = series.get("hashprice", dollars).combine_first(dollars)
    if "hashprice" not in series or "difficulty" not in series:
        return
    stated = series["hashprice"]
    difficulty = series.pop("difficulty").drop(stated.index, errors="ignore")
    derived = hashprice.from_difficulty(series.get("btc_price", stated[:0]), difficulty)
    if len(derived):
        series["hashprice"] = pd.concat([stated, derived]).sort_index()
        notes.append(f"{_DERIVED}, in {stretches(derived.index.to_numpy())}.")
    else:
        notes.append("Left out: difficulty, which adds no hour of hashprice.")


def _derive_hashprice(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """This comes after filling, so that a day without a difficulty still has its own price."""
    if "difficulty" in table:
        by_second = table.set_axis(unix_seconds(hours_of(table)))
        derived = hashprice.from_difficulty(by_second["btc_price"], by_second["difficulty"])
        notes.append(f"{_DERIVED}.")
        return table.assign(difficulty=derived.array).rename(columns={"difficulty": "hashprice"})
    if "hashprice" not in table and "btc_price" in table:
        notes.append(
            "No hashprice or difficulty was given, so the table suits only a facility given in "
            "mwh_per_btc. The default facility needs one of them."
        )
    return table
