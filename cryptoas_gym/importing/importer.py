"""The import, from paths to a checked market table."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from cryptoas_gym.data.table import (
    BITCOIN_COLUMNS,
    DEFAULT_ZONE,
    ENERGY_COLUMNS,
    check_table,
    hours_of,
    is_program_price,
    unix_seconds,
)
from cryptoas_gym.errors import InputError
from cryptoas_gym.importing import hashprice
from cryptoas_gym.importing.archives import Opener
from cryptoas_gym.importing.context import Context
from cryptoas_gym.importing.intake import Intake
from cryptoas_gym.importing.merge import merge_own_columns
from cryptoas_gym.importing.span import shared_table
from cryptoas_gym.importing.wording import stretches

AnyPath = str | os.PathLike[str]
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
) -> pd.DataFrame:
    """Turn downloads from ERCOT, `gridstatus` and the Bitcoin sites into a market table.

    `paths` are files, ZIPs or folders, known by their content, in any order. `zone` is any
    settlement point. `fill` fills gaps of up to a week from earlier values. `day_first` says how
    to read dates like 01/02/2024 where nothing in the files settles it. `progress` is called
    with the share of the files read so far, from 0 to 1.

    The table covers the hours that all the series share. `attrs["files"]` says what each file was
    taken for, and `attrs["notes"]` what was averaged, filled or left out. Bad input raises an
    `InputError`.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise InputError("No files to import. Give at least one file or folder.")
    if not zone.strip():
        raise InputError(f"The zone is empty. Give a settlement point, such as {DEFAULT_ZONE}.")
    intake = Intake(Context(zone.strip().upper(), day_first))
    for file in Opener(progress).files([Path(path).expanduser() for path in given]):
        intake.read(file)
    intake.finish()
    attrs = intake.attrs()
    made: list[str] = []  # how series were made, which may be why one lacks an hour
    spanned: list[str] = []
    series = intake.ledger.hourly(fill, made)
    try:
        _require(series, intake)
        _complete_hashprice(series, made)
        table = shared_table(series, fill, spanned)
    except InputError as error:
        raise InputError("\n  ".join([str(error), *made])) from None
    attrs["notes"] += made + spanned
    table = _derive_hashprice(table, attrs["notes"])
    for name, values in merge_own_columns(intake.context.own_columns, table.index).items():
        table[name] = values
    table.attrs = attrs
    return check_table(table, "The imported table")


def _require(series: dict[str, pd.Series], intake: Intake) -> None:
    """A market table that was whole without some series need not gain them."""
    found = {name: values for name, values in series.items() if len(values)}
    missing = [name for name in ENERGY_COLUMNS if name not in found]
    if not intake.has_whole_table:
        missing += [] if any(map(is_program_price, found)) else ["ancillary"]
    if not intake.has_whole_table or "difficulty" in found:
        missing += [] if found.keys() & set(BITCOIN_COLUMNS) else ["bitcoin"]
    if not missing:
        return
    lines = [f"Missing: {_WHERE[name]}" for name in missing]
    no_zone = intake.other_points and missing[0] in ENERGY_COLUMNS
    cause = intake.zone_not_found() if no_zone else "The files lack a series that the table needs."
    lines += [f"Found: {name} in {stretches(own.index.to_numpy())}." for name, own in found.items()]
    raise InputError("\n  ".join([cause, *lines]))


def _complete_hashprice(series: dict[str, pd.Series], notes: list[str]) -> None:
    """Where a hashprice is given, difficulty serves only the hours that lack one."""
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
