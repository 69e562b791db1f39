"""The simulated grid's load, its forecast and the summer peaks. `scripts/fit_simulator.py` fits it.

It works a day at a time. The day's prices and the days before give its `heat`: the normal score
of its highest load, for the time of year. That load then gives the day's 24 loads and the 24 errors
of their forecasts, all drawn together, so that a forecast says as much as a real one does.
`docs/markets.md` compares the result with the real grid.
"""

from typing import Any

import numpy as np
import pandas as pd

from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.table import PEAK_MONTHS, SITE_COLUMNS, hours_of

QUANTILE_LEVELS = np.linspace(0, 1, 21)
# What a day passes to the next, of its 24 log loads and 24 errors: 16:00, 22:00 and 23:00.
CARRIED = [16, 22, 23, 24 + 16, 24 + 22, 24 + 23]
MEMORY_DAYS = 10


def simulate_load(
    model: dict[str, Any], scores: pd.DataFrame, rng: np.random.Generator
) -> dict[str, Array]:
    """The three columns. `scores` holds the prices' normal scores, by local hour."""
    hours = hours_of(scores)
    days, day_of_hour = local_days(hours)
    calendar, summer = calendar_terms(days), is_summer(days)
    prices = daily_price_scores(scores)

    laws = {key: np.array([law[key] for law in model["heat"]])[summer] for key in model["heat"][0]}
    heat = laws["shock"] * rng.standard_normal(len(days))
    for day in range(MEMORY_DAYS, len(days)):
        heat[day] += laws["memory"][day] @ heat[day - MEMORY_DAYS : day]
    heat += (price_terms(prices) * laws["prices"]).sum(axis=1)

    # As with prices, ranks map back through real quantiles: those keep the summer's ceiling.
    spread = np.array(model["highest_spread"])[days.month - 1]
    ranks = ranks_within(calendar @ model["usual_highest"] + spread * heat, days.month)
    highest = np.zeros(len(days))
    for month, quantiles in enumerate(model["highest_quantiles"], start=1):
        inside = days.month == month
        highest[inside] = np.interp(ranks[inside], QUANTILE_LEVELS, quantiles)

    kinds, inputs = day_kinds(summer, ranks), day_terms(calendar, highest, prices)
    logs = rng.standard_normal((len(days), 48))
    for kind, law in enumerate(model["days"]):
        own = kinds == kind
        size = rng.choice(law["shock_sizes"], (own.sum(), 1))  # most days are calm; a few storm
        logs[own] = inputs[own] @ law["weights"] + size * logs[own] @ law["shocks"]
    carry = np.array([law["carry"] for law in model["days"]])
    yesterday = np.array(model["first_day"])
    for today, kind in zip(logs, kinds, strict=True):
        today += yesterday @ carry[kind]
        yesterday = today[CARRIED]

    level_mw = model["level_mw"] * np.exp(model["growth"] * np.arange(len(hours)) / 8766)
    clock = hours.hour.to_numpy()
    load = (level_mw * np.exp(logs[day_of_hour, clock])).round()
    forecast = (load * np.exp(logs[day_of_hour, 24 + clock])).round()
    # ERCOT settles on an adjusted load in 15 minutes, so a near miss is sometimes the peak.
    settled = np.log(load) + model["peak_noise"] * rng.gumbel(size=len(hours))
    return dict(zip(SITE_COLUMNS, (load, forecast, mark_peaks(settled, hours)), strict=True))


def mark_peaks(load: Array, hours: pd.DatetimeIndex) -> Array:
    """1 in each summer month's hour of highest `load`, and 0 elsewhere."""
    peaks = np.zeros(len(hours))
    for rows in summer_months(hours.tz_localize(None)):
        peaks[rows[load[rows].argmax()]] = 1
    return peaks


def local_days(hours: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, Indices]:
    """The local days, and which of them each hour lies in."""
    dates, rows = np.unique(hours.tz_localize(None).to_numpy("datetime64[D]"), return_inverse=True)
    return pd.DatetimeIndex(dates), rows


def ranks_within(values: Array, groups: "pd.Index[int]") -> Array:
    """Each value's rank in its group, from 0 to 1."""
    grouped = pd.Series(values).groupby(groups.to_numpy())
    return ((grouped.rank() - 0.5) / grouped.transform("size")).to_numpy(float)


def scores_within(values: Array, groups: "pd.Index[int]") -> Array:
    from scipy.special import ndtri

    return np.asarray(ndtri(ranks_within(values, groups)), dtype=float)


def daily_price_scores(scores: pd.DataFrame) -> Array:
    """Two scores a day, within its month: its afternoon's prices, and real time over day ahead."""
    hours = hours_of(scores)
    days, day_of_hour = local_days(hours)
    afternoon = (hours.hour >= 13) & (hours.hour < 21)
    hourly = (
        scores.mean(axis=1) * afternoon,
        scores["real_time_price"] - scores["day_ahead_price"],
    )
    month = 12 * days.year + days.month
    daily = (each.groupby(day_of_hour).sum().to_numpy(float) for each in hourly)
    return np.column_stack([scores_within(each, month) for each in daily])


def is_summer(days: pd.DatetimeIndex) -> Indices:
    return days.month.isin(PEAK_MONTHS).astype(np.int64)


def summer_months(days: pd.DatetimeIndex) -> list[Indices]:
    """The rows of each month that has a peak charge."""
    months = days.to_numpy("datetime64[M]")
    rows = np.split(np.arange(len(days)), np.flatnonzero(months[1:] != months[:-1]) + 1)
    return [month for month in rows if days[month[0]].month in PEAK_MONTHS]


def day_kinds(summer: Indices, ranks: Array) -> Indices:
    """0 outside summer, 1 for a mild summer day, 2 for a hot one, whose forecast is the best."""
    return summer * (1 + (ranks > 0.5))


def calendar_terms(days: pd.DatetimeIndex) -> Array:
    """A constant, the weekend, and yearly harmonics, slowest first."""
    angles = 2 * np.pi * days.day_of_year.to_numpy()[:, None] / 365.25 * np.arange(1, 4)
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(days), -1)
    return np.column_stack([np.ones(len(days)), days.day_of_week >= 5, waves])


def price_terms(prices: Array) -> Array:
    return np.column_stack([np.roll(prices[:, 0], days) for days in (-1, 0, 1)])


def day_terms(calendar: Array, highest: Array, prices: Array) -> Array:
    return np.column_stack([calendar[:, :4], highest, prices])
