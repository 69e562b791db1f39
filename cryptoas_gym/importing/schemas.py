"""Every kind of file that the import knows, as `schemas.toml` describes it.

A schema only describes: `reader` does the reading, and honours the qualifiers of any file.
"""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from statistics import median
from typing import Any

from cryptoas_gym.importing import sources, wording
from cryptoas_gym.importing.bitcoin import Adjustments, Bars, Snapshots
from cryptoas_gym.importing.clock import Clock
from cryptoas_gym.importing.hourly import HourEnding, Stamps
from cryptoas_gym.importing.sheet import Sheet
from cryptoas_gym.importing.times import CENTRAL
from cryptoas_gym.importing.vocabulary import VOCABULARY, Names, keys
from cryptoas_gym.table import BITCOIN_COLUMNS, LOAD_COLUMNS

ENERGY = "energy_price"  # real-time or day-ahead, as the file's market says
BY_ROW = "by_row"  # the series that the schema's `by` column names
DAILY = (*BITCOIN_COLUMNS, "difficulty")
PROGRAMS: dict[str, Names] = VOCABULARY["programs"]
PROGRAM_OF = {name: series for series, names in PROGRAMS.items() for name in keys(names)}
TEXAN_POINTS = ("LZ_", "HB_")
Values = dict[str, list[float]]


@dataclass(frozen=True, eq=False)
class Schema:
    title: str
    clock: Clock | None = None  # None for a file that is recognised only so as to leave it out
    values: Mapping[str, Names] = field(default_factory=dict)  # by series; a file needs one
    needs: Sequence[Names] = ()  # other columns that it must have
    unless: Names = ""  # columns that mark some other report
    point: Names = ""  # the column of settlement points, if rows are picked by zone
    by: Names = ""  # a column that names each row's series; below, what its words mean
    series_of: Mapping[str, str] = field(default_factory=PROGRAM_OF.copy)
    market: str | None = None  # where the file itself does not say
    issued: Names = ""  # when each forecast or correction was published
    corrects: bool = False
    is_paired: bool = False  # a load zone has a time- and an energy-weighted price
    adjust: str = ""  # the one of `ADJUSTERS` that then checks or changes the values

    @cached_property
    def columns(self) -> tuple[Names, ...]:
        any_value = " ".join(self.values.values())
        times = (self.clock.day, self.clock.time, self.clock.interval) if self.clock else ()
        return tuple(filter(None, (*times, *self.needs, self.point, self.by, any_value)))

    def fits(self, header: wording.Header) -> bool:
        if not all(map(header.has, self.columns)) or header.has(self.unless):
            return False
        loads = [c for name in LOAD_COLUMNS for c in header.matches(self.values.get(name, ""))]
        return not loads or not all(wording.names_other_quantity(header.names[c]) for c in loads)


def drop_placeholders(sheet: Sheet, values: Values) -> None:
    """The history's copy ends with hours whose load is only the forecast again."""
    load, forecast = values.get("system_load", []), values.get("load_forecast", [])
    same = list(takewhile(lambda n: load[n] == forecast[n], range(len(load))[::-1]))
    if len(same) > 2:
        sheet.note(f"Left out: the load of the last {len(same)} rows, which repeats the forecast.")
        load[same[-1] :] = [math.nan] * len(same)


def refuse_other_grids(sheet: Sheet, values: Values) -> None:
    """These frames name no grid, but their local times show if it is not in Texas."""
    column = sheet.header.matches("START")[0]
    stamp = sheet.stamps(column)[0]
    offset = None if sheet.header.named else stamp.utcoffset()
    if offset and offset != stamp.astimezone(CENTRAL).utcoffset():
        cause = "is not Central Time, so this may be another grid's load. Name it with --column."
        names = {"system_load": "load TOTAL", "load_forecast": "loadforecast TOTAL"}
        options = [sheet.option(name, sheet.column(names[name]))[0] for name in values]
        raise sheet.unclear(0, column, cause, options)


def add_hashprice(sheet: Sheet, values: Values) -> None:
    columns = [sheet.column(name) for name in ("isstotntv", "feetotntv", "hashrate")]
    issued, fees, rates = map(sheet.numbers, columns)
    sheet.refuse(columns[2], (rate < 0 for rate in rates), "is negative. Empty it.")
    days = zip(issued, fees, values.get("btc_price", ()), rates, strict=False)
    values["hashprice"] = [(n + fee) * usd / (th or math.nan) * 1000 for n, fee, usd, th in days]


def refuse_other_series(sheet: Sheet, values: Values) -> None:
    """FRED's reply does not name its series. The file's name or the prices must show it."""
    prices = [price for price in values.get("btc_price", ()) if price > 0]
    is_named = sheet.header.named or re.search("(?i)btc|bitcoin", sheet.file_name)
    if prices and median(prices) < 10_000 and not is_named:
        cause = f"{sheet.name} does not say which of FRED's series it is."
        raise sources.UnclearError(cause, sheet.option("btc_price", sheet.column("value")))


_ADJUSTERS = (drop_placeholders, refuse_other_grids, add_hashprice, refuse_other_series)
ADJUSTERS = {adjust.__name__: adjust for adjust in _ADJUSTERS}
_KINDS: dict[str, Any] = {k.__name__: k for k in (Stamps, HourEnding, Snapshots, Bars, Adjustments)}
_FILE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
_CLOCKS = {name: _KINDS[own.pop("kind")](**own) for name, own in _FILE["clocks"].items()}
BY_CLOCK = _CLOCKS["history"]
HEADERLESS = {int(width): names.split() for width, names in _FILE["headerless"].items()}
REPORTS = [Schema(clock=_CLOCKS.get(own.pop("clock", "")), **own) for own in _FILE["schemas"]]
