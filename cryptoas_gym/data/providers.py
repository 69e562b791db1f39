"""The public sources of `cryptoas data fetch`, as pieces to cache. See `providers.toml`."""

import csv
import io
import json
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import pandas as pd

from cryptoas_gym.data.web import Client, WebError, reason_in
from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.importer import MAX_FILL_HOURS, series_in
from cryptoas_gym.table import HOUR, TIMEZONE

_FILE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
TERMS, ARCHIVES, _URLS = _FILE["terms"], _FILE["archives"], _FILE["addresses"]
CREDITS = _FILE["history"]["credits"]
FIRST_LOAD_HOUR = pd.Timestamp("2015-07-01", tz=TIMEZONE)
_METRICS = ["PriceUSD", "IssTotNtv", "FeeTotNtv", "HashRate"]
_MAX_PAGES = 400  # more than a year has days
_EIA_TIME, _EIA_FORECAST = "UTC Time at End of Hour", "Demand Forecast (MW)"
_EIA_LOADS = ["Demand (MW) (Adjusted)", "Demand (MW)"]  # the first that an hour has

_MISSHAPEN = (ValueError, TypeError, LookupError, AttributeError, RuntimeError, csv.Error)

OnShare = Callable[[float], None]
Edition = tuple[str, str]  # a piece's address and, if it never changes there, when it was published


class Piece(NamedTuple):
    """One source's data for a year, or half of one."""

    name: str  # of its file in the cache
    start: pd.Timestamp
    end: pd.Timestamp
    locate: Callable[[], Edition] | str  # or the address, if that is always the same
    read: Callable[[Client, str, OnShare], bytes]  # from an address to what is kept
    hours: Callable[[bytes], pd.DatetimeIndex]  # those that such content has data for


def new_year(year: int) -> pd.Timestamp:
    return pd.Timestamp(year, 1, 1).tz_localize(TIMEZONE)


def ercot_archives(client: Client, years: list[int], zone: str, series: str) -> Iterator[Piece]:
    """A ZIP a year, for all zones and hubs: the report that holds this series."""
    report, name = ARCHIVES[series]

    @cache
    def listed() -> list[tuple[pd.Timestamp, str, str]]:
        url = _URLS["ercot_list"].format(report=report, now=int(time.time()))
        body = client.get(url)
        with expecting("ERCOT's list of a report's files", client.address(url), body):
            entries = json.loads(body)["ListDocsByRptTypeRes"]["DocumentList"]
            return [
                (pd.to_datetime(doc["PublishDate"], utc=True), doc["ConstructedName"], doc["DocID"])
                for doc in (entry["Document"] for entry in entries)
            ]

    def newest(year: int) -> Edition:
        if own := [file for file in listed() if file[1].endswith(f"{year}.zip")]:
            published, _, number = max(own)
            return _URLS["ercot_file"].format(number=number), published.isoformat()
        held = ", ".join(sorted({file[1].removesuffix(".zip")[-4:] for file in listed()}))
        raise InputError(
            f"ERCOT's report {report} ({name}) has no archive of {year}. It lists: "
            f"{held or 'nothing'}. Ask for other years, or give these prices with --with FILE."
        )

    hours = partial(_archive_hours, f"{name}.zip", zone, series)
    for year in years:
        span = new_year(year), new_year(year + 1)
        yield Piece(f"{name}_{year}.zip", *span, partial(newest, year), Client.get, hours)


def _archive_hours(name: str, zone: str, series: str, content: bytes) -> pd.DatetimeIndex:
    """The hours for which the import finds this series in an archive."""
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, name)).write_bytes(content)
        try:
            found = series_in([path], zone)
        except InputError as error:
            raise ValueError(str(error).split(". ")[0].replace(str(path), name)) from None
    return pd.to_datetime(list(found.get(series, {}).keys()), unit="s", utc=True)


def eia_halves(years: list[int]) -> Iterator[Piece]:
    """A file of 30 to 50 MB for each half of a year. It holds every grid; we keep ERCOT's rows."""
    for year in years:
        july = new_year(year) + pd.DateOffset(months=6)
        halves = (("Jan_Jun", new_year(year), july), ("Jul_Dec", july, new_year(year + 1)))
        for months, start, end in halves:
            if start >= FIRST_LOAD_HOUR:
                name = f"EIA930_BALANCE_{year}_{months}.csv"
                url = _URLS["eia_file"].format(name=name)
                yield Piece(name, start, end, url, _read_eia, _eia_hours)


