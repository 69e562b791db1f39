"""The simulated grid's load, its forecast and the summer peaks: the model, and its fit.

It works a day at a time. The day's prices and the days before give its `heat`: the normal score
of its highest load, for the time of year. That load then gives the day's 24 loads and the 24 errors
of their forecasts, all drawn together, so that a forecast says as much as a real one does.
`docs/markets.md` compares the result with the real grid.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.table import LOAD_COLUMNS, PEAK_COLUMN, PEAK_MONTHS, SITE_COLUMNS, hours_of

_KNOTS = np.linspace(0, 1, 21)
# What a day passes to the next, of its 24 log loads and 24 errors: 16:00, 22:00 and 23:00.
_CARRIED = [16, 22, 23, 24 + 16, 24 + 22, 24 + 23]
_MEMORY_DAYS = 10


def simulate_load(
    model: dict[str, Any], scores: pd.DataFrame, rng: np.random.Generator
) -> dict[str, Array]:
    """The three columns. `scores` holds the prices' normal scores, by local hour."""
    hours = hours_of(scores)
    days, day_of_hour = _days(hours)
    calendar, summer = _calendar(days), _is_summer(days)
    prices = _dearness(scores)

    laws = {key: np.array([law[key] for law in model["heat"]])[summer] for key in model["heat"][0]}
    heat = laws["shock"] * rng.standard_normal(len(days))
    for day in range(_MEMORY_DAYS, len(days)):
        heat[day] += laws["memory"][day] @ heat[day - _MEMORY_DAYS : day]
    heat += (_price_terms(prices) * laws["prices"]).sum(axis=1)

    # As with prices, ranks map back through real quantiles: those keep the summer's ceiling.
    spread = np.array(model["highest_spread"])[days.month - 1]
    ranks = _ranks(calendar @ model["usual_highest"] + spread * heat, days.month)
    highest = np.zeros(len(days))
    for month, quantiles in enumerate(model["highest_quantiles"], start=1):
        inside = days.month == month
        highest[inside] = np.interp(ranks[inside], _KNOTS, quantiles)

    kinds, inputs = _kinds(summer, ranks), _day_terms(calendar, highest, prices)
    logs = rng.standard_normal((len(days), 48))
    for kind, law in enumerate(model["days"]):
        own = kinds == kind
        size = rng.choice(law["shock_sizes"], (own.sum(), 1))  # most days are calm; a few storm
        logs[own] = inputs[own] @ law["weights"] + size * logs[own] @ law["shocks"]
    carry = np.array([law["carry"] for law in model["days"]])
    yesterday = np.array(model["first_day"])
    for today, kind in zip(logs, kinds, strict=True):
        today += yesterday @ carry[kind]
        yesterday = today[_CARRIED]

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
    for rows in _summer_months(hours.tz_localize(None)):
        peaks[rows[load[rows].argmax()]] = 1
    return peaks


def fit_load(table: pd.DataFrame, scores: pd.DataFrame, growth: float | None) -> dict[str, Any]:
    """The model of `site_columns` without gaps, given the same hours' price `scores`."""
    hours = hours_of(scores)
    days, day_of_hour = _days(hours)
    calendar, summer = _calendar(days), _is_summer(days)
    prices = _dearness(scores)

    hourly = np.log(table[list(LOAD_COLUMNS)].to_numpy())
    if growth is None:  # from the first year to the last, so that the seasons cancel
        spare_years = len(hours) / 8766 - 1
        rise = hourly[-8760:, 0].mean() - hourly[:8760, 0].mean()
        growth = rise / spare_years if spare_years > 0.9 else 0.0
    hourly -= growth * np.arange(-len(hours), 0)[:, None] / 8766
    level = hourly[:, 0].mean()
    load_and_error = pd.DataFrame({0: hourly[:, 0] - level, 1: hourly[:, 1] - hourly[:, 0]})
    by_clock = load_and_error.groupby([day_of_hour, hours.hour]).mean().unstack()
    logs = by_clock.T.interpolate(limit_direction="both").to_numpy().T  # spring skips an hour

    highest = logs[:, :24].max(axis=1)
    usual_highest = regress(calendar, highest)
    unusual = highest - calendar @ usual_highest
    heat = _scores(unusual, days.month)
    months = [days.month == month for month in range(1, 13)]

    later = np.arange(len(days)) >= _MEMORY_DAYS
    kinds, terms = (
        _kinds(summer, _ranks(highest, days.month)),
        _day_terms(calendar, highest, prices),
    )
    return {
        "level_mw": np.exp(level),
        "growth": growth,
        "heat": [_fit_heat(heat, prices, later & (summer == season)) for season in (0, 1)],
        "usual_highest": usual_highest,
        "highest_quantiles": [np.quantile(highest[month], _KNOTS) for month in months],
        "highest_spread": [unusual[month].std() for month in months],
        "days": [_fit_days(logs, terms, later & (kinds == kind)) for kind in range(3)],
        "first_day": logs[days.month == 1][:, _CARRIED].mean(axis=0),
        "peak_noise": _peak_noise(table, _summer_months(days[day_of_hour])),
    }


