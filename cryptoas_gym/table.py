"""The market table: one row an hour. `docs/data.md` specifies it.

`table.attrs` says where a table came from, and Parquet keeps it:
`origin` ("real" or "simulated"), `source` (a label), `zone`, and `notes` (such as filled gaps).
"""

import hashlib

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.model.months import PEAK_MONTHS as PEAK_MONTHS

TIMEZONE = "America/Chicago"
DEFAULT_ZONE = "LZ_WEST"
HOUR = pd.Timedelta(hours=1)
ENERGY_COLUMNS = ("real_time_price", "day_ahead_price")
BITCOIN_COLUMNS = ("btc_price", "hashprice")
LOAD_COLUMNS = ("system_load", "load_forecast")
PEAK_COLUMN = "coincident_peak"
SITE_COLUMNS = (*LOAD_COLUMNS, PEAK_COLUMN)  # only the site task reads these
# Forty times the record price. It gives observations finite bounds without clipping any.
MAX_PRICE = 1e6


def check_table(table: pd.DataFrame, name: str = "The market table") -> pd.DataFrame:
    """Return a checked copy in time order, or raise an `InputError` that starts with `name`."""
    if "time" in table.columns:
        table = table.set_index("time")
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{name} has two columns named {twice!r}. Keep one.")
    for column in ENERGY_COLUMNS:
        if column not in table.columns:
            found = ", ".join(map(str, table.columns))
            raise InputError(f"{name} has no {column!r} column. Add it. Its columns: {found}.")
    table = _in_time_order(table, name)
    columns = [c for c in map(str, table.columns) if c.endswith(("price", "_deployment"))]
    for column in columns:
        table[column] = _numbers(table[column], name)
    for column in columns:
        _check_values(table, column, name)
    return table


def site_columns(table: pd.DataFrame, name: str = "The market table") -> pd.DataFrame:
    """The `SITE_COLUMNS` as checked numbers. Loads may have gaps; an unmarked hour is 0.

    `check_table` leaves these columns alone: a stored table may use their names for anything.
    """
    if missing := [column for column in LOAD_COLUMNS if column not in table.columns]:
        fix = (
            "Run: cryptoas data download"
            if table.attrs.get("load_awaits_download")
            else "Add the grid's load and its forecast, in MW: `cryptoas data fetch` gets them "
            "from July 2015 on, and `cryptoas data import` reads them from a file"
        )
        raise InputError(
            f"{name} has no {' or '.join(map(repr, missing))} column, which the peak charge "
            f"needs. {fix}. To do without the charge, set peak_charge=0."
        )
    found = table.reindex(columns=SITE_COLUMNS).apply(_numbers, name=name)
    for column in LOAD_COLUMNS:
        load = found[column]
        _refuse(load, (load <= 0) | np.isinf(load), name, "Give a positive number of MW.")
    peaks = found[PEAK_COLUMN] = found[PEAK_COLUMN].fillna(0)
    _refuse(peaks, ~peaks.isin([0, 1]), name, "Give 1 in a month's peak hour, and 0 elsewhere.")
    return found


def is_program_price(name: str) -> bool:
    return name.endswith("_price") and name not in ENERGY_COLUMNS + BITCOIN_COLUMNS


def hours_of(table: pd.DataFrame) -> pd.DatetimeIndex:
    """The table's index, typed."""
    assert isinstance(table.index, pd.DatetimeIndex)
    return table.index


def unix_seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return times.as_unit("s").astype("int64").to_numpy()


def table_hash(table: pd.DataFrame, *, reads_load: bool = False) -> str:
    """A SHA-256 of the hours and numbers, whatever the file format or column order.

    The built-in tables have all three `SITE_COLUMNS`, and stored results name these tables by
    their other columns. So that trio counts only for a task that `reads_load`.
    """
    if not reads_load and set(SITE_COLUMNS) <= set(table.columns):
        table = table.drop(columns=list(SITE_COLUMNS))
    return _digest(table)


def has_hash(table: pd.DataFrame, stored: object, *, reads_load: bool = False) -> bool:
    """Whether a stored `data_hash`, from any release, names the data that a task reads here."""
    read = table if reads_load else table.drop(columns=list(SITE_COLUMNS), errors="ignore")
    return stored in (_digest(table), _digest(read))


