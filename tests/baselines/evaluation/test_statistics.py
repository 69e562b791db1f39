import numpy as np
import pandas as pd
import pytest

from baselines.evaluation.statistics import (
    blocks,
    bootstrap_interval,
    interquartile_mean,
    worst_days,
)


def hourly(values, start="2024-03-01"):
    return pd.Series(
        values, pd.date_range(start, periods=len(values), freq="h", tz="America/Chicago")
    )


def test_the_interval_is_that_of_weekly_means_not_of_hours():
    weeks = np.random.default_rng(0).normal(100, 50, 52)
    low, high = bootstrap_interval(hourly(weeks.repeat(168)))
    error = 1.96 * weeks.std() / 52**0.5
    assert (low, high) == pytest.approx((weeks.mean() - error, weeks.mean() + error), abs=0.6)


@pytest.mark.parametrize(
    ("days", "name", "first"), [(30, "weeks", 167), (10, "days", 24), (2, "hours", 1)]
)
def test_blocks_follow_local_days(days, name, first):
    found, block = blocks(hourly(np.zeros(24 * days), "2024-03-08").index)
    assert (found, np.bincount(block)[0]) == (name, first)


def test_worst_days():
    assert worst_days(hourly(np.arange(41.0).repeat(24), "2024-04-01")) == 24 * (0 + 1 + 2) / 3


def test_interquartile_mean():
    middle, (low, high) = interquartile_mean([-100, 1, 2, 3, 4, 5, 6, 100])
    assert low < middle == 3.5 < high
    assert interquartile_mean([7]) == (7, None)
