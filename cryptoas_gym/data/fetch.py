"""Any years' market table, from the providers' own sites. `docs/fetch.md` describes it."""

import hashlib
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from cryptoas_gym import table as market_table
from cryptoas_gym.data import providers
from cryptoas_gym.data.download import cache_dir, store, tidy
from cryptoas_gym.data.ercot import ZONES
from cryptoas_gym.data.providers import OnShare, Piece, new_year
from cryptoas_gym.data.web import Client, WebError, is_url
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.importing.importer import MAX_FILL_HOURS, fill_gaps, import_data, series_in
from cryptoas_gym.importing.schemas import PROGRAMS
from cryptoas_gym.importing.times import runs, stretches, time_index
from cryptoas_gym.table import BITCOIN_COLUMNS, DEFAULT_ZONE, HOUR, LOAD_COLUMNS, TIMEZONE, hours_of

FIRST_YEAR = 2011
HUBS = ("HB_BUSAVG", "HB_HOUSTON", "HB_HUBAVG", "HB_NORTH", "HB_PAN", "HB_SOUTH", "HB_WEST")
_SETTLING = pd.Timedelta(days=30)  # after a period's end, providers still correct it

Record = dict[str, Any]  # where and when a piece came from, and how much of its period it lacks
Wanted = tuple[str, str, Piece]  # the provider, and the series that the user's files do not give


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
    own = series_in(with_files, zone) if with_files else {}
    given = {name.removesuffix("_sats") for name in own}
    pieces = list(_pieces(client, years, zone, given))
    for provider in dict.fromkeys(provider for provider, _, _ in pieces):
        say(providers.TERMS[provider])

    tidy(folder)
    records: list[Record] = []
    notes: list[str] = []

    def files_of(wanted: str, hours: pd.DatetimeIndex | None = None) -> Iterator[Path]:
        """Bring a provider's pieces into the cache: all, or those that hold some of `hours`."""
        for provider, series, piece in pieces:
            is_needed = hours is None or (piece.start <= hours[-1] and hours[0] < piece.end)
            if provider != wanted or not is_needed:
                continue
            is_past = _now() > piece.end + _SETTLING
            try:
                record = _obtain(piece, client, folder, partial(progress, piece.name))
            except WebError as error:
                record = _cached(piece, folder)
                if provider != "EIA" and not (record and is_past):
                    raise InputError(
                        f"{error} What was finished is kept: run the command again to go on from "
                        f"here. Or get {series} another way, and pass --with FILE."
                    ) from None
                instead = "uses an earlier copy" if record else "is written without that load"
                notes.append(f"{error} The table {instead}: run the command again later.")
            if is_past and (missing := record.get("missing_hours")):
                cause = f"{piece.name} lacks {missing:,} hours of its period, and may be cut short"
                notes.append(f"{cause}. The next run asks for it again.")
                say(notes[-1])  # the import may stop at the gap
            progress(piece.name, 1)
            if record:
                records.append({"series": series, "provider": provider} | record)
                yield folder / piece.name

    archives, bitcoin = list(files_of("ERCOT")), list(files_of("Coin Metrics"))
    with tempfile.TemporaryDirectory() as scratch:
        paths = [*_for_import(archives, bitcoin, zone, given, Path(scratch)), *with_files]
        table = import_data(paths, zone, fill=True, progress=partial(progress, "Reading"))
    progress("Reading", 1)
    table = _within(table, years)
    _add_load(table, list(files_of("EIA", hours_of(table))))
    if with_files:
        yours = {"series": ", ".join(sorted(given)), "provider": "your files"}
        records.append(yours | _record(", ".join(map(str, with_files))))
    table.attrs |= {"sources": records, "notes": table.attrs["notes"] + notes}
    return market_table.check_table(table, "The fetched table")


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _record(address: str) -> Record:
    return {"address": address, "fetched": _now().isoformat(timespec="seconds")}


def _checked_years(given: Iterable[int]) -> list[int]:
    years, this_year = sorted(set(given)), _now().tz_convert(TIMEZONE).year
    wrong = [str(year) for year in years if not FIRST_YEAR <= year <= this_year]
    if wrong or not years:
        cause = f"ERCOT's archives have no year {', '.join(wrong) or 'that was asked for'}"
        raise InputError(f"{cause}. Give years from {FIRST_YEAR} to {this_year}.")
    if len(years) <= years[-1] - years[0]:
        every = " ".join(map(str, range(years[0], years[-1] + 1)))
        raise InputError(
            f"A table has no gaps, so its years must be consecutive. Give them all ({every}), or "
            "fetch a table for each."
        )
    return years


def _folder(server: str | None) -> Path:
    """Each mirror's files are kept apart, so that they never pass for another server's."""
    if server is None:
        return cache_dir() / "fetched"
    with suppress(ValueError):
        parts = urlsplit(server)
        if is_url(server) and parts.hostname and parts.port != 0 and not set("?#@") & set(server):
            base = server.rstrip("/") + "/"
            old = cache_dir() / ("fetched-from-" + re.sub(r"[^\w.]", "-", parts.hostname))
            new = old.with_name(f"{old.name}-{hashlib.sha256(base.encode()).hexdigest()[:8]}")
            # Version 0.2 had one folder for a host. It serves on if one server filled it.
            is_own = {f'"{base}'.encode() in path.read_bytes() for path in old.glob("*.json")}
            return old if is_own == {True} else new
    raise InputError(
        "--server must be a plain http(s) address such as http://127.0.0.1:8000, with no query "
        "or password. A password can go in your .netrc file."
    )


