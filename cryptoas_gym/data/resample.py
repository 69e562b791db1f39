"""New years to train on, stitched from a table's training period. `docs/markets.md` has the method.

Three years hold only 36 months, and a policy would learn each by heart. So runs of days from the
same season are joined, and each month gets price levels of its own.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from cryptoas_gym.data.load import Source, load_data
from cryptoas_gym.data.periods import local_hours, period_table, year_hours
from cryptoas_gym.data.simulator_load import mark_peaks
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Indices, check_count
from cryptoas_gym.table import (
    BITCOIN_COLUMNS,
    DEFAULT_ZONE,
    ENERGY_COLUMNS,
    LOAD_COLUMNS,
    PEAK_COLUMN,
    TIMEZONE,
    check_table,
    describe_origin,
    hours_of,
    is_program_price,
    site_columns,
)

_FIRST_YEAR = 2030
_MOST_YEARS = 200  # pandas's times end in 2262
_MEAN_RUN_DAYS = 6
_SEASON_DAYS = 20  # a day may be copied to a date this near its own
_STORM_PRICE = 1000  # $/MWh: a day whose mean is higher, as in February 2021, is left out
_USUAL_PRICE = 50
_PRICE_CAP = 5000  # ERCOT's since 2022
_CALM_SHARE = 0.3  # of months, in which programs pay from 2% to 100% of their usual price
_LATE_RESERVE_SHARE = 0.7
_PEAK_NOISE = 0.012

# Given a standard deviation of the logarithm: each hour's factor, drawn once for its month.
MonthlyFactor = Callable[[float], Array]


def resample_market(
    source: Source,
    years: int = 20,
    seed: int = 0,
    *,
    zone: str = DEFAULT_ZONE,
    period: str = "train",
    timezone: str = TIMEZONE,
) -> pd.DataFrame:
    """A market table of new whole years, for training on any task with `period="all"`.

    It reads only the `period` of `source`, which is anything that `load_data` takes. Give the
    environment the same `timezone`. Columns of your own are copied with their hours.
    """
    check_count("years", years)
    check_count("seed", seed, least=0)
    if years > _MOST_YEARS:
        raise InputError(f"years is {years}. Ask for at most {_MOST_YEARS}, and vary the seed.")
    past = period_table(load_data(source, zone), period, timezone)
    past = past.set_axis(local_hours(hours_of(past), timezone))
    has_load = False
    with suppress(InputError):  # only the site task needs load, and it says what is wrong with it
        past, has_load = past.assign(**_loads_without_growth(past)), True

    rng, hours = np.random.default_rng(seed), year_hours(_FIRST_YEAR, years, timezone)
    table = past.iloc[_stitched_rows(past, hours, rng)].set_axis(hours)
    month = pd.factorize(hours.year * 12 + hours.month)[0]

    def factor(log_sd: float) -> Array:
        return rng.lognormal(0, log_sd, 12 * years)[month]

    # Mining paid five times more in 2021 than since, so new years start from its last level.
    revenue = factor(0.35)
    for column in table.columns.intersection(list(BITCOIN_COLUMNS)):
        table[column] = past[column].iloc[-30 * 24 :].median() * revenue
    scarcity = _vary_energy_prices(table, factor)
    _add_late_reserves(table, past, month, rng)
    calm = np.where(rng.random(12 * years) < _CALM_SHARE, 0.02 ** rng.random(12 * years), 1)
    pay = factor(0.7) * calm[month] * scarcity
    for column in filter(is_program_price, map(str, past.columns)):
        table[column] = (table[column] * pay * factor(0.4)).clip(-_PRICE_CAP, _PRICE_CAP)
    if has_load:  # a policy that could count on the highest hour would miss most real peaks
        noisy = table["system_load"].fillna(0) * rng.lognormal(0, _PEAK_NOISE, len(hours))
        table[PEAK_COLUMN] = mark_peaks(noisy.to_numpy(float), hours)

    first, last = (past.index[row].isoformat() for row in (0, -1))
    table.attrs = {
        "origin": "simulated",
        "source": f"resampled with seed {seed} from {describe_origin(past)}",
        "resampled_from": past.attrs | {"first_hour": first, "last_hour": last},
    }
    return check_table(table, "The resampled market")


def _loads_without_growth(past: pd.DataFrame) -> dict[str, pd.Series]:
    """Scale each year's load to the last one's peak, so that days of any year fit together."""
    loads = site_columns(past)
    years_ago = np.minimum(np.arange(len(past))[::-1] // 8766, max(len(past) // 8760 - 1, 0))
    peaks_mw = loads["system_load"].groupby(years_ago).transform("max")
    return {name: loads[name] * (peaks_mw.iloc[-1] / peaks_mw) for name in LOAD_COLUMNS}


def _stitched_rows(
    past: pd.DataFrame, hours: pd.DatetimeIndex, rng: np.random.Generator
) -> Indices:
    """The row of `past` that each hour copies, from the same season, weekday and clock time."""
    clock = hours_of(past).tz_localize(None)
    mean_prices = past["real_time_price"].groupby(clock.normalize()).mean()
    days = pd.DatetimeIndex(mean_prices.index)
    is_storm = mean_prices.to_numpy() > max(_STORM_PRICE, mean_prices.min())
    seasons, weekdays = days.day_of_year.to_numpy(), days.day_of_week.to_numpy()

    new_day, new_dates = pd.factorize(hours.tz_localize(None).normalize())
    copied, day = [], len(days)
    for date in new_dates:
        day += 1
        if day >= len(days) or is_storm[day] or rng.random() < 1 / _MEAN_RUN_DAYS:
            distance = abs((seasons - date.day_of_year + 183) % 366 - 183)
            # Penalties and not filters, since a short table may leave no other choice.
            distance += 1000 * (weekdays != date.day_of_week) + 10_000 * is_storm
            day = rng.choice(np.flatnonzero(distance <= distance.min() + _SEASON_DAYS))
        copied.append(day)
    wanted = days[copied][new_day] + pd.to_timedelta(hours.hour, unit="h")
    return np.minimum(clock.searchsorted(wanted), len(past) - 1)


def _vary_energy_prices(table: pd.DataFrame, factor: MonthlyFactor) -> Array:
    """Move each month's level, and stretch or shrink its spikes. Return the day-ahead stretch."""
    level, scarcity = factor(0.25), factor(0.45)
    stretches = {}
    for column in ENERGY_COLUMNS:
        prices = table[column].to_numpy(float) * level
        high = prices.clip(_USUAL_PRICE)
        power = scarcity * factor(0.12) - 1
        stretches[column] = np.minimum((high / _USUAL_PRICE) ** power, _PRICE_CAP / high)
        table[column] = prices * stretches[column]
    return np.asarray(stretches["day_ahead_price"])


def _add_late_reserves(
    table: pd.DataFrame, past: pd.DataFrame, month: Indices, rng: np.random.Generator
) -> None:
    """A reserve that began after the period, as `ecrs` did, copies another in most months."""
    prices = [c for c in map(str, past.columns) if is_program_price(c) and not c.startswith("reg_")]
    offered = [column for column in prices if past[column].notna().any()]
    if not offered:
        return
    hour, months = np.arange(len(table)), month[-1] + 1
    deployments = {column: column.removesuffix("price") + "deployment" for column in prices}
    rates = table.reindex(columns=[deployments[column] for column in offered]).fillna(0)
    for column in (column for column in prices if column not in offered):
        like = rng.integers(len(offered), size=months)[month]
        on_offer = (rng.random(months) < _LATE_RESERVE_SHARE)[month]
        table[column] = np.where(on_offer, table[offered].to_numpy(float)[hour, like], np.nan)
        # Nobody knows yet how it will be used, so it is also deployed in every large spike.
        in_spike = table["real_time_price"] > 1000 * rng.lognormal(0, 0.8, months)[month]
        table[deployments[column]] = (
            np.maximum(rates.to_numpy(float)[hour, like], in_spike) * on_offer
        )
