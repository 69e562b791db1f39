"""Fit the model of `cryptoas_gym/data/simulator_load.py`, for `fit_simulator.py`."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cryptoas_gym.data.simulator_load import (
    CARRIED,
    MEMORY_DAYS,
    QUANTILE_LEVELS,
    calendar_terms,
    daily_price_scores,
    day_kinds,
    day_terms,
    is_summer,
    local_days,
    price_terms,
    ranks_within,
    scores_within,
    summer_months,
)
from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.table import LOAD_COLUMNS, PEAK_COLUMN, hours_of


def fit_load(table: pd.DataFrame, scores: pd.DataFrame, growth: float | None) -> dict[str, Any]:
    """The model of `site_columns` without gaps, given the same hours' price `scores`."""
    hours = hours_of(scores)
    days, day_of_hour = local_days(hours)
    calendar, summer = calendar_terms(days), is_summer(days)
    prices = daily_price_scores(scores)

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
    heat = scores_within(unusual, days.month)
    months = [days.month == month for month in range(1, 13)]

    later = np.arange(len(days)) >= MEMORY_DAYS
    kinds, terms = (
        day_kinds(summer, ranks_within(highest, days.month)),
        day_terms(calendar, highest, prices),
    )
    return {
        "level_mw": np.exp(level),
        "growth": growth,
        "heat": [_fit_heat(heat, prices, later & (summer == season)) for season in (0, 1)],
        "usual_highest": usual_highest,
        "highest_quantiles": [np.quantile(highest[month], QUANTILE_LEVELS) for month in months],
        "highest_spread": [unusual[month].std() for month in months],
        "days": [_fit_days(logs, terms, later & (kinds == kind)) for kind in range(3)],
        "first_day": logs[days.month == 1][:, CARRIED].mean(axis=0),
        "peak_noise": _peak_noise(table, summer_months(days[day_of_hour])),
    }


def _fit_heat(heat: Array, prices: Array, own: NDArray[np.bool_]) -> dict[str, Any]:
    """On the `own` days: what prices explain, then an autoregression of the rest."""
    inputs = price_terms(prices)
    weights = regress(inputs[own], heat[own])
    rest = heat - inputs @ weights
    earlier = np.column_stack([np.roll(rest, lag) for lag in range(MEMORY_DAYS, 0, -1)])[own]
    memory = regress(earlier, rest[own])
    return {"prices": weights, "memory": memory, "shock": np.std(rest[own] - earlier @ memory)}


def _fit_days(logs: Array, terms: Array, own: NDArray[np.bool_]) -> dict[str, Any]:
    """On the `own` days: the 48 values from the `terms` and the day before, and their noise."""
    inputs = np.column_stack([np.roll(logs[:, CARRIED], 1, axis=0), terms])[own]
    weights = regress(inputs, logs[own])
    # Errors ignore yesterday's loads, or the simulation's larger jumps would inflate them.
    weights[:3, 24:], weights[3:, 24:] = 0, regress(inputs[:, 3:], logs[own, 24:])
    rest = logs[own] - inputs @ weights
    roughness = np.diff(rest[:, 12:21]).std(axis=1) + 1e-10  # of each afternoon's load
    sizes = np.quantile(roughness, (QUANTILE_LEVELS[1:] + QUANTILE_LEVELS[:-1]) / 2)
    return {
        "carry": weights[: len(CARRIED)],
        "weights": weights[len(CARRIED) :],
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


def regress(inputs: Array, outputs: Array) -> Array:
    return np.asarray(np.linalg.lstsq(inputs, outputs, rcond=1e-8)[0], dtype=float)
