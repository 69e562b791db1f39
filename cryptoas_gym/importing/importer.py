"""The import, from paths to a checked market table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from cryptoas_gym import table as market_table
from cryptoas_gym.errors import InputError
from cryptoas_gym.events import with_listed_events
from cryptoas_gym.importing import naming
from cryptoas_gym.importing.archives import Opener, Progress
from cryptoas_gym.importing.bitcoin import complete_hashprice, derive_hashprice
from cryptoas_gym.importing.loader import Loader
from cryptoas_gym.importing.merge import merge_own_columns
from cryptoas_gym.importing.schemas import PROGRAMS
from cryptoas_gym.importing.sheet import Context
from cryptoas_gym.importing.sources import some
from cryptoas_gym.importing.span import shared_table
from cryptoas_gym.importing.times import WITH_DST, stretches, time_index, zone_in
from cryptoas_gym.importing.vocabulary import VOCABULARY
from cryptoas_gym.table import BITCOIN_COLUMNS, DEFAULT_ZONE, ENERGY_COLUMNS, LOAD_COLUMNS

AnyPath = str | os.PathLike[str]


def import_data(
    paths: AnyPath | Iterable[AnyPath],
    zone: str = DEFAULT_ZONE,
    *,
    fill: bool = False,
    day_first: bool | None = None,
    progress: Progress = None,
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
    context = Context(zone.strip().upper(), day_first, fill, aliases=naming.parse(columns or {}))
    if timezone is not None:
        if not (found := zone_in(str(timezone))):
            raise InputError(f"Unknown time zone {timezone!r}. {VOCABULARY['legend']['^ZONE']}")
        context.timezone = found.clock
        context.local_zone = found.local or WITH_DST.get(found.clock.utcoffset(None))
    loader = _read(paths, context, progress)
    attrs = loader.attrs()
    made = loader.merger.notes  # errors about gaps show these too
    spanned: list[str] = []
    is_ercot = loader.is_ercot(attrs)
    try:
        series = loader.merger.hourly()
        series = {n: own for n, own in series.items() if not (is_ercot and _is_listed(n, own))}
        _require(series, loader)
        complete_hashprice(series, made)
        optional = [name for name in LOAD_COLUMNS if name in series.keys() - loader.limiting]
        table = shared_table(series, optional, fill, spanned)
    except InputError as error:
        choices = [n for n in attrs["notes"] if ": Left out: " in n or ": Taken as " in n][:5]
        raise InputError("\n  ".join([str(error), *choices, *made])) from None
    attrs["notes"] += made + spanned
    table = derive_hashprice(table, attrs["notes"]).set_axis(time_index(table.index))
    for name, values in merge_own_columns(context.own_columns, table.index).items():
        if not (is_ercot and _is_listed(name, values.dropna())):
            table[name] = values
    table.attrs = attrs
    table = market_table.check_table(table, "The imported table")
    return with_listed_events(table) if is_ercot else table


def series_in(paths: Iterable[AnyPath], zone: str) -> dict[str, pd.Series]:
    """The series that these files give, by Unix second, whether or not they make a table."""
    return _read(paths, Context(zone), None).merger.hourly()


def _read(paths: AnyPath | Iterable[AnyPath], context: Context, progress: Progress) -> Loader:
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise InputError("No files to import. Give at least one file or folder.")
    if not context.zone:
        raise InputError(f"The zone is empty. Give a settlement point, such as {DEFAULT_ZONE}.")
    loader = Loader(context)
    loader.read(Opener(progress).files([Path(path).expanduser() for path in given]))
    causes = [str(error) for error in loader.unclear[:5]]
    if unused := [f"{n.name}={n.text}" for n in context.aliases if n not in context.used_aliases]:
        causes.append(
            f"No file has the header and the times for --column {some(unused, 5)}. Write the "
            "header as the file does."
        )
    if asked := [option for error in loader.unclear for option in error.options]:
        causes += naming.suggested_command(given, context, asked)
    if causes:
        raise InputError("\n".join(causes))
    return loader


def _is_listed(name: str, values: pd.Series) -> bool:
    """Whether a table's column came from the package's lists, which then also extend it."""
    if not name.endswith(("_deployment", market_table.PEAK_COLUMN)) or not len(values):
        return False
    hours = pd.to_datetime(values.index, unit="s", utc=True)
    listed = with_listed_events(pd.DataFrame(0.0, hours, list(PROGRAMS)))
    is_number = pd.api.types.is_numeric_dtype(values)
    return name in listed and is_number and np.allclose(listed[name], values, rtol=0, atol=1e-9)


def _require(series: dict[str, pd.Series], loader: Loader) -> None:
    """Refuse missing series. A stored market table may lack program and Bitcoin prices."""
    found = {name: values for name, values in series.items() if len(values)}
    missing = [name for name in ENERGY_COLUMNS if name not in found]
    if not loader.has_whole_table:
        missing += [] if any(map(market_table.is_program_price, found)) else ["ancillary"]
    if not loader.has_whole_table or found.keys() & {"difficulty", "hashprice_sats"}:
        missing += [] if found.keys() & set(BITCOIN_COLUMNS) else ["bitcoin"]
    if not missing:
        return
    lines = ["Missing: " + VOCABULARY["missing"][name] for name in missing]
    if missing[0] in ENERGY_COLUMNS:
        lines.append(f"If a file has it under another name, pass --column {missing[0]}=HEADER.")
    no_zone = loader.other_points and missing[0] in ENERGY_COLUMNS
    cause = loader.zone_not_found() if no_zone else "The files lack a series that the table needs."
    lines += [f"Found: {name} in {stretches(own.index.to_numpy())}." for name, own in found.items()]
    raise InputError("\n  ".join([cause, *lines]))
