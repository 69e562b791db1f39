"""Intervals and summaries for heavy-tailed profit."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cryptoas_gym.model.arrays import Indices

_RESAMPLES = 10_000
_LEAST_BLOCKS = 4
LEAST_SEEDS = 5
FEW_SEEDS = f"Fewer than {LEAST_SEEDS} seeds are too few for an interval across seeds."


def blocks(hours: pd.Index) -> tuple[str, Indices]:
    """Each hour's block: its week, or in a period of under four, its day or itself."""
    days = pd.factorize(pd.DatetimeIndex(hours).tz_localize(None).normalize())[0].astype(np.int64)
    for name, length in (("weeks", 7), ("days", 1)):
        if days[-1] + 1 >= _LEAST_BLOCKS * length:
            return name, days // length
    return "hours", np.arange(len(hours))


def bootstrap_interval(hourly: pd.Series) -> tuple[float, float]:
    """A 95% percentile interval for the mean.

    A few spikes carry much of a year's profit, and they come in runs, so whole weeks are drawn.
    """
    _, block = blocks(hourly.index)
    totals, counts = np.bincount(block, hourly.to_numpy(float)), np.bincount(block)
    drawn = _resample(len(totals))
    low, high = np.percentile(totals[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [2.5, 97.5])
    return float(low), float(high)


def daily_profit(profit: pd.Series) -> pd.Series:
    """Dollars for each local day."""
    return profit.groupby(pd.DatetimeIndex(profit.index).date).sum()


def worst_days(profit: pd.Series) -> float:
    """The mean profit of the worst 5% of days, in dollars a day."""
    days = np.sort(daily_profit(profit).to_numpy(float))
    return float(days[: -(-len(days) // 20)].mean())


def interquartile_mean(scores: ArrayLike) -> tuple[float, tuple[float, float] | None]:
    """The mean of the middle half, and a 95% bootstrap interval if there are several scores."""
    from scipy.stats import trim_mean

    values = np.asarray(scores, dtype=float)
    middle = float(trim_mean(values, 0.25))
    if len(values) < 2:
        return middle, None
    low, high = np.percentile(trim_mean(values[_resample(len(values))], 0.25, axis=1), [2.5, 97.5])
    return middle, (float(low), float(high))


def _resample(count: int) -> Indices:
    return np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