def _read_eia(client: Client, url: str, on_share: OnShare) -> bytes:
    body = client.get(url, on_share)
    with expecting("an EIA-930 file with ERCOT's load", client.address(url), body):
        # With no stated length, a reply can end anywhere, and a cut row has a wrong value.
        before, last = csv.reader(map(bytes.decode, body[-5000:].splitlines()[-2:]))
        if body[-1:] != b"\n" and (len(last) < len(before) or len(last[-1]) < len(before[-1])):
            body = body.rpartition(b"\n")[0]
        wanted = {"Balancing Authority", _EIA_TIME, _EIA_FORECAST, *_EIA_LOADS}
        rows = pd.read_csv(io.BytesIO(body), usecols=lambda name: name in wanted, dtype=str)
        rows = rows[rows.pop("Balancing Authority") == "ERCO"]
        ends = pd.to_datetime(rows.pop(_EIA_TIME), format="mixed", utc=True)
        mw = rows.replace(",", "", regex=True).astype(float).set_axis(ends - HOUR)
        mw = mw.where(mw > 0)
        load = mw.filter(_EIA_LOADS).bfill(axis="columns").iloc[:, 0]
        kept = pd.DataFrame({"system_load": load, "load_forecast": mw[_EIA_FORECAST]})
    return kept.to_csv(index_label="time").encode()


def _eia_hours(content: bytes) -> pd.DatetimeIndex:
    """The EIA's own series has short gaps, which no later download will close."""
    load = pd.read_csv(io.BytesIO(content), index_col="time")["system_load"]
    hours = pd.DatetimeIndex(pd.to_datetime(load.index, utc=True))
    whole = pd.date_range(hours.min(), hours.max(), freq="h") if load.count() else hours[:0]
    return whole if len(whole) - load.count() <= MAX_FILL_HOURS else hours[load.notna()]


def coin_metrics_years(years: list[int]) -> Iterator[Piece]:
    """A row a UTC day. A year's first hours need the day before it."""
    for year in years:
        url = _URLS["coin_metrics"].format(metrics=",".join(_METRICS), first=year - 1, last=year)
        span = new_year(year), new_year(year + 1)
        yield Piece(f"bitcoin_{year}.csv", *span, url, _read_coin_metrics, _bitcoin_hours)


def _bitcoin_hours(content: bytes) -> pd.DatetimeIndex:
    days = pd.to_datetime(pd.read_csv(io.BytesIO(content))["time"], utc=True)
    return pd.DatetimeIndex([day + hour * HOUR for day in days for hour in range(24, 48)])


def _read_coin_metrics(client: Client, url: str, on_share: OnShare) -> bytes:
    rows, pages = [], [url]
    for page in pages:  # each page may add the next
        body = client.get(page, on_share)
        with expecting("a page of Coin Metrics' figures", client.address(page), body):
            reply = json.loads(body)
            rows += reply["data"]
            if token := reply.get("next_page_token") or reply.get("next_page_url"):
                by_token = f"{url}&{urlencode({'next_page_token': token})}"
                following = str(reply.get("next_page_url") or by_token)
                if following in pages or len(pages) == _MAX_PAGES:
                    raise ValueError("its pages never end")
                pages.append(following)
    with expecting("Coin Metrics' daily figures", client.address(url)):
        days = pd.DataFrame(rows, columns=["time", *_METRICS]).dropna()
        if days.empty:
            raise ValueError(f"no day has all of {', '.join(_METRICS)}")
        dates = pd.to_datetime(days.pop("time"), utc=True).dt.date
        return days.astype(float).set_axis(dates).to_csv(index_label="time").encode()


@contextmanager
def expecting(what: str, address: str, body: bytes = b"") -> Iterator[None]:
    """A reply of another shape is the provider's doing, and no bug."""
    try:
        yield
    except _MISSHAPEN as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        words = reason_in(body) if len(body) < 2000 else ""
        raise WebError(address, f"the reply is not {what} ({cause}){words}") from None
