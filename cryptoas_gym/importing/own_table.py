"""Our own market table, or some of its columns, such as a mine's records of deployment."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from cryptoas_gym import table as market_table
from cryptoas_gym.errors import InputError
from cryptoas_gym.importing import bitcoin, clock, columns, schemas, times, wording
from cryptoas_gym.importing.cells import read_number
from cryptoas_gym.importing.hourly import check_not_ends, check_whole_times
from cryptoas_gym.importing.merge import Rank, Reading
from cryptoas_gym.importing.sheet import Sheet, is_blank
from cryptoas_gym.importing.vocabulary import PATTERNS
from cryptoas_gym.importing.wording import Header, header_words, key
from cryptoas_gym.table import BITCOIN_COLUMNS, ENERGY_COLUMNS, LOAD_COLUMNS, PEAK_COLUMN

# Text that a spreadsheet might run. It is written behind an apostrophe, which reading removes.
FORMULA = re.compile(r"'*[=+\-@\s]")
_PROGRAMS = ("price_responsive", *(series.removesuffix("_price") for series in schemas.PROGRAMS))
_OF_PROGRAMS = [f"{program}_{kind}" for program in _PROGRAMS for kind in ("price", "deployment")]
BY_KEY = {key(n): n for n in (*ENERGY_COLUMNS, *BITCOIN_COLUMNS, *LOAD_COLUMNS, *_OF_PROGRAMS)}
SCHEMA = schemas.Schema("a market table")


def is_series(name: str) -> bool:
    """Whether the environment may read this column. Any other is the user's own."""
    return name in BITCOIN_COLUMNS + LOAD_COLUMNS or name.endswith(("_price", "_deployment"))


def table_names(header: Header) -> list[str]:
    """Each column's name in the table: ours, however it is spelt, or else the user's own."""
    names = [_program_name(written) for written in header.names]
    for own_key, name in BY_KEY.items():
        matches = header.matches(own_key)
        # Beside "real_time_price", a "real_time_price (EUR)" is the user's own.
        plain = [column for column in matches if not header.names[column].endswith((")", "]"))]
        for column in plain or matches:
            if header.keys[column] == own_key or not is_series(names[column]):
                names[column] = name
    return names


def _program_name(name: str) -> str:
    base = re.sub(r"\s*[(\[].*", "", name)
    if base != name and is_series(base) and key(base) not in BY_KEY and header_words(name):
        return base if wording.is_about(base, header_words(name)) else name
    in_other_case = r"\w+_(Price|PRICE)|\w[\w ]*([ _](Deployment|DEPLOYMENT)| deployment)"
    if key(name) == key(PEAK_COLUMN) or re.fullmatch(in_other_case, name):
        return "_".join(name.lower().split())
    return _unescape(name)


def _unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def read_frame(sheet: Sheet) -> pd.DataFrame:
    """The sheet as a table in the file's order, not yet checked."""
    when, names = _time_column(sheet), table_names(sheet.header)
    series = list(filter(is_series, names))
    is_whole = set(ENERGY_COLUMNS) <= set(series)
    tag_columns = _qualifying(sheet, names, when, is_whole)
    hourly = set(series) - set(BITCOIN_COLUMNS) or set(series)
    sheet.value_columns = [column for column, name in enumerate(names) if name in hourly]
    starts = _starts(sheet, when)
    frame: dict[str, Any] = {}
    for column, name in enumerate(names):
        if column in (when, *tag_columns) or (not name and all(map(is_blank, sheet.cells(column)))):
            continue
        name = name or f"column_{column + 1}"
        if name in frame or name == "time":
            raise InputError(f"{sheet.name} has two columns named {name!r}. Keep one.")
        may_be_own = name in LOAD_COLUMNS or sheet.header.keys[column] != key(name)
        if is_whole and may_be_own and is_series(name) and name not in ENERGY_COLUMNS:
            frame |= _series_or_own(sheet, column, name, tag_columns, series)
        elif is_series(name):
            frame |= (found := _series(sheet, column, name, tag_columns, series))
            for into in found if set(ENERGY_COLUMNS).isdisjoint(series) else ():
                columns.check_cells(sheet, into, column, found[into].tolist(), starts)
        else:
            frame[name] = _own(sheet, column)
    table = pd.DataFrame(frame).set_axis(times.time_index(starts))
    if "hashprice_sats" in table and "btc_price" in table:
        dollars = table.pop("hashprice_sats") * table["btc_price"] / bitcoin.SATS_PER_BTC
        table["hashprice"] = table.get("hashprice", dollars).fillna(dollars)
    table.attrs = dict(sheet.attrs)
    return table


def _time_column(sheet: Sheet) -> int:
    """The column named as a time, or else the first, where pandas writes its index."""
    return clock.time_column(sheet, "TABLE_TIME") if sheet.header.has("TABLE_TIME") else 0


def _starts(sheet: Sheet, column: int) -> list[int]:
    """Each row's hour. Empty rows in the hour that clocks skip are removed from the sheet."""
    check_whole_times(sheet, column, is_report=False)
    are_ends, stamps = clock.marks_end(sheet, column), clock.tidied(sheet, column, False)
    starts = clock.instants(sheet, column, back=times.HOUR_SECONDS * are_ends)
    is_as_we_write = stamps[0].tzinfo and sheet.header.names[column] in ("time", "")
    if not (are_ends or is_as_we_write):
        check_not_ends(sheet, column, stamps, starts)
    sheet.rows = list(compress(sheet.rows, starts))
    return list(filter(None, starts))


