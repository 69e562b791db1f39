"""The real ERCOT history, 2020–2025: from the downloaded files to a market table."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from cryptoas_gym.data import download
from cryptoas_gym.data.periods import year_hours
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.events import deployment_rates, peak_marks, read_events
from cryptoas_gym.files import atomic_path
from cryptoas_gym.table import DEFAULT_ZONE, HOUR, LOAD_COLUMNS, TIMEZONE, check_table

ZONES = (
    "LZ_AEN",
    "LZ_CPS",
    "LZ_HOUSTON",
    "LZ_LCRA",
    "LZ_NORTH",
    "LZ_RAYBN",
    "LZ_SOUTH",
    DEFAULT_ZONE,
)
SOURCE = "ERCOT history"
# The programs' columns, and in the same order their names in the files.
_PRICES = ["reg_up_price", "reg_down_price", "rrs_price", "non_spin_price", "ecrs_price"]
_NAMES = ["Regulation Up", "Regulation Down", "Responsive Reserve Service", "Non Spin", "ECRS"]
_NAMES_2025 = ["dam_as_regup", "dam_as_regdn", "dam_as_rrs", "dam_as_nsrs", "dam_as_ecrs"]
_PERIODS_WITH_2025 = {
    "train": "2020-01-01:2023-01-01",
    "validation": "2023-01-01:2024-01-01",
    "test": "2024-01-01:2026-01-01",
}
_WEEK_HOURS = 7 * 24
# Raise this when the recipe below changes, so that cached tables are built again.
_RECIPE = 1


def check_zone(zone: str) -> None:
    if zone not in ZONES:
        raise unknown("zone", zone, ZONES)


def load_history(zone: str) -> pd.DataFrame:
    """One zone's 2020–2024. The first call builds it from the downloads, and caches it."""
    check_zone(zone)
    table = check_table(_cached(zone, lambda: _build(zone)))
    try:
        load = _cached("load", _build_load)
    except InputError:  # a cache from before load.csv was listed still serves the other tasks
        table.attrs["load_awaits_download"] = True
        notes = ["The load and the summer peaks are absent. Run: cryptoas data download"]
    else:
        table[load.columns] = load.to_numpy()
        notes = load.attrs["notes"]
    table.attrs |= {"data": "ercot", "notes": [*table.attrs.get("notes", []), *notes]}
    return table


def load_history_with_2025(zone: str) -> pd.DataFrame:
    """`load_history`, and 2025 as a second test year."""
    earlier = load_history(zone)
    later = _cached(f"2025-{zone}", lambda: _build_2025(zone))
    table = check_table(pd.concat([earlier, check_table(later)]))
    notes, periods = earlier.attrs["notes"] + later.attrs["notes"], dict(_PERIODS_WITH_2025)
    table.attrs = earlier.attrs | {"data": "ercot-2025", "notes": notes, "periods": periods}
    return table


