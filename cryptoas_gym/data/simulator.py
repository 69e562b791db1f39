"""A simulated market, 2028–2032, from fitted parameters. `docs/markets.md` gives the method."""

import json
import os
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cryptoas_gym.data.periods import year_hours
from cryptoas_gym.data.simulator_load import simulate_load
from cryptoas_gym.errors import InputError
from cryptoas_gym.events import deployment_rates
from cryptoas_gym.model.arrays import Array, Indices, check_count
from cryptoas_gym.table import check_table, unix_seconds

PARAMETERS = Path(__file__).with_name("simulator.json")
SIMULATORS = {"simulated": PARAMETERS, "calm": PARAMETERS.with_name("calm.json")}
FORMAT = 1
Parameters = dict[str, Any]


def simulate_market(seed: int = 0, parameters: str | os.PathLike[str] = PARAMETERS) -> pd.DataFrame:
    """Five years as a market table. Seed 0 is the "simulated" data; other seeds give others.

    `parameters` is a file from `scripts/fit_simulator.py`.
    """
    check_count("seed", seed, least=0)
    try:
        text = Path(parameters).read_text(encoding="utf-8")
        fitted = json.loads(text)
        known_format = fitted["format"] == FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        known_format = False
    if not known_format:
        raise InputError(f"{parameters} is not a file from scripts/fit_simulator.py. Fit it again.")
    table = _simulate(seed, text).copy()
    built_in = {path: name for name, path in SIMULATORS.items()}.get(Path(parameters))
    label = "" if built_in == "simulated" else f"{built_in or Path(parameters).name}, "
    table.attrs = {"origin": "simulated", "source": f"{label}seed {seed}"}
    if built_in:
        table.attrs |= {"data": f"{built_in}:{seed}", "fitted_on": fitted["fitted_on"]}
    return table


@lru_cache(maxsize=2)  # a run makes many environments on one market
def _simulate(seed: int, text: str) -> pd.DataFrame:
    fitted: Parameters = json.loads(text)
    rng = np.random.default_rng(seed)
    hours = year_hours(2028, 5)

    days = _autoregression(fitted["daily"], len(hours) // 24, rng)
    scores = normal_scores(
        seasons(hours) @ np.array(fitted["seasonal_mean"])
        + spread_over_hours(days, len(hours))
        + _autoregression(fitted["hourly"], len(hours), rng)
    )
    columns = dict(zip(fitted["columns"], scores.T, strict=True))
    for name, late in fitted["late_columns"].items():
        noise = _autoregression(late["noise"], len(hours), rng)[:, 0]
        columns[name] = late["intercept"] + scores @ np.array(late["weights"]) + noise
    prices = {
        name: np.sinh(np.interp(score, fitted["knots"], fitted["quantiles"][name])).round(2)
        for name, score in columns.items()
    }
    table = pd.DataFrame(prices | _bitcoin(fitted["bitcoin"], hours, rng), index=hours)
    for product, law in fitted["events"].items():
        events = _events(law, hours, price_bands(columns["real_time_price"]), rng)
        rates = deployment_rates(events.assign(product=product), hours)
        table[f"{product}_deployment"] = rates.get(f"{product}_deployment", 0.0)
    if fitted.get("load"):  # drawn last, so that the other columns are the same without it
        by_name = pd.DataFrame(scores, hours, fitted["columns"])
        table = table.assign(**simulate_load(fitted["load"], by_name, rng))
    return check_table(table, "The simulated market")


def normal_scores(values: Array) -> Array:
    """Each column's ranks, as quantiles of the standard normal."""
    from scipy.special import ndtri

    scores: Array = ndtri((pd.DataFrame(values).rank().to_numpy() - 0.5) / len(values))
    return scores


def seasons(hours: pd.DatetimeIndex) -> Array:
    """Regressors for the mean: daily × yearly harmonics, and the weekend."""

    def harmonics(turns: Array, count: int) -> Array:
        angles = 2 * np.pi * turns[:, None] * np.arange(1, count + 1)
        return np.column_stack([np.ones(len(turns)), np.sin(angles), np.cos(angles)])

    daily = harmonics(hours.hour.to_numpy(float) / 24, 4)
    yearly = harmonics(hours.day_of_year.to_numpy(float) / 365.25, 2)
    products = (daily[:, :, None] * yearly[:, None, :]).reshape(len(hours), -1)
    return np.column_stack([products, hours.day_of_week >= 5])


def spread_over_hours(days: Array, hours: int) -> Array:
    """Join daily values with straight lines, so that prices do not jump at midnight."""
    noons = 24 * np.arange(len(days)) + 11.5
    return np.column_stack([np.interp(np.arange(hours), noons, column) for column in days.T])


def price_bands(scores: Array) -> Indices:
    """Bands 0 to 4, split at the 50th, 90th, 98th and 99.5th percentile."""
    return np.digitize(scores, [0.0, 1.282, 2.054, 2.576]).astype(np.int64)


def _autoregression(model: Parameters, steps: int, rng: np.random.Generator) -> Array:
    lags, weights = np.array(model["lags"]), np.array(model["weights"])
    shocks = np.array(model["shocks"])
    warm_up = 500
    values: Array = rng.standard_normal((warm_up + steps, len(shocks))) @ shocks.T
    # A Python loop over hours is slow, so step by blocks as long as the longest lag.
    carry, response = _block_weights(lags, weights)
    blocks = np.resize(values, (-(-values.size // len(carry)), len(carry)))
    blocks[1:] = blocks[1:] @ response
    for before, block in pairwise(blocks):
        block += before @ carry
    return blocks.reshape(-1, len(shocks))[warm_up : warm_up + steps]


def _block_weights(lags: Indices, weights: Array) -> list[Array]:
    """How a block's values depend on the block before, and on its own shocks: by unit impulses."""
    length, size = lags.max(), 2 * lags.max() * weights.shape[1]
    values = np.eye(size).reshape(size, 2 * length, -1)
    for step in range(length, 2 * length):
        values[:, step] += values[:, step - lags].reshape(size, -1) @ weights
    return np.split(values[:, length:].reshape(size, -1), 2)


def _bitcoin(
    model: Parameters, hours: pd.DatetimeIndex, rng: np.random.Generator
) -> dict[str, Array]:
    """Log prices that revert to their levels, with correlated shocks, one for each UTC day."""
    if not model:
        return {}
    day = unix_seconds(hours) // 86_400
    logs = _autoregression(model, day[-1] - day[0] + 1, rng)[day - day[0]]
    levels = enumerate(model["levels"].items())
    return {name: (level * np.exp(logs[:, i])).round(2) for i, (name, level) in levels}


def _events(
    law: Parameters, hours: pd.DatetimeIndex, bands: Indices, rng: np.random.Generator
) -> pd.DataFrame:
    """Events start more often in high price bands, and have log-normal lengths."""
    begun = rng.random(len(hours)) < np.array(law["starts_per_hour"])[bands]
    starts = hours[begun] + pd.to_timedelta(rng.integers(3600, size=begun.sum()), unit="s")
    log_hours = rng.normal(np.array(law["log_hours_mean"])[bands[begun]], law["log_hours_sd"])
    seconds = np.rint(3600 * np.minimum(np.exp(log_hours), law["longest_hours"]))
    return pd.DataFrame({"start": starts, "end": starts + pd.to_timedelta(seconds, unit="s")})
