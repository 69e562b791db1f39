"""A market table as a `.csv` or `.parquet` file."""

import os
from pathlib import Path

import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.files import atomic_path
from cryptoas_gym.importing import archives, own_table, recognise
from cryptoas_gym.importing.sheet import Context, Stage
from cryptoas_gym.importing.wording import Header, key
from cryptoas_gym.table import ENERGY_COLUMNS, SITE_COLUMNS, check_table, hours_of

_WANTED = "A market table has the columns 'time', 'real_time_price' and 'day_ahead_price'."


def read_table(path: str | os.PathLike[str], *, day_first: bool | None = None) -> pd.DataFrame:
    """Read and check a table, as we wrote it or as a spreadsheet saved it."""
    path = Path(path)
    if (stored := _as_stored(path)) is not None:
        return check_table(stored, str(path))
    context = Context(day_first=day_first, stage=Stage.HOURS, is_loading=True)
    frames = []
    for file in archives.Opener().files([path]):
        for schema, sheet in recognise.sheets_of(file, context, _WANTED):
            if schema is not own_table.SCHEMA:
                raise InputError(
                    f"{sheet.name} is not a market table: it looks like {schema.title}. {_WANTED} "
                    "Make one from your downloads with: cryptoas data import FILE... --out TABLE"
                )
            frames.append(own_table.read_frame(sheet))
    table = pd.concat(frames)
    if "hashprice_sats" in table and "hashprice" not in table:
        raise InputError(f"{path} has a hashprice in satoshis or BTC, so it needs btc_price too.")
    if context.notes:
        table.attrs["notes"] = [*table.attrs.get("notes", []), *context.notes]
    return check_table(table, str(path))


def _as_stored(path: Path) -> pd.DataFrame | None:
    """A Parquet table that needs no mending keeps its types and its time zone."""
    if not path.is_file():
        return None
    with archives.reading(str(path)), path.open("rb") as stream:
        if stream.read(4) != b"PAR1":
            return None
        try:
            table = pd.read_parquet(stream)
        except KeyError:  # pandas's own metadata is damaged; the columns may be whole
            return None
    table = table.set_index("time") if "time" in table.columns else table
    has_zone = isinstance(table.index.dtype, pd.DatetimeTZDtype)
    written = list(map(str, table.columns))
    names = zip(own_table.table_names(Header(written)), written, strict=True)
    # A name that only resembles one of ours stays the user's, as it was when they stored it.
    named_right = all(new in (old, *SITE_COLUMNS) or key(new) != key(old) for new, old in names)
    has_numbers = set(ENERGY_COLUMNS) <= set(table.select_dtypes("number").columns)
    return table if has_zone and named_right and has_numbers else None


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot write a table to {str(path)!r}. End it in .csv or .parquet.")


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Check a table and write it whole, or not at all. Only Parquet keeps `table.attrs`."""
    path = Path(path)
    check_suffix(path)
    table = check_table(table)
    # A spreadsheet's column may hold both words and numbers. Parquet's may not.
    loose = (name for name in table.columns if table[name].dtype == object)
    mixed = [name for name in loose if len({isinstance(c, str) for c in table[name].dropna()}) > 1]
    table = table.astype(dict.fromkeys(mixed, "string"))
    with atomic_path(path) as scratch:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(scratch)
            return
        for name in table.select_dtypes(exclude=["number", "bool"]).columns:
            table[name] = table[name].astype(object).map(_as_text)
        times = pd.Index([time.isoformat() for time in hours_of(table)], name="time")
        # With Windows line ends, text that holds either half of one is put in quotes.
        table.set_axis(times).rename(columns=_as_text).to_csv(scratch, lineterminator="\r\n")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and own_table.FORMULA.match(cell) else cell