def _cached(name: str, build: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    path = download.cache_dir() / "tables" / f"{name}-{_RECIPE}.parquet"
    try:
        return pd.read_parquet(path)
    except (OSError, ValueError):  # absent or damaged: the downloads have all it held
        table = build()
    with suppress(OSError), atomic_path(path) as scratch:  # a class's cache may be read-only
        table.to_parquet(scratch)
    return table


def read_load() -> pd.DataFrame:
    """All of the downloaded load and its forecast, which start before the history does."""
    rows = pd.read_csv(download.downloaded_files("load")[0], index_col="timestamp_utc")
    rows.index = pd.to_datetime(rows.index, utc=True) - HOUR  # the file stamps the hour's end
    return rows[["actual", "day_ahead"]].set_axis(LOAD_COLUMNS, axis="columns").tz_convert(TIMEZONE)


def _build_load() -> pd.DataFrame:
    hours = year_hours(2020, 5)
    load = read_load().reindex(hours)
    table = load.ffill().assign(coincident_peak=peak_marks(hours))
    table.attrs["notes"] = [
        f"{name}: the hour before stands in for {', '.join(map(str, hours[load[name].isna()]))}."
        for name in LOAD_COLUMNS
        if load[name].hasnans
    ]
    return table


def _build(zone: str) -> pd.DataFrame:
    # day_ahead_2025.csv holds the last hours of 2024.
    files = download.downloaded_files("(ancillary|real_time)_202[0-4]|day_ahead_20|bitcoin")

    def named(prefix: str) -> list[Path]:
        return [path for path in files if path.name.startswith(prefix)]

    hours = year_hours(2020, 5)
    day_ahead = _by_clock_time(named("day_ahead"), "zone", "price", hours)[zone]
    ancillary = _by_clock_time(named("ancillary"), "ancillarytype", "mcpc", hours)[_NAMES]
    filled = day_ahead.fillna(day_ahead.shift(_WEEK_HOURS))
    table = _joined(hours, _real_time(named("real_time"), zone), filled, ancillary)
    missing = hours[day_ahead.isna()]
    note = (
        f"day_ahead_price: {len(missing)} missing hours, {missing[0]:%Y-%m-%d} to "
        f"{missing[-1]:%Y-%m-%d}, are filled from a week earlier. No reward uses this price."
    )
    table.attrs = {"origin": "real", "source": SOURCE, "zone": zone, "notes": [note]}
    return table


def _build_2025(zone: str) -> pd.DataFrame:
    real_time, archive, *months = download.downloaded_files(
        "(real_time|day_ahead_archive|ancillary)_2025", "The ERCOT history of 2025"
    )
    hours = year_hours(2025, 1)
    rows = pd.concat(pd.read_excel(archive, sheet_name=None, engine="calamine").values())
    day_ahead = rows["Settlement Point Price"][rows["Settlement Point"] == zone]  # in time order
    # These files repeat each hour's price every five minutes, and end with the year in UTC.
    ancillary = pd.concat(map(pd.read_parquet, months))[_NAMES_2025].reindex(hours).ffill()
    load = read_load().reindex(hours)
    table = _joined(hours, _real_time([real_time], zone), day_ahead.set_axis(hours), ancillary)
    table = table.join([load.fillna(load.shift(_WEEK_HOURS)), peak_marks(hours)])
    table.attrs["notes"] = [
        "Program prices: the last 6 hours of 2025 are missing, and repeat the hour before.",
        "system_load, load_forecast: 48 missing hours, 2025-12-05 to 2025-12-06, are filled from "
        "a week earlier.",
    ]
    return table


def _joined(
    hours: pd.DatetimeIndex, real_time: pd.Series, day_ahead: pd.Series, ancillary: pd.DataFrame
) -> pd.DataFrame:
    energy = pd.DataFrame({"real_time_price": real_time, "day_ahead_price": day_ahead}, hours)
    prices = ancillary.set_axis(_PRICES, axis="columns")
    table = energy.join([_bitcoin(hours), prices, deployment_rates(read_events(), hours)])
    return check_table(table, "The ERCOT history")


def _by_clock_time(
    files: list[Path], key: str, value: str, hours: pd.DatetimeIndex
) -> pd.DataFrame:
    """These files do not flag the repeated autumn hour, so both hours get its rows' mean."""
    rows = pd.concat(map(pd.read_csv, files))
    wide = rows.pivot_table(index="Date", columns=key, values=value, aggfunc="mean")
    wide.index = pd.to_datetime(wide.index, format="%m/%d/%Y %I:%M:%S %p")
    return wide.reindex(hours.tz_localize(None)).set_axis(hours)


def _real_time(files: list[Path], zone: str) -> pd.Series:
    """An hour is the mean of eight rows: four intervals, each time- and energy-weighted."""
    rows = pd.concat(
        pd.read_parquet(path, columns=["Interval Start", "SPP"], filters=[("Location", "=", zone)])
        for path in files
    )
    hour = rows["Interval Start"].dt.tz_convert("UTC").dt.floor(HOUR)
    return rows["SPP"].groupby(hour.array).mean().tz_convert(TIMEZONE)


def _bitcoin(hours: pd.DatetimeIndex) -> pd.DataFrame:
    """An hour gets the last UTC day that had ended before it."""
    (path,) = download.downloaded_files("bitcoin")
    days = pd.read_csv(path, index_col="time", parse_dates=True).tz_localize("UTC")
    dollars_per_day = (days["IssTotNtv"] + days["FeeTotNtv"]) * days["PriceUSD"]
    daily = pd.DataFrame(
        {"btc_price": days["PriceUSD"], "hashprice": dollars_per_day / days["HashRate"] * 1000}
    )
    return daily.reindex(hours.tz_convert("UTC").floor("D") - 24 * HOUR).set_axis(hours)
