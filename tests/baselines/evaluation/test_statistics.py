import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import stats

from baselines.evaluation.rollout import Result
from baselines.evaluation.statistics import (
    blocks,
    interquartile_mean,
    interval,
    seed_interval,
    worst_days,
)
from tests.markets import seeds


def hourly(values, start="2024-03-01"):
    return pd.Series(
        values, pd.date_range(start, periods=len(values), freq="h", tz="America/Chicago")
    )


def test_without_skew_it_is_students_interval_on_six_blocks():
    means = np.array([1.0, 9, 4, 6, 2, 8])
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    assert interval(hourly(means.repeat(9 * 168))) == pytest.approx(expected)
    assert seed_interval(means) == pytest.approx(expected)
    assert seed_interval(means, [3]) == pytest.approx(np.subtract(expected, 3))


@given(seeds)
def test_an_interval_holds_the_mean_leans_to_the_tail_and_mirrors(seed):
    rng = np.random.default_rng(seed)
    profit = hourly(rng.normal(size=rng.integers(24, 9000)))
    profit.iloc[rng.integers(len(profit))] = 1e6
    low, high = interval(profit)
    assert 0 < profit.mean() - low < high - profit.mean()
    assert interval(-profit) == pytest.approx((-high, -low))


def test_a_year_of_correlated_weeks_is_covered():
    weeks = np.random.default_rng(0).normal(size=(72, 1000))
    for week in range(1, 72):
        weeks[week] += 0.65 * weeks[week - 1]
    index = hourly(np.zeros(52 * 168)).index
    ends = np.array([interval(pd.Series(year.repeat(168), index)) for year in weeks[20:].T])
    assert 0.92 <= np.mean((ends[:, 0] < 0) & (ends[:, 1] > 0)) < 0.98


@pytest.mark.parametrize(("days", "unit"), [(365, "weeks"), (10, "days"), (2, "hours")])
def test_blocks_are_six_runs_of_whole_units(days, unit):
    found, block = blocks(hourly(np.zeros(24 * days)).index)
    assert (found, list(np.unique(block))) == (unit, list(range(6)))
    assert (np.diff(block) >= 0).all()


@pytest.mark.parametrize(("days", "claimed"), [(28, False), (300, False), (365, True)])
def test_only_a_year_claims_95_percent(days, claimed):
    result = Result(hourly(np.arange(24.0 * days)).to_frame("profit"))
    low, high = result.interval
    assert low < result.profit_per_hour < high
    assert result.interval_is_95 == ("95%" in repr(result)) == claimed


def test_worst_days():
    assert worst_days(hourly(np.arange(41.0).repeat(24), "2024-04-01")) == 24 * (0 + 1 + 2) / 3


def test_few_seeds_get_no_interval():
    middle, (low, high) = interquartile_mean([-100, 1, 2, 3, 4, 5, 6, 100])
    assert low < middle == 3.5 < high
    assert interquartile_mean([7]) == (7, None)
    assert interquartile_mean([1, 2, 3, 4]) == (2.5, None)
    assert seed_interval([1, 2, 3, 4]) is seed_interval(range(5), [1, 2]) is None