def _qualifying(sheet: Sheet, names: list[str], when: int, is_whole: bool) -> list[int]:
    """A table's other columns are the user's, unless they state a series' unit or market."""
    series = list(filter(is_series, names))
    others = [column for column, name in enumerate(names) if column != when and name not in series]
    # If the user has no numeric columns of their own, any unit must be that of a series.
    has_own = any(read_number(sheet.rows[0][1][column])[0] is not None for column in others)

    def is_tag(column: int) -> bool:
        name, texts = sheet.header.keys[column], sheet.texts(column)
        stated = {unit for unit in map(wording.words, texts) if unit - wording.BASE_UNITS}
        fits = any(wording.is_about(one, unit) for one in series for unit in stated)
        if unit := PATTERNS.unit_column.fullmatch(name):
            is_ours = name == "currency" or unit[1] in map(key, series)
            is_ours |= not has_own and any(map(wording.is_unit, texts))
            # As in "gas_unit" beside "gas". A lone "K" is more often kelvin than thousands.
            is_theirs = bool(unit[1]) and unit[1] in (sheet.header.keys[c] for c in others)
            is_theirs |= all(len(text) == 1 and text.isalpha() for text in texts)
            return (fits and not is_theirs) or (is_ours and bool(stated))
        if PATTERNS.market_column.fullmatch(name):
            return fits and not is_whole
        # Under any other name, "K" or "DA" may well be a label of the user's.
        is_plain = all((len(t) > 2 or t == "%") and not wording.market_in(t) for t in texts)
        return fits and not has_own and is_plain and all(map(wording.is_unit, texts))

    return list(filter(is_tag, others))


def _series(
    sheet: Sheet, column: int, name: str, tag_columns: list[int], siblings: list[str]
) -> dict[str, Any]:
    places = {number: index for index, (number, _) in enumerate(sheet.rows)}
    found: dict[str, Any] = defaultdict(lambda: np.full(len(sheet.rows), np.nan))
    for part, cells in sheet.parts(tag_columns):
        tags = columns.words_of(part, name, column, cells, siblings)
        market = wording.market_in(" ".join(tags))
        if not market and set(ENERGY_COLUMNS).isdisjoint(siblings):
            market = wording.market_in(" ".join([*sheet.remarks, sheet.file_name]))
        if name in schemas.PROGRAMS and market == "realtime":
            cause = "is said to be a real-time ancillary price. The table holds day-ahead ones."
            raise part.bad_cell(0, column, cause)
        into, numbers = columns.values(part, name, column, tags)
        found[into][[places[number] for number, _ in part.rows]] = numbers
    return found


def _series_or_own(
    sheet: Sheet, column: int, name: str, tag_columns: list[int], siblings: list[str]
) -> dict[str, Any]:
    """A stored table with its own "system_load" or "rrs_deployment_mw" must still open."""
    written, own = sheet.header.names[column], _own(sheet, column)
    if written != name or tag_columns or sheet.labels or not pd.api.types.is_numeric_dtype(own):
        with suppress(InputError):
            return _series(sheet, column, name, tag_columns, siblings)
        sheet.note(f"{written!r} is kept as your own column: it cannot be read as {name}.")
    return {written: own}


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
        with suppress(InputError):  # such as version numbers
            return pd.Series(sheet.numbers(column))
    return pd.Series([cell and _unescape(cell) for cell in cells])


def read(sheet: Sheet) -> Iterator[Reading]:
    frame = read_frame(sheet)
    starts = market_table.unix_seconds(market_table.hours_of(frame)).tolist()
    clock.check_starts(sheet, _time_column(sheet), starts, times.HOUR_SECONDS)
    numeric = frame.select_dtypes("number").columns
    series = [name for name in numeric if is_series(name) or name == "hashprice_sats"]
    sheet.context.own_columns[sheet.name] = frame.drop(columns=series)
    for name in series:
        may_be_empty = market_table.is_program_price(name) or name in LOAD_COLUMNS
        for start, value, (row, _) in zip(starts, frame[name], sheet.rows, strict=True):
            rank = Rank.NOT_ON_OFFER if may_be_empty and math.isnan(value) else Rank.PLAIN
            yield Reading(name, times.HOUR_SECONDS, start, value, row, rank)


def has_hourly_bitcoin(sheet: Sheet) -> bool:
    """Whether Bitcoin columns are hourly and have our names, and so are from a market table."""
    if not (sheet.header.has("time") and {"btcprice", "hashprice"} & set(sheet.header.keys)):
        return False
    stamps = sheet.stamps(clock.time_column(sheet, "time"))
    return len({stamp.date() for stamp in stamps}) * 2 < len(set(stamps))


def has_our_columns(header: Header) -> bool:
    """Whether it has a market table's series. Bitcoin columns or "close_price" do not count."""
    names = set(table_names(header)) - set(BITCOIN_COLUMNS)
    if header.has("intervalstart intervalstartutc GRID PUBLISHED"):
        names -= set(LOAD_COLUMNS)  # a frame of gridstatus
    if any(name.endswith("_deployment") for name in names):
        return True
    if header.keys[0] == "time" and not header.has("closeprice marketprice bitcoinprice"):
        return any(map(is_series, names))
    return not names.isdisjoint(BY_KEY.values())


def is_table(header: Header) -> bool:
    return (header.has("TABLE_TIME") or not header.keys[0]) and has_our_columns(header)
