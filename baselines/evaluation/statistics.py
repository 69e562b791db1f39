"""Intervals and summaries for heavy-tailed profit. `docs/scoring.md` has their coverage."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cryptoas_gym.model.arrays import Array, Indices

Interval = tuple[float, float]
BLOCKS = 6
LEAST_DAYS = 364
LEAST_SEEDS = 5
FEW_SEEDS = f"Fewer than {LEAST_SEEDS} seeds are too few for an interval across seeds."


def is_long_enough(hours: pd.Index) -> bool:
    """Whether an interval on these hours may be called 95%. A shorter period misses seasons."""
    return round(len(hours) / 24) >= LEAST_DAYS


def blocks(hours: pd.Index, count: int = BLOCKS) -> tuple[str, Indices]:
    """Each hour's block, of `count` in a row, and the whole units that blocks are made of."""
    days = round(len(hours) / 24)
    name, length = ("weeks", 168) if days >= 7 * count else ("days", 24)
    if days < count:
        name, length = "hours", 1
    units = round(len(hours) / length)
    return name, np.minimum(np.arange(len(hours)) // length, units - 1) * count // units


def interval(hourly: pd.Series) -> Interval:
    """An interval for the mean, from the means of a few long blocks.

    Spikes come in runs and prices drift for months, so shorter blocks are not independent.
    """
    _, block = blocks(hourly.index)
    values = hourly.to_numpy(float)
    below, above = reach(np.bincount(block, values) / np.bincount(block))
    return float(values.mean() - below), float(values.mean() + above)


def reach(samples: Array, stretch: float = 2.0) -> Interval:
    """How far Student's 95% interval reaches below and above the mean of independent samples.

    A sample that has missed the spikes is both low and calm, so the side of the long tail is
    stretched by Johnson's correction for skewness: twice over, since few samples understate it.
    """
    from scipy.special import stdtrit

    count, centred = len(samples), samples - samples.mean()
    if count < 2 or np.ptp(samples) <= 1e-12 * np.abs(samples).max():
        return 0.0, 0.0
    error, t = samples.std(ddof=1) / count**0.5, float(stdtrit(count - 1, 0.975))
    skewness = np.mean(centred**3) / samples.std() ** 3
    lean = stretch * skewness * (2 * t**2 + 1) / (6 * count**0.5)
    return float(error * (t + max(-lean, 0))), float(error * (t + max(lean, 0)))


def seed_interval(scores: ArrayLike, reference: ArrayLike = (0.0,)) -> Interval | None:
    """A 95% interval for a method's mean over its seeds, less that of a `reference`.

    A side with one score is taken as fixed. None if both are, or if either has too few seeds.
    """
    own, other = np.asarray(scores, dtype=float), np.asarray(reference, dtype=float)
    counts = {len(own), len(other)} - {1}
    if not counts or min(counts) < LEAST_SEEDS:
        return None
    below, above = np.hypot(reach(own), reach(-other))
    lead = own.mean() - other.mean()
    return float(lead - below), float(lead + above)


def interquartile_mean(scores: ArrayLike) -> tuple[float, Interval | None]:
    """The mean of the middle half, and Tukey and McLaughlin's 95% interval, given enough seeds."""
    from scipy.stats import mstats, trim_mean

    values = np.asarray(scores, dtype=float)
    middle = float(trim_mean(values, 0.25))
    if len(values) < LEAST_SEEDS:
        return middle, None
    low, high = mstats.trimmed_mean_ci(values, (0.25, 0.25))
    return middle, (float(low), float(high))


def daily_profit(profit: pd.Series) -> pd.Series:
    """Dollars for each local day."""
    return profit.groupby(pd.DatetimeIndex(profit.index).tz_localize(None).normalize()).sum()


def worst_days(profit: pd.Series) -> float:
    """The mean profit of the worst 5% of days, in dollars a day."""
    days = np.sort(daily_profit(profit).to_numpy(float))
    return float(days[: -(-len(days) // 20)].mean())
