"""Any years' market table, from the providers' own sites. `docs/fetch.md` describes it."""

import hashlib
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
import pandas as pd

from cryptoas_gym.data import providers
from cryptoas_gym.data.download import cache_dir, store, tidy
from cryptoas_gym.data.ercot import ZONES
from cryptoas_gym.data.providers import PROGRAM_CODES, OnShare, Piece, new_year
from cryptoas_gym.data.web import Client, WebError, is_url
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.importing.importer import import_data, series_in
from cryptoas_gym.table import (
    BITCOIN_COLUMNS,
    DEFAULT_ZONE,
    HOUR,
    LOAD_COLUMNS,
    TIMEZONE,
    check_table,
    hours_of,
)

FIRST_YEAR = 2011
HUBS = ("HB_BUSAVG", "HB_HOUSTON", "HB_HUBAVG", "HB_NORTH", "HB_PAN", "HB_SOUTH", "HB_WEST")
_PROGRAM_ARCHIVE = "DAMASMCPC"
_SETTLING = pd.Timedelta(days=30)  # after a period's end, providers still correct it
_WEEK_HOURS = 168
_SHORT_GAP_HOURS = 6

Record = dict[str, str]  # where and when a piece came from


class _Source(NamedTuple):
    provider: str
    series: list[str]  # those that the user's files do not give
    pieces: list[Piece]


def fetch_data(
    years: Iterable[int],
    zone: str = DEFAULT_ZONE,
    *,
    with_files: Sequence[Path] = (),
    server: str | None = None,
    say: Callable[[str], None] = lambda line: None,
    progress: Callable[[str, float], None] = lambda step, share: None,
) -> pd.DataFrame:
    """Download consecutive `years`, and return their table. `attrs["sources"]` says whence.

    A series that `with_files` give is not fetched. `server` replaces the scheme and host of every
    address. `say` hears each source's terms and each retry, and `progress` how far each step is.
    """
    years, zone = _checked_years(years), zone.strip().upper()
    client, folder = Client(server, say), _folder(server)
    given = series_in(with_files, zone) if with_files else set()
    sources = _sources(client, years, zone, given)
    for provider in dict.fromkeys(source.provider for source in sources):
        say(providers.TERMS[provider])

    tidy(folder)
    records: list[Record] = []

    def files_of(provider: str, hours: pd.DatetimeIndex | None = None) -> list[Path]:
        """Bring a provider's pieces into the cache: all, or those that hold some of `hours`."""
        paths = []
        for _, series, pieces in (source for source in sources if source.provider == provider):
            for piece in pieces:
                if hours is not None and not (piece.start <= hours[-1] and hours[0] < piece.end):
                    continue
                try:
                    record = _obtain(piece, client, folder, partial(progress, piece.name))
                except WebError as error:
                    if provider == "EIA" and error.absent and _now() < piece.end:
                        continue  # a new half year's file takes some days to appear
                    raise InputError(
                        f"{error} What was finished is kept: run the command again to go on from "
                        f"here. Or get {', '.join(series)} another way, and pass --with FILE."
                    ) from None
                progress(piece.name, 1)
                paths.append(folder / piece.name)
                records.append({"series": ", ".join(series), "provider": provider} | record)
        return paths

    archives, bitcoin = files_of("ERCOT"), files_of("Coin Metrics")
    with tempfile.TemporaryDirectory() as scratch:
        paths = [*_for_import(archives, bitcoin, given, Path(scratch)), *with_files]
        table = import_data(paths, zone, fill=True, progress=partial(progress, "Reading"))
    progress("Reading", 1)
    table = _within(table, years)
    _add_load(table, files_of("EIA", hours_of(table)))
    if with_files:
        own = {"series": ", ".join(sorted(given)), "provider": "your files"}
        records.append(own | _record(", ".join(map(str, with_files))))
    table.attrs["sources"] = records
    return check_table(table, "The fetched table")


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _record(address: str) -> Record:
    return {"address": address, "fetched": _now().isoformat(timespec="seconds")}


def _checked_years(given: Iterable[int]) -> list[int]:
    years, this_year = sorted(set(given)), _now().tz_convert(TIMEZONE).year
    if not years or years[0] < FIRST_YEAR or years[-1] > this_year:
        wrong = [year for year in years if not FIRST_YEAR <= year <= this_year]
        raise InputError(
            f"ERCOT's archives have no year {wrong[0] if wrong else 'that was asked for'}. Give "
            f"years from {FIRST_YEAR} to {this_year}."
        )
    if len(years) <= years[-1] - years[0]:
        every = " ".join(map(str, range(years[0], years[-1] + 1)))
        raise InputError(
            f"A table has no gaps, so its years must be consecutive. Give them all ({every}), or "
            "fetch a table for each."
        )
    return years


def _folder(server: str | None) -> Path:
    """A mirror's files are kept apart, so that they never pass for the providers' own."""
    if server is None:
        return cache_dir() / "fetched"
    with suppress(ValueError):
        parts = urlsplit(server)
        if is_url(server) and parts.hostname and parts.port != 0 and not set("?#@") & set(server):
            return cache_dir() / ("fetched-from-" + re.sub(r"[^\w.]", "-", parts.hostname))
    raise InputError(
        "--server must be a plain http(s) address such as http://127.0.0.1:8000, with no query "
        "or password. A password can go in your .netrc file."
    )