def _digest(table: pd.DataFrame) -> str:
    """Numbers are rounded to four decimals, since machines differ in their last bits."""
    digest = hashlib.sha256(unix_seconds(hours_of(table)).astype("<i8").tobytes())
    for column in sorted(table.select_dtypes("number").columns, key=str):
        values = np.nan_to_num(table[column].to_numpy(float), nan=1e12)
        digest.update(str(column).encode())
        # The small offset keeps means of cents off the rounding boundary.
        digest.update(np.floor(values * 1e4 + 0.51).astype("<i8").tobytes())
    return digest.hexdigest()


def describe_origin(table: pd.DataFrame) -> str:
    """Say whether the data is real or simulated, for a header or a figure."""
    origin = table.attrs.get("origin")
    kind = f"{origin} data" if origin else "your data, real or simulated as you supplied it"
    details = [str(table.attrs[key]) for key in ("source", "zone") if table.attrs.get(key)]
    return f"{kind} ({', '.join(details)})" if details else kind


def _in_time_order(table: pd.DataFrame, name: str) -> pd.DataFrame:
    if table.empty:
        raise InputError(f"{name} has no rows. It needs one for each hour.")
    if not isinstance(table.index, pd.DatetimeIndex) or table.index.hasnans:
        raise InputError(f"{name} needs a time in every row, as its index or a 'time' column.")
    if table.index.tz is None:
        raise InputError(
            f"{name} has times without a time zone, so clock changes are ambiguous. Give each an "
            f"offset (2024-01-01T00:00-06:00), or call table.tz_localize({TIMEZONE!r})."
        )
    table = table.sort_index(kind="stable").copy()
    times = hours_of(table)
    if times.has_duplicates:
        twice = times[times.duplicated()][0]
        raise InputError(f"{name} has a duplicate hour, {twice}. Keep one row for each hour.")
    for row in np.flatnonzero(np.diff(unix_seconds(times)) != 3600)[:1]:
        before, after = times[row], times[row + 1]
        if after - before < HOUR:
            raise InputError(
                f"{name} is not hourly: {after} follows {before}. Average it to one row an hour."
            )
        raise InputError(
            f"{name} has a gap: no rows between {before} and {after}. Add the missing hours, "
            "or fill short gaps with `cryptoas data import --fill`."
        )
    # One form of index, whatever the source: nanoseconds, and no stored frequency.
    utc = pd.DatetimeIndex(times.as_unit("ns").tz_convert(None).to_numpy(), tz="UTC", name="time")
    table.index = utc.tz_convert(times.tz)
    return table


def _numbers(column: pd.Series, name: str) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    _refuse(column, numbers.isna() & column.notna(), name, "Give a number.")
    return numbers


def _check_values(table: pd.DataFrame, column: str, name: str) -> None:
    values = table[column]
    if column in BITCOIN_COLUMNS:
        _refuse(values, ~(np.isfinite(values) & (values > 0)), name, "Give a positive number.")
    elif column.endswith("_deployment"):
        price = table.get(column.removesuffix("_deployment") + "_price")
        excused = False if price is None else price.isna() & values.isna()  # not on offer
        _refuse(values, ~(values.between(0, 1) | excused), name, "Give a rate from 0 to 1.")
    else:
        if column in ENERGY_COLUMNS:
            _refuse(values, values.isna(), name, "Every hour needs this price: fill it in.")
        fix = f"Give dollars, within ±{MAX_PRICE:,.0f}."
        _refuse(values, values.abs() > MAX_PRICE, name, fix)


def _refuse(values: pd.Series, bad: pd.Series, name: str, fix: str) -> None:
    if bad.any():
        found = values[bad]
        shown = "NaN (no value)" if pd.isna(found.iloc[0]) else f"'{found.iloc[0]}'"
        more = f", and {len(found) - 1:,} more such hours" if len(found) > 1 else ""
        raise InputError(f"{name} has {shown} in {values.name!r} at {found.index[0]}{more}. {fix}")
