"""Intervals and summaries for heavy-tailed profit. `docs/scoring.md` has their coverage."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.table import PEAK_MONTHS

Interval = tuple[float, float]
BLOCKS = 6
LEAST_DAYS = 364
LEAST_SEEDS = 5
FEW_SEEDS = f"Fewer than {LEAST_SEEDS} seeds are too few for an interval across seeds."


class PeakCredit(NamedTuple):
    """The part of an agent's hourly profit that is the peak credit. The oracle's is certain."""

    hourly: pd.Series
    is_certain: bool = False


def is_long_enough(hours: pd.Index) -> bool:
    """Whether an interval on these hours may be called 95%. A shorter period misses seasons."""
    return round(len(hours) / 24) >= LEAST_DAYS


def blocks(hours: pd.Index, count: int = BLOCKS) -> tuple[str, Indices]:
    """The whole units that blocks are made of, and each hour's block, of `count` in a row."""
    name, unit = _units(len(hours), count)
    return name, unit * min(count, unit[-1] + 1) // (unit[-1] + 1)


def _units(hours: int, count: int = BLOCKS) -> tuple[str, Indices]:
    """Each hour's week, or its day or hour where there are too few for `count` blocks."""
    days = round(hours / 24)
    name, length = ("weeks", 168) if days >= 7 * count else ("days", 24)
    if days < count:
        name, length = "hours", 1
    return name, np.minimum(np.arange(hours) // length, round(hours / length) - 1)


def interval(
    hourly: pd.Series, credit: PeakCredit | None = None, other_credit: PeakCredit | None = None
) -> Interval:
    """A 95% interval for the mean of an agent's hourly profit, or of that less another agent's.

    At a site, give each agent's peak credit. That it comes in summer is no luck, so it is taken
    out of the hours, and gets an interval of its own.
    """
    if not (credit or other_credit) or not hourly.any():  # no agent differs from itself
        below, above = _half_widths_over_hours(hourly)
    else:
        none = PeakCredit(0 * hourly, is_certain=True)
        own, other = credit or none, other_credit or none
        rest = _half_widths_over_hours(hourly - own.hourly + other.hourly)
        below, above = np.hypot(rest, _half_widths_over_peaks(own, other))
    mean = hourly.mean()
    return float(mean - below), float(mean + above)


def capture_interval(
    hourly: pd.Series,
    bound: pd.Series,
    credit: PeakCredit | None = None,
    other_credit: PeakCredit | None = None,
    bound_credit: pd.Series | None = None,
) -> Interval | None:
    """`interval`, as a share of the oracle's profit, by the delta method. None if it has none."""
    if bound.mean() <= 0:
        return None
    capture = hourly.mean() / bound.mean()
    residual = hourly - capture * (bound if bound_credit is None else bound - bound_credit)
    low, high = np.subtract(interval(residual, credit, other_credit), residual.mean())
    return float(capture + low / bound.mean()), float(capture + high / bound.mean())


def _half_widths_over_hours(hourly: pd.Series) -> Interval:
    """Student's interval on six blocks: spikes come in runs, and prices drift for months."""
    (_, week), (_, block) = _units(len(hourly)), blocks(hourly.index)
    values = hourly.to_numpy(float)
    week_means, block_means = (np.bincount(g, values) / np.bincount(g) for g in (week, block))
    if _is_constant(week_means):
        return 0.0, 0.0
    # Six blocks may agree by chance, so the weeks give a second estimate, as an autoregression.
    centred = week_means - week_means.mean()
    correlation = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.95)
    by_weeks = _standard_error(week_means) * ((1 + correlation) / (1 - correlation)) ** 0.5
    error = max(_standard_error(block_means), by_weeks)
    return _skewed_half_widths(error, len(block_means), week_means, shrink=0.5)


def _half_widths_over_peaks(own: PeakCredit, other: PeakCredit) -> Interval:
    """Wilson's interval for each one's share of the peaks, and Newcombe's for their difference."""
    hours = pd.DatetimeIndex(own.hourly.index)
    month = hours.tz_localize(None).to_numpy("datetime64[M]").astype(np.int64)
    in_summer = np.isin(np.arange(month[0], month[-1] + 1) % 12 + 1, PEAK_MONTHS)
    dollars = np.array([np.bincount(month - month[0], c.hourly)[in_summer] for c in (own, other)])
    if not dollars.any():
        return 0.0, 0.0
    full, peaks = np.abs(dollars).max(), dollars.shape[1]
    shares = np.abs(dollars) / full
    (own_below, own_above), (other_below, other_above) = (
        (0.0, 0.0) if credit.is_certain else _wilson_half_widths(caught.mean(), peaks)
        for credit, caught in zip((own, other), shares, strict=True)
    )
    correlation = 0 if any(map(_is_constant, shares)) else np.corrcoef(shares)[0, 1]
    below, above = (
        max(a**2 + b**2 - 2 * correlation * a * b, 0) ** 0.5 * full * peaks
        for a, b in ((own_below, other_above), (own_above, other_below))
    )
    return below / len(hours), above / len(hours)


def _wilson_half_widths(share: float, count: int) -> Interval:
    weight = 1.96**2 / (count + 1.96**2)
    shift = weight * (0.5 - share)
    half_width = (weight * (1 - weight) * share * (1 - share) + weight**2 / 4) ** 0.5
    return half_width - shift, half_width + shift


def _skewed_half_widths(error: float, count: int, samples: Array, shrink: float = 0) -> Interval:
    """How far Student's interval on `count` means goes below and above, given the `samples`' skew.

    A sample that has missed the spikes is both low and calm, so the side of the long tail is
    stretched by Johnson's correction for skewness: twice over, since few samples understate it.
    The other side gives up `shrink` times that correction.
    """
    from scipy.special import stdtrit

    t = float(stdtrit(count - 1, 0.975))
    skewness = np.mean((samples - samples.mean()) ** 3) / samples.std() ** 3
    correction = abs(skewness) * (2 * t**2 + 1) / (6 * len(samples) ** 0.5)
    short, long = float(error * (t - shrink * correction)), float(error * (t + 2 * correction))
    return (short, long) if skewness > 0 else (long, short)


def _half_widths_over_samples(samples: Array) -> Interval:
    if _is_constant(samples):
        return 0.0, 0.0
    return _skewed_half_widths(_standard_error(samples), len(samples), samples)


def _standard_error(samples: Array) -> float:
    return float(samples.std(ddof=1) / len(samples) ** 0.5)


def _is_constant(samples: Array) -> bool:
    return bool(np.ptp(samples) <= 1e-12 * np.abs(samples).max())


def sample_interval(values: ArrayLike) -> Interval | None:
    """A 95% interval for the mean of independent values, such as markets'. None for too few."""
    return seed_interval(values)


def seed_interval(scores: ArrayLike, reference: ArrayLike = (0.0,)) -> Interval | None:
    """A 95% interval for a method's mean over its seeds, less that of a `reference`.

    A side with one score is taken as fixed. None if both are, or if either has too few seeds.
    """
    own, other = np.asarray(scores, dtype=float), np.asarray(reference, dtype=float)
    counts = {len(own), len(other)} - {1}
    if not counts or min(counts) < LEAST_SEEDS:
        return None
    below, above = np.hypot(_half_widths_over_samples(own), _half_widths_over_samples(-other))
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