def _fit_heat(heat: Array, prices: Array, own: NDArray[np.bool_]) -> dict[str, Any]:
    """On the `own` days: what prices explain, then an autoregression of the rest."""
    inputs = _price_terms(prices)
    weights = regress(inputs[own], heat[own])
    rest = heat - inputs @ weights
    earlier = np.column_stack([np.roll(rest, lag) for lag in range(_MEMORY_DAYS, 0, -1)])[own]
    memory = regress(earlier, rest[own])
    return {"prices": weights, "memory": memory, "shock": np.std(rest[own] - earlier @ memory)}


def _fit_days(logs: Array, terms: Array, own: NDArray[np.bool_]) -> dict[str, Any]:
    """On the `own` days: the 48 values from the `terms` and the day before, and their noise."""
    inputs = np.column_stack([np.roll(logs[:, _CARRIED], 1, axis=0), terms])[own]
    weights = regress(inputs, logs[own])
    # Errors ignore yesterday's loads, or the simulation's larger jumps would inflate them.
    weights[:3, 24:], weights[3:, 24:] = 0, regress(inputs[:, 3:], logs[own, 24:])
    rest = logs[own] - inputs @ weights
    roughness = np.diff(rest[:, 12:21]).std(axis=1) + 1e-10  # of each afternoon's load
    sizes = np.quantile(roughness, (_KNOTS[1:] + _KNOTS[:-1]) / 2)
    return {
        "carry": weights[: len(_CARRIED)],
        "weights": weights[len(_CARRIED) :],
        "shocks": np.linalg.cholesky(np.cov(rest.T) + 1e-10 * np.eye(48)).T.round(5),
        "shock_sizes": sizes / np.sqrt(np.mean(sizes**2)),
    }


def _peak_noise(table: pd.DataFrame, months: list[Indices]) -> float:
    """The likeliest scale of Gumbel noise on log load, given the marked peaks."""
    log_load, marks = np.log(table["system_load"].to_numpy()), table[PEAK_COLUMN].to_numpy()
    scales = np.geomspace(1e-5, 1e-2, 61)
    log_likelihood = np.zeros(len(scales))
    for rows in (rows for rows in months if marks[rows].any()):
        below = (log_load[rows] - log_load[rows].max())[:, None] / scales
        log_likelihood += below[marks[rows].argmax()] - np.log(np.exp(below).sum(axis=0))
    return float(scales[log_likelihood.argmax()])


def _days(hours: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, Indices]:
    """The local days, and which of them each hour lies in."""
    dates, rows = np.unique(hours.tz_localize(None).to_numpy("datetime64[D]"), return_inverse=True)
    return pd.DatetimeIndex(dates), rows


def _ranks(values: Array, groups: "pd.Index[int]") -> Array:
    """Each value's rank in its group, from 0 to 1."""
    grouped = pd.Series(values).groupby(groups.to_numpy())
    return ((grouped.rank() - 0.5) / grouped.transform("size")).to_numpy(float)


def _scores(values: Array, groups: "pd.Index[int]") -> Array:
    from scipy.special import ndtri

    return np.asarray(ndtri(_ranks(values, groups)), dtype=float)


def _dearness(scores: pd.DataFrame) -> Array:
    """Two scores a day, within its month: its afternoon's prices, and real time over day ahead."""
    hours = hours_of(scores)
    days, day_of_hour = _days(hours)
    afternoon = (hours.hour >= 13) & (hours.hour < 21)
    hourly = (
        scores.mean(axis=1) * afternoon,
        scores["real_time_price"] - scores["day_ahead_price"],
    )
    month = 12 * days.year + days.month
    daily = (each.groupby(day_of_hour).sum().to_numpy(float) for each in hourly)
    return np.column_stack([_scores(each, month) for each in daily])


def _is_summer(days: pd.DatetimeIndex) -> Indices:
    return days.month.isin(PEAK_MONTHS).astype(np.int64)


def _summer_months(days: pd.DatetimeIndex) -> list[Indices]:
    """The rows of each month that has a peak charge."""
    months = days.to_numpy("datetime64[M]")
    rows = np.split(np.arange(len(days)), np.flatnonzero(months[1:] != months[:-1]) + 1)
    return [month for month in rows if days[month[0]].month in PEAK_MONTHS]


def _kinds(summer: Indices, ranks: Array) -> Indices:
    """0 outside summer, 1 for a mild summer day, 2 for a hot one, whose forecast is the best."""
    return summer * (1 + (ranks > 0.5))


def _calendar(days: pd.DatetimeIndex) -> Array:
    """A constant, the weekend, and yearly harmonics, slowest first."""
    angles = 2 * np.pi * days.day_of_year.to_numpy()[:, None] / 365.25 * np.arange(1, 4)
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(days), -1)
    return np.column_stack([np.ones(len(days)), days.day_of_week >= 5, waves])


def _price_terms(prices: Array) -> Array:
    return np.column_stack([np.roll(prices[:, 0], days) for days in (-1, 0, 1)])


def _day_terms(calendar: Array, highest: Array, prices: Array) -> Array:
    return np.column_stack([calendar[:, :4], highest, prices])


def regress(inputs: Array, outputs: Array) -> Array:
    return np.asarray(np.linalg.lstsq(inputs, outputs, rcond=1e-8)[0], dtype=float)