def _pieces(client: Client, years: list[int], zone: str, given: set[str]) -> Iterator[Wanted]:
    if not given >= {"real_time_price", "day_ahead_price"} and zone not in ZONES + HUBS:
        raise unknown("zone", zone, ZONES + HUBS)
    # One Bitcoin series of the user's own keeps Coin Metrics' licence off the whole table.
    bitcoin = () if given & set(BITCOIN_COLUMNS) else BITCOIN_COLUMNS
    programs = [name for name in PROGRAMS if name != "ecrs_price" or years[-1] >= 2023]
    reports = (["real_time_price"], ["day_ahead_price"], programs)
    offers: list[tuple[str, Sequence[str], Iterator[Piece]]]
    offers = [("ERCOT", s, providers.ercot_archives(client, years, zone, s[0])) for s in reports]
    offers.append(("Coin Metrics", bitcoin, providers.coin_metrics_years(years)))
    offers.append(("EIA", LOAD_COLUMNS, providers.eia_halves(years)))
    for provider, series, pieces in offers:
        if lacking := ", ".join(name for name in series if name not in given):
            yield from ((provider, lacking, piece) for piece in pieces)


def _cached(piece: Piece, folder: Path) -> Record:
    """The record of an intact copy, with the number of hours that it lacks. Else nothing."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # absent, damaged or unreadable
        record = json.loads((folder / f"{piece.name}.json").read_text(encoding="utf-8"))
        content = (folder / piece.name).read_bytes()
        if record["sha256"] != hashlib.sha256(content).hexdigest():
            return {}
        if "missing_hours" not in record:  # version 0.2 kept a reply without checking it
            if _missing_hours(piece, content):
                return {}
            record["missing_hours"] = 0
            with suppress(InputError):  # a cache that we may only read
                store(folder / f"{piece.name}.json", json.dumps(record).encode())
        return dict(record)
    return {}


def _missing_hours(piece: Piece, content: bytes) -> int:
    hours = pd.date_range(piece.start, piece.end, freq="h", inclusive="left")
    if not (held := hours.isin(piece.hours(content))).any():
        raise ValueError("it has nothing for that period and zone")
    return int((~held).sum())


def _obtain(piece: Piece, client: Client, folder: Path, on_share: OnShare) -> Record:
    """Put a piece in the cache, unless it is there, is whole, and cannot have changed."""
    kept = _cached(piece, folder)
    is_whole = kept and not kept["missing_hours"]
    is_final = pd.Timestamp(kept.get("published", piece.end)) >= piece.end
    if is_whole and is_final and pd.Timestamp(kept["fetched"]) >= piece.end + _SETTLING:
        return kept
    url, published = piece.locate() if callable(piece.locate) else (piece.locate, "")
    record = _record(client.address(url)) | ({"published": published} if published else {})
    is_same = published and all(kept.get(key) == record[key] for key in ("address", "published"))
    if not (is_same and (is_whole or not is_final)):
        content = piece.read(client, url, on_share)
        with providers.expecting(piece.name, record["address"]):
            record["missing_hours"] = _missing_hours(piece, content)
        store(folder / piece.name, content)
        record["sha256"] = hashlib.sha256(content).hexdigest()
    store(folder / f"{piece.name}.json", json.dumps(kept | record).encode())
    return kept | record


def _for_import(
    archives: list[Path], bitcoin: list[Path], zone: str, given: set[str], scratch: Path
) -> list[Path]:
    """The import refuses files that disagree, so each figure must come only once."""
    replaced, (_, report) = given & set(PROGRAMS), providers.ARCHIVES["reg_up_price"]
    shared = [path for path in archives if replaced and report in path.name]
    for name, values in series_in(shared, zone).items() if shared else ():
        if name not in replaced:
            table = values.set_axis(time_index(values.index)).to_frame(name)
            table.attrs["origin"] = "real"
            table.to_parquet(scratch / f"{name}.parquet")
    if bitcoin:  # neighbouring years share a day
        _joined(bitcoin).to_csv(scratch / "coin_metrics.csv")
    return [*(path for path in archives if path not in shared), *sorted(scratch.iterdir())]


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
    hours, notes = market_table.unix_seconds(hours_of(table)), table.attrs["notes"]
    rows = _joined(paths) if paths else pd.DataFrame(columns=LOAD_COLUMNS, dtype=float)
    times = pd.DatetimeIndex(pd.to_datetime(rows.index, utc=True))
    rows = rows.set_axis(market_table.unix_seconds(times)).reindex(hours)
    for name in (name for name in LOAD_COLUMNS if name not in table):
        gaps = [gap for gap in runs(hours[rows[name].isna()]) if len(gap) <= MAX_FILL_HOURS]
        values = fill_gaps(rows[name], gaps, hours, notes)
        if values.hasnans:
            notes.append(
                f"{name}: there is none for {stretches(hours[values.isna()])}, and the site "
                "task's peak charge needs it. The EIA's series starts in July 2015."
            )
        if values.count():
            table[name] = values.to_numpy()