def _sources(client: Client, years: list[int], zone: str, given: set[str]) -> list[_Source]:
    if not given >= {"real_time_price", "day_ahead_price"} and zone not in ZONES + HUBS:
        raise unknown("zone", zone, ZONES + HUBS)
    archives = partial(providers.ercot_archives, client, years)
    # One Bitcoin series of the user's own keeps Coin Metrics' licence off the whole table.
    bitcoin = () if given & set(BITCOIN_COLUMNS) else BITCOIN_COLUMNS
    programs = [name for name in PROGRAM_CODES if name != "ecrs_price" or years[-1] >= 2023]
    everything = [
        ("ERCOT", ["real_time_price"], archives(13061, "RTMLZHBSPP")),
        ("ERCOT", ["day_ahead_price"], archives(13060, "DAMLZHBSPP")),
        ("ERCOT", programs, archives(13091, _PROGRAM_ARCHIVE)),
        ("Coin Metrics", bitcoin, providers.coin_metrics_years(years)),
        ("EIA", LOAD_COLUMNS, providers.eia_halves(years)),
    ]
    return [
        _Source(provider, lacking, pieces)
        for provider, series, pieces in everything
        if pieces and (lacking := [name for name in series if name not in given])
    ]


def _obtain(piece: Piece, client: Client, folder: Path, on_share: OnShare) -> Record:
    """Put a piece in the cache, unless it is there and cannot have changed."""
    path, beside = folder / piece.name, folder / f"{piece.name}.json"
    kept: Record = {}
    with suppress(OSError, ValueError, KeyError, TypeError):  # absent or damaged
        record = json.loads(beside.read_text(encoding="utf-8"))
        if record["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest():
            published = pd.Timestamp(record.get("published", piece.end))
            if published >= piece.end and pd.Timestamp(record["fetched"]) >= piece.end + _SETTLING:
                return dict(record)
            kept = record
    url, published_at = piece.locate()
    record = _record(client.address(url))
    record |= {"published": published_at} if published_at else {}
    if published_at and all(kept.get(key) == record[key] for key in ("address", "published")):
        record["sha256"] = kept["sha256"]
    else:
        content = piece.read(client, url, on_share)
        store(path, content)
        record["sha256"] = hashlib.sha256(content).hexdigest()
    store(beside, json.dumps(record).encode())
    return dict(record)


def _for_import(
    archives: list[Path], bitcoin: list[Path], given: set[str], scratch: Path
) -> list[Path]:
    """The import refuses files that disagree, so each figure must come only once."""
    paths = []
    for path in archives:
        if path.name.startswith(_PROGRAM_ARCHIVE) and given & PROGRAM_CODES.keys():
            paths.append(scratch / f"{path.stem}.csv")
            providers.without_programs(path, given).to_csv(paths[-1], index=False)
        else:
            paths.append(path)
    if bitcoin:  # neighbouring years share a day
        paths.append(scratch / "coin_metrics.csv")
        _joined(bitcoin).to_csv(paths[-1])
    return paths


def _joined(paths: list[Path]) -> pd.DataFrame:
    rows = pd.concat(pd.read_csv(path, index_col="time", encoding="utf-8") for path in paths)
    return rows[~rows.index.duplicated(keep="last")].sort_index()


def _within(table: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    hours, start, end = hours_of(table), new_year(years[0]), new_year(years[-1] + 1)
    inside = (hours >= start) & (hours < end)
    held = set(hours[inside].tz_convert(TIMEZONE).year)
    if lacking := [str(year) for year in years if year not in held]:
        notes = "".join(f"\n  {note}" for note in table.attrs["notes"])
        raise InputError(
            f"No hour of {', '.join(lacking)} has every series. Ask for other years, or pass "
            f"--with files that cover these.{notes}"
        )
    table = table[inside].copy()
    # Bitcoin's UTC days always overhang the years, and a year's own ends need no remark.
    needless = [f"Left out: {name} " for name in BITCOIN_COLUMNS]
    needless += ["The table's start"] * (table.index[0] == start)
    needless += ["The table's end"] * (table.index[-1] == end - HOUR)
    table.attrs["notes"] = [n for n in table.attrs["notes"] if not n.startswith(tuple(needless))]
    return table


def _add_load(table: pd.DataFrame, paths: list[Path]) -> None:
    """Load never shortens the table, since only the site task needs it."""
    hours, notes = hours_of(table), table.attrs["notes"]
    rows = _joined(paths) if paths else pd.DataFrame(columns=LOAD_COLUMNS, dtype=float)
    rows = rows.set_axis(pd.to_datetime(rows.index, utc=True)).reindex(hours)
    for name in (name for name in LOAD_COLUMNS if name not in table):
        values = _filled(rows[name], notes)
        if values.hasnans:
            notes.append(
                f"{name}: EIA, whose series starts in July 2015, has none for "
                f"{_stretches(hours[values.isna()])}. The site task's peak charge needs it."
            )
        if values.count():
            table[name] = values


def _filled(given: pd.Series, notes: list[str]) -> pd.Series:
    """Fill gaps of up to a week, only from earlier values, so that no hour sees its future."""
    values = given.to_numpy(copy=True)
    gap_hours = given.isna().groupby(given.notna().cumsum()).transform("sum").to_numpy()
    for row in np.flatnonzero(given.isna() & (gap_hours <= _WEEK_HOURS)):
        ages = (1,) if gap_hours[row] <= _SHORT_GAP_HOURS else (_WEEK_HOURS, 24)
        earlier = (values[row - age] for age in ages if age <= row)
        values[row] = next((value for value in earlier if value > 0), np.nan)
    filled = pd.Series(values, given.index)
    if len(hours := pd.DatetimeIndex(given.index[given.isna() & filled.notna()])):
        notes.append(f"{given.name}: filled {_stretches(hours)} from earlier values.")
    return filled


def _stretches(hours: pd.DatetimeIndex) -> str:
    runs = hours.to_series().groupby((hours.to_series().diff() != HOUR).cumsum())
    return "; ".join(f"{len(run):,} h from {run.iloc[0]:%Y-%m-%d %H:%M %Z}" for _, run in runs)
