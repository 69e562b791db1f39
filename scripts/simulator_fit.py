"""Fit the simulator's parameters to a market table, for `fit_simulator.py`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr
from simulator_fit_load import fit_load, regress

from cryptoas_gym.data import simulator
from cryptoas_gym.data.simulator import Parameters, normal_scores
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.table import (
    BITCOIN_COLUMNS,
    TIMEZONE,
    describe_origin,
    hours_of,
    site_columns,
)

_LEAST_HOURS = 360 * 24  # the yearly harmonics need every season
_LEAST_LATE_HOURS = 30 * 24
_KNOTS = np.linspace(-3.8, 3.8, 77)  # in normal scores, so that the tails get their share
# Hashprice falls with every halving, so its past mean is no guide to its level.
_HASHPRICE_LEVEL = 70.0
_MOST_PERSISTENT = 0.99  # a day


def fit(table: pd.DataFrame, load_growth: float | None = None) -> Parameters:
    """`load_growth` is the yearly rise of the load's logarithm. By default, it is fitted too."""
    if len(table) < _LEAST_HOURS:
        raise InputError(f"The table has {len(table):,} hours. Fitting seasons needs a whole year.")
    hours = hours_of(table).tz_convert(TIMEZONE)
    names = [name for name in table.columns if name.endswith("_price") and name != "btc_price"]
    complete = [name for name in names if table[name].notna().all()]
    late = [n for n in names if n not in complete and table[n].count() >= _LEAST_LATE_HOURS]

    scores = normal_scores(table[complete].to_numpy())
    seasons = simulator.seasons(hours)
    seasonal_mean = regress(seasons, scores)
    rest = scores - seasons @ seasonal_mean
    days = rest[: len(rest) // 24 * 24].reshape(-1, 24, len(complete)).mean(axis=1)
    real_time = scores[:, complete.index("real_time_price")]
    deployed = [n.removesuffix("_deployment") for n in table.columns if n.endswith("_deployment")]
    parameters: Parameters = _plain(
        {
            "format": simulator.FORMAT,
            "fitted_on": {
                "data": describe_origin(table),
                "first_hour": hours[0].isoformat(),
                "last_hour": hours[-1].isoformat(),
            },
            "columns": complete,
            "seasonal_mean": seasonal_mean,
            "daily": _autoregression(days, [1, 2, 7]),
            "hourly": _autoregression(
                rest - simulator.spread_over_hours(days, len(rest)), [1, 2, 24]
            ),
            "late_columns": {name: _late_column(table[name], scores) for name in late},
            "knots": _KNOTS,
            "quantiles": {
                name: np.arcsinh(np.nanquantile(table[name], ndtr(_KNOTS)))
                for name in complete + late
            },
            "bitcoin": _bitcoin(table),
            "events": {product: _events(table, product, real_time) for product in deployed},
            "load": _load(table, pd.DataFrame(scores, hours, complete), load_growth),
        }
    )
    return parameters


def _load(table: pd.DataFrame, scores: pd.DataFrame, growth: float | None) -> Parameters:
    """Nothing, unless the table has a varying load and a forecast, with no gap over three days."""
    try:
        columns = site_columns(table).ffill(limit=72)
    except InputError:
        return {}
    usable = columns.notna().to_numpy().all() and columns["system_load"].nunique() > 24
    return fit_load(columns, scores, growth) if usable else {}


def _shocks(residuals: Array) -> Array:
    """The covariance's Cholesky factor. The ridge allows constant and repeated columns."""
    covariance = np.atleast_2d(np.cov(residuals.T))
    return np.asarray(np.linalg.cholesky(covariance + 1e-10 * np.eye(len(covariance))), dtype=float)


def _autoregression(values: Array, lags: list[int]) -> Parameters:
    past = np.hstack([values[max(lags) - lag : -lag] for lag in lags])
    present = values[max(lags) :]
    weights = regress(past, present)
    return {"lags": lags, "weights": weights, "shocks": _shocks(present - past @ weights)}


def _late_column(prices: pd.Series, scores: Array) -> Parameters:
    """A program on offer for part of the span follows the others, with noise of its own."""
    offered = prices.notna().to_numpy()
    own = normal_scores(prices.to_numpy(float)[offered, None])
    inputs = np.column_stack([np.ones(len(own)), scores[offered]])
    weights = regress(inputs, own)
    noise = _autoregression(own - inputs @ weights, [1, 2, 24])
    return {"intercept": weights[0, 0], "weights": weights[1:, 0], "noise": noise}


def _bitcoin(table: pd.DataFrame) -> Parameters:
    names = [name for name in BITCOIN_COLUMNS if name in table]
    if not names:
        return {}
    logs = np.log(table[names].to_numpy()[::24])
    levels = dict(zip(names, np.exp(logs.mean(axis=0)), strict=True))
    centred = logs - logs.mean(axis=0)
    persistence = regress(centred[:-1].reshape(-1, 1), centred[1:].ravel())[0]
    return {
        "levels": levels | ({"hashprice": _HASHPRICE_LEVEL} if "hashprice" in levels else {}),
        "lags": [1],
        "weights": min(persistence, _MOST_PERSISTENT) * np.eye(len(names)),
        "shocks": _shocks(np.diff(logs, axis=0)),
    }


def event_runs(rates: pd.Series) -> pd.DataFrame:
    """Each run of deployed hours: its first `row`, and the `hours` of full deployment in it."""
    deployed = rates.to_numpy() > 0
    first = deployed & ~np.concatenate([[False], deployed[:-1]])
    lengths = np.bincount(np.cumsum(first)[deployed], rates.to_numpy(float)[deployed])[1:]
    return pd.DataFrame({"row": np.flatnonzero(first), "hours": lengths})


def _events(table: pd.DataFrame, product: str, real_time: Array) -> Parameters:
    runs = event_runs(table[f"{product}_deployment"])
    bands = simulator.price_bands(real_time)
    offered = table.get(f"{product}_price", table["real_time_price"]).notna().to_numpy()
    hours_by_band = np.bincount(bands[offered], minlength=5)
    run_bands = bands[runs["row"]]
    runs_by_band = np.bincount(run_bands, minlength=5)
    log_hours = np.log(runs["hours"].to_numpy(float))
    means = np.bincount(run_bands, log_hours, minlength=5) / np.maximum(runs_by_band, 1)
    return {
        "starts_per_hour": runs_by_band / np.maximum(hours_by_band, 1),
        "log_hours_mean": means,
        "log_hours_sd": np.std(log_hours - means[run_bands]) if len(runs) else 0.0,
        "longest_hours": runs["hours"].max() if len(runs) else 0.0,
    }


def _plain(value: Any) -> Any:
    """Plain JSON, with six significant digits to keep the file small."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value
