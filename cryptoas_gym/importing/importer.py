"""The import, from paths to a checked market table of the hours that all the series share."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from cryptoas_gym import table as market_table
from cryptoas_gym.errors import InputError
from cryptoas_gym.events import with_listed_events
from cryptoas_gym.importing import bitcoin, merge, naming, schemas, times
from cryptoas_gym.importing.archives import Opener, Progress
from cryptoas_gym.importing.loader import Loader
from cryptoas_gym.importing.sheet import Context
from cryptoas_gym.importing.sources import some
from cryptoas_gym.importing.times import DAY_SECONDS, HOUR_SECONDS, moment, runs, stretches
from cryptoas_gym.importing.vocabulary import VOCABULARY
from cryptoas_gym.table import BITCOIN_COLUMNS, DEFAULT_ZONE, ENERGY_COLUMNS, LOAD_COLUMNS

AnyPath = str | os.PathLike[str]
Hours = np.ndarray  # each by its start, in Unix seconds
MAX_FILL_HOURS = 168
# Past this, a price's daily shape matters more than its last level.
_CARRY_HOURS = 6
_ANCILLARY = "ancillary prices"
_ORDER = (*ENERGY_COLUMNS, *schemas.DAILY, *schemas.PROGRAMS, *LOAD_COLUMNS)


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
        if not (found := times.zone_in(str(timezone))):
            raise InputError(f"Unknown time zone {timezone!r}. {VOCABULARY['legend']['^ZONE']}")
        context.timezone = found.clock
        context.local_zone = found.local or times.WITH_DST.get(found.clock.utcoffset(None))
    loader = _read(paths, context, progress)
    attrs = loader.attrs()
    made = loader.merger.notes  # errors about gaps show these too
    spanned: list[str] = []
    is_ercot = loader.is_ercot(attrs)
    try:
        series = loader.merger.hourly()
        series = {n: own for n, own in series.items() if not (is_ercot and _is_listed(n, own))}
        _require(series, loader)
        bitcoin.complete_hashprice(series, made)
        optional = [name for name in LOAD_COLUMNS if name in series.keys() - loader.limiting]
        table = _shared_table(series, optional, fill, spanned)
    except InputError as error:
        choices = [n for n in attrs["notes"] if ": Left out: " in n or ": Taken as " in n][:5]
        raise InputError("\n  ".join([str(error), *choices, *made])) from None
    attrs["notes"] += made + spanned
    table = bitcoin.derive_hashprice(table, attrs["notes"]).set_axis(times.time_index(table.index))
    for name, values in merge.merge_own_columns(context.own_columns, table.index).items():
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
    listed = with_listed_events(pd.DataFrame(0.0, hours, list(schemas.PROGRAMS)))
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


def _shared_table(
    series: dict[str, pd.Series], optional: Collection[str], fill: bool, notes: list[str]
) -> pd.DataFrame:
    """By Unix second. The `optional` series may be empty in any hour."""
    names = sorted(series, key=lambda n: (_ORDER.index(n) if n in _ORDER else len(_ORDER), n))
    first = min(values.index[0] for values in series.values())
    last = max(values.index[-1] for values in series.values())
    hours = np.arange(first, last + 1, HOUR_SECONDS)
    table = pd.DataFrame({name: series[name].reindex(hours) for name in names})
    given = pd.DataFrame({name: pd.Index(hours).isin(series[name].index) for name in names}, hours)
    programs = [name for name in names if market_table.is_program_price(name)]
    offered = given[[name for name in programs if name in schemas.PROGRAMS]].any(axis="columns")
    for name in programs:
        # Before its first price and after its last, a program is not on offer. That is no gap.
        given[name] |= ~_between_ends(table[name].notna())
        if (rate := name.removesuffix("_price") + "_deployment") in given:
            given[rate] |= given[name] & table[name].isna()
    given[list(optional)] = True
    extents = given.drop(columns=[*programs, *optional])
    if offered.any():
        extents[_ANCILLARY] = offered
    span = _span(extents, notes)
    for name in extents.columns:
        held = hours[offered] if name == _ANCILLARY else series[name].index.to_numpy()
        if len(unused := np.setdiff1d(held, span, assume_unique=True)):
            notes.append(f"Left out: {name} in {stretches(unused)}, which another series lacks.")
    gaps = {name: runs(hours[~given[name]]) for name in names}
    gaps = {n: [g for g in own if g[-1] >= span[0] and g[0] <= span[-1]] for n, own in gaps.items()}
    _refuse_gaps(gaps, span, fill)
    for name, own in gaps.items():
        table[name] = fill_gaps(table[name], own, span, notes)
    table = table.loc[span]
    for name in table.columns[table.isna().any()].intersection([*programs, *LOAD_COLUMNS]):
        state = "not on offer" if name in programs else "lacks some values, which stay empty,"
        notes.append(f"{name}: {state} in {stretches(span[table[name].isna()])}.")
    return table


def _between_ends(given: pd.Series) -> pd.Series:
    return given.cummax() & given[::-1].cummax()[::-1]


def _span(extents: pd.DataFrame, notes: list[str]) -> Hours:
    """From the first to the last hour that every series has, or could have with `fill`."""
    hours = extents.index.to_numpy()
    covered = extents.apply(_between_ends)
    for name in extents.columns:
        for gap in runs(hours[covered[name] & ~extents[name]]):
            covered.loc[gap, name] = len(gap) <= MAX_FILL_HOURS
    span = hours[_between_ends(covered.all(axis="columns"))]
    if not len(span):
        spans = "".join(f"\n  {name}: {stretches(hours[own])}" for name, own in extents.items())
        raise InputError(
            "The series have no hour in common. Add files so that they overlap. A daily Bitcoin "
            f"figure serves the 24 hours after its UTC day.{spans}"
        )
    for side, step, edge in (("start", -1, span[0]), ("end", 1, span[-1])):
        beyond = extents.reindex([edge + step * HOUR_SECONDS], fill_value=False).iloc[0]
        if beyond.any() and not beyond.all():
            lacking = ", ".join(beyond.index[~beyond])
            notes.append(f"The table's {side}, {moment(edge)}, is set by {lacking}.")
    return span


def _refuse_gaps(gaps: dict[str, list[Hours]], span: Hours, fill: bool) -> None:
    lines = ""
    for name, own in gaps.items():
        if refused := [gap for gap in own if not fill or len(gap) > MAX_FILL_HOURS]:
            missing = np.intersect1d(np.concatenate(refused), span)
            lines += f"\n  {name} is missing for {stretches(missing)}"
    if lines:
        fix = ", or pass --fill (in Python, fill=True) to fill them from earlier values"
        if any(len(gap) > MAX_FILL_HOURS for own in gaps.values() for gap in own):
            fix = f". --fill fills no gap longer than {MAX_FILL_HOURS} hours"
        raise InputError(f"The data has gaps. Add the files that hold these hours{fix}.{lines}")


def fill_gaps(values: pd.Series, gaps: list[Hours], span: Hours, notes: list[str]) -> pd.Series:
    """Only from earlier values, so that no hour sees its future."""
    values = values.copy()
    ways: dict[str, list[Hours]] = {}
    for gap in gaps:
        sources = {}
        if len(gap) > _CARRY_HOURS and values.name not in schemas.DAILY:
            sources["a week earlier"] = gap - 7 * DAY_SECONDS
            sources["the day before"] = gap[0] - DAY_SECONDS + (gap - gap[0]) % DAY_SECONDS
        sources["the last value before"] = np.full(len(gap), gap[0] - HOUR_SECONDS)
        for way, source in sources.items():
            if (earlier := values.reindex(source)).notna().all():
                values.loc[gap] = earlier.to_numpy()
                ways.setdefault(way, []).append(gap)
                break
    for way, own in ways.items():
        hours = stretches(np.intersect1d(np.concatenate(own), span), most=None)
        notes.append(f"{values.name}: filled {hours} from {way}.")
    return values
