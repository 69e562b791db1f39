"""Many different months to train a site on, made from the few real ones.

Three years hold only 36 months, and a policy would learn each by heart. So runs of days from the
same season are stitched together, and each month gets a market of its own: more or less scarce,
with better or worse paid programs. Nothing after the training period is read.
"""

import numpy as np
import pandas as pd

from cryptoas_gym.envs.market import Market
from cryptoas_gym.model.arrays import Array, Indices, Mask
from cryptoas_gym.table import BITCOIN_COLUMNS, ENERGY_COLUMNS, LOAD_COLUMNS

_MEAN_RUN_DAYS = 6
_SEASON_DAYS = 20  # a day stands in for those this near in the year
_STORM_PRICE = 1000  # a day whose mean is above this, as in February 2021, is left out
_LAST_MONTH = 30 * 24
_FIRST_YEAR = 2030
_USUAL_PRICE = 50
_CAP = 5000  # $/MWh: about ERCOT's since 2022


def stitched_table(market: Market, rng: np.random.Generator, years: int) -> pd.DataFrame:
    """A market table of whole years, for `period="all"`. It marks no peaks: the highest hour is."""
    real = market.table.iloc[: market.end_row].drop(columns="coincident_peak", errors="ignore")
    real = real.assign(**_loads_without_growth(real))
    times = pd.date_range(
        str(_FIRST_YEAR), str(_FIRST_YEAR + years), freq="h", tz=market.times.tz, inclusive="left"
    )
    rows = _stitched_rows(market, times, rng)
    table = real.iloc[rows].set_axis(times)
    month = pd.factorize(times.year * 12 + times.month)[0]

    def monthly(log_sd: float) -> Array:
        factors: Array = np.exp(log_sd * rng.standard_normal(month[-1] + 1))[month]
        return factors

    # Revenue was five times higher in 2021 than since. The future starts from its last level.
    revenue = monthly(0.35)
    for column in set(BITCOIN_COLUMNS) & set(table.columns):
        table[column] = real[column].iloc[-_LAST_MONTH:].median() * revenue

    # Scarcity stretches or shrinks the prices above the usual ones.
    scarcity, level = monthly(0.45), monthly(0.25)
    real_time, day_ahead = (table[column].to_numpy(float) * level for column in ENERGY_COLUMNS)
    table["real_time_price"] = real_time * _stretch(real_time, scarcity * monthly(0.12))
    stretch = _stretch(day_ahead, scarcity * monthly(0.12))
    table["day_ahead_price"] = day_ahead * stretch

    pay = monthly(0.7) * stretch  # programs pay more when the day-ahead price is high
    later = monthly(1) < 1.7
    offered = np.asarray(market.on_offer[: market.end_row].any(axis=0))
    for i, program in enumerate(market.task.programs):
        source = np.full(len(rows), i)
        if not offered[i] and (donors := _like(market, i, offered)):
            # A program that began later, as ECRS did, acts as one like it does, in most months.
            source = np.where(later, rng.choice(donors, month[-1] + 1)[month], i)
            # Nobody knows yet how it will be used, so it is also deployed in every large spike.
            in_spike = table["real_time_price"] > 1000 * monthly(0.8)
            table[f"{program.name}_deployment"] = np.maximum(
                market.deployment[rows, source], in_spike
            )
        if program.paid:
            prices = np.where(market.on_offer[rows, source], market.prices[rows, source], np.nan)
            table[f"{program.name}_price"] = (prices * pay * monthly(0.4)).clip(None, _CAP)
    return table


def _stitched_rows(market: Market, times: pd.DatetimeIndex, rng: np.random.Generator) -> Indices:
    """For each of `times`, the row of the real table that it copies."""
    real = market.times[: market.end_row]
    midnights = np.flatnonzero(real.hour[:-23] == 0)
    mean_prices = market.real_time_price[midnights[:, None] + np.arange(24)].mean(axis=1)
    usable = mean_prices <= max(_STORM_PRICE, mean_prices.min())
    real_days = real.day_of_year.to_numpy()[midnights]

    day, dates = pd.factorize(times.tz_localize(None).normalize())
    copied, source = [], len(midnights)
    for day_of_year, cut in zip(
        pd.DatetimeIndex(dates).day_of_year, rng.random(len(dates)), strict=True
    ):
        source += 1
        if cut < 1 / _MEAN_RUN_DAYS or source >= len(midnights) or not usable[source]:
            apart = np.where(usable, abs((real_days - day_of_year + 183) % 366 - 183), 366)
            source = rng.choice(np.flatnonzero(apart <= apart.min() + _SEASON_DAYS))
        copied.append(midnights[source])
    rows: Indices = np.array(copied)[day] + times.hour.to_numpy(np.int64)
    return rows


def _loads_without_growth(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Scale each year's load to the last one's peak, so that days of any year fit together."""
    if not set(LOAD_COLUMNS) <= set(table.columns):
        return {}
    year = np.arange(len(table)) * max(round(len(table) / 8766), 1) // len(table)
    peaks_mw = table["system_load"].groupby(year).transform("max")
    return {name: table[name] / peaks_mw * peaks_mw.iloc[-1] for name in LOAD_COLUMNS}


def _stretch(prices: Array, scarcity: Array) -> Array:
    """The factor by which each price grows, or shrinks."""
    high = prices.clip(_USUAL_PRICE)
    factors: Array = np.minimum((high / _USUAL_PRICE) ** (scarcity - 1), _CAP / high)
    return factors


def _like(market: Market, i: int, offered: Mask) -> list[int]:
    """The paid programs in `i`'s direction whose deployment is on record."""
    programs = market.task.programs
    return [
        j
        for j, other in enumerate(programs)
        if offered[j] and other.paid and other.direction == programs[i].direction
        if j not in market.laws
    ]
