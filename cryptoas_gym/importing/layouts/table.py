"""Our own market table, or some of its columns, such as a mine's records of deployment."""

import math
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from cryptoas_gym.data.table import (
    BITCOIN_COLUMNS,
    ENERGY_COLUMNS,
    MAX_PRICE,
    TIMEZONE,
    hours_of,
    is_program_price,
    unix_seconds,
)
from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.clock import check_starts, instants
from cryptoas_gym.importing.header import Header, key
from cryptoas_gym.importing.layouts.prices import PRODUCTS
from cryptoas_gym.importing.readings import HOUR_SECONDS, Rank, Reading
from cryptoas_gym.importing.recognise import Layout
from cryptoas_gym.importing.sheet import Sheet, is_blank

# Text that a spreadsheet might run. It is written behind an apostrophe, which reading removes.
FORMULA = re.compile(r"'*[=+\-@\s]")
# The last is the nameless index that pandas writes.
_TIME = ("time", "timeutc", "timecentral", "timestamp", "datetime", "intervalstart", "date", "")
_PROGRAMS = ("price_responsive", *(series.removesuffix("_price") for series in PRODUCTS))
_OURS = {
    key(name): name
    for name in (
        *ENERGY_COLUMNS,
        *BITCOIN_COLUMNS,
        *(f"{program}_{kind}" for program in _PROGRAMS for kind in ("price", "deployment")),
    )
}


def is_series(name: str) -> bool:
    """Whether the environment may read this column. Any other is the user's own."""
    return name in BITCOIN_COLUMNS or name.endswith(("_price", "_deployment"))


def table_name(name: str) -> str:
    """Our names in any spelling. A user's program keeps its own, unless the whole is restyled."""
    if key(name) in _OURS:
        return _OURS[key(name)]
    if re.fullmatch(r"\w+_(Price|PRICE)|\w[\w ]*([ _](Deployment|DEPLOYMENT)| deployment)", name):
        return "_".join(name.lower().split())
    return _unescape(name)


def _unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def read_frame(sheet: Sheet) -> pd.DataFrame:
    """The sheet as a table in the file's order, not yet checked."""
    time_column = _time_column(sheet)
    columns: dict[str, Any] = {}
    for column, written in enumerate(sheet.header.names):
        if column == time_column or (not written and all(map(is_blank, sheet.cells(column)))):
            continue
        name = table_name(written) or f"column_{column + 1}"
        if name in columns or name == "time":
            raise InputError(f"{sheet.name} has two columns named {name!r}. Keep one.")
        columns[name] = _series(sheet, column, name) if is_series(name) else _own(sheet, column)
    times = pd.to_datetime(instants(sheet, time_column), unit="s", utc=True)
    frame = pd.DataFrame(columns).set_axis(times.tz_convert(TIMEZONE).rename("time"))
    frame.attrs = dict(sheet.attrs)
    return frame


def _time_column(sheet: Sheet) -> int:
    return sheet.column(_TIME) if sheet.header.has(_TIME[:-1]) else 0


def _series(sheet: Sheet, column: int, name: str) -> list[float]:
    if not name.endswith("_deployment"):
        return sheet.numbers(column, math.inf if name in BITCOIN_COLUMNS else MAX_PRICE)
    rates = sheet.numbers(column, percent=True)
    for index, rate in enumerate(rates):
        if rate < 0 or rate > 1:
            raise sheet.bad_cell(index, column, "is not a deployment. Give a rate from 0 to 1.")
    return rates


def _own(sheet: Sheet, column: int) -> pd.Series:
    """Numbers or truth values if the whole column is, and otherwise text as it was written."""
    cells = [None if cell == "" else cell for cell in sheet.cells(column)]
    texts = {cell for cell in cells if isinstance(cell, str)}
    if not sheet.delimiter:  # the cells have their types already
        return pd.Series(cells)
    if texts and texts <= {"True", "False", "TRUE", "FALSE"}:
        return pd.Series([cell and cell.lower() == "true" for cell in cells])
    if None not in cells and all(re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in texts):
        return pd.Series(list(map(int, sheet.cells(column))))
    # "007" and a twenty-digit serial number are names, not amounts.
    marks = "." if sheet.delimiter == "," else ".,"
    if all(re.fullmatch(rf"(?!0\d|\d{{16,}}$)-?\d[\d{marks}]*(e[+-]?\d+)?", t) for t in texts):
        try:
            return pd.Series(sheet.numbers(column))
        except InputError:  # such as version numbers
            pass
    return pd.Series([cell and _unescape(cell) for cell in cells])


def read(sheet: Sheet) -> Iterator[Reading]:
    frame = read_frame(sheet)
    starts = unix_seconds(hours_of(frame)).tolist()
    check_starts(sheet, _time_column(sheet), starts, HOUR_SECONDS)
    sheet.context.table_attrs[sheet.name] = frame.attrs
    sheet.context.own_columns[sheet.name] = frame[[c for c in frame.columns if not is_series(c)]]
    for name in filter(is_series, frame.columns):
        may_be_empty = is_program_price(name)
        for start, value, row in zip(starts, frame[name], sheet.row_numbers(), strict=True):
            rank = Rank.NOT_ON_OFFER if may_be_empty and math.isnan(value) else Rank.PLAIN
            yield Reading(name, HOUR_SECONDS, start, value, row, rank)


def _is_table(header: Header) -> bool:
    """Bitcoin columns alone, and names like "close_price", are some site's daily figures."""
    names = {table_name(name) for name in header.names}
    if not header.has(_TIME[:-1]) and header.keys[0]:
        return False
    if any(name.endswith("_deployment") for name in names):
        return True
    if header.keys[0] == "time" and not header.has(("closeprice", "marketprice", "bitcoinprice")):
        return any(is_series(name) for name in names - set(BITCOIN_COLUMNS))
    return not names.isdisjoint(set(_OURS.values()) - set(BITCOIN_COLUMNS))


LAYOUT = Layout("a market table", (_TIME,), read, also=_is_table)
