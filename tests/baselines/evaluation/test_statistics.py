import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import stats

from baselines import evaluate
from baselines.evaluation.rollout import Result
from baselines.evaluation.statistics import (
    PeakCredit,
    blocks,
    capture_interval,
    interquartile_mean,
    interval,
    sample_interval,
    seed_interval,
    worst_days,
)
from cryptoas_gym import load_data
from scripts.coverage_policies import MonthPlayer
from tests.markets import seeds


def hourly(values, start="2024-03-01"):
    return pd.Series(
        values, pd.date_range(start, periods=len(values), freq="h", tz="America/Chicago")
    )


def test_without_skew_it_is_students_interval_on_six_blocks():
    means = np.array([1.0, 9, 4, 6, 2, 8])
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    noise = np.tile([9, -9, 9, -9, 0, 9, -9, 9, -9], 6)  # the weeks alone would give less
    assert interval(hourly((means.repeat(9) + noise).repeat(168))) == pytest.approx(expected)
    assert sample_interval(means) == pytest.approx(expected)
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
    assert sample_interval([1, 2, 3, 4]) is None
    assert seed_interval([1, 2, 3, 4]) is seed_interval(range(5), [1, 2]) is None


def test_blocks_that_agree_by_chance_do_not_make_a_noisy_year_certain():
    weeks = np.tile([1.0, -1, 1, -1, 0, 1, -1, 1, -1], 6)
    expected = stats.t.ppf(0.975, 5) * stats.sem(weeks)
    assert interval(hourly(weeks.repeat(168))) == pytest.approx((-expected, expected))


def credit(caught, years=1, is_certain=False):
    """One dollar an hour, over the period, if every peak is caught."""
    dollars = hourly(np.zeros(8760 * years), "2025-01-01")
    ends = [f"{2025 + i}-{month:02}-28 23:00" for i in range(years) for month in (6, 7, 8, 9)]
    dollars[pd.to_datetime(ends).tz_localize(dollars.index.tz)] = 2190.0 * np.array(caught)
    return PeakCredit(dollars, is_certain)


@pytest.mark.parametrize("caught", [[1, 0, 0, 0], [1, 0, 1, 0], [1, 1, 1, 1], [1, 1, 0, 1] * 2])
def test_peaks_caught_get_wilsons_interval_and_the_oracles_are_certain(caught):
    years = len(caught) // 4
    agent, oracle = credit(caught, years), credit([1] * len(caught), years, is_certain=True)
    low, high = stats.binomtest(sum(caught), len(caught)).proportion_ci(method="wilson")
    assert interval(agent.hourly, agent) == pytest.approx((low, high), abs=1e-4)
    assert interval(oracle.hourly, oracle) == pytest.approx((1, 1))
    lead = oracle.hourly - agent.hourly + 1
    assert interval(lead, oracle, agent) == pytest.approx((2 - high, 2 - low), abs=1e-4)
    assert interval(-lead, agent, oracle) == pytest.approx((low - 2, high - 2), abs=1e-4)
    found = capture_interval(agent.hourly, 2 * oracle.hourly, agent, None, 2 * oracle.hourly)
    assert found == pytest.approx((low / 2, high / 2), abs=1e-4)


def test_catching_the_same_four_peaks_does_not_prove_two_agents_alike():
    one, other = credit([1, 1, 1, 1]), credit([1, 1, 1, 1])
    low, high = interval(one.hourly - other.hourly + 0.1, one, other)
    assert low < 0 < 0.1 < high
    assert interval(one.hourly - one.hourly, one, one) == (0, 0)


def test_capture_cancels_the_luck_that_an_agent_shares_with_the_oracle():
    rng = np.random.default_rng(0)
    index = hourly(np.zeros(52 * 168)).index
    ends = []
    for _ in range(300):
        bound = rng.lognormal(size=52)
        profits = bound * rng.uniform(0.4, 0.8, 52), bound
        ends.append(capture_interval(*(pd.Series(p.repeat(168), index) for p in profits)))
    low, high = np.transpose(ends)
    assert np.mean((low < 0.6) & (high > 0.6)) > 0.95
    assert np.median(high - low) < 0.25
    assert capture_interval(hourly(np.ones(48)), hourly(np.zeros(48))) is None


@pytest.mark.parametrize("hours", [1, 2, 5, 30])
def test_a_few_hours_get_a_finite_range(hours):
    low, high = interval(hourly(np.arange(hours) ** 2.0))
    assert -np.inf < low <= np.mean(np.arange(hours) ** 2) <= high < np.inf


def test_the_coverage_scripts_months_earn_what_one_long_episode_does():
    table = load_data("calm:1").loc["2030-06":"2030-08"]
    player = MonthPlayer("CryptoASSite-v0", table)
    profit, peak_credit = player.play(0.04 * player.only("curtail") + 0.9 * player.only("ecrs"))
    action = [{"curtail": 0.04, "ecrs": 0.9}.get(name, 0) for name in player.programs]
    env = gymnasium.make("CryptoASSite-v0", data=table, period="all")
    expected = evaluate(lambda observation: action, env).hourly
    assert peak_credit.sum() > 0
    np.testing.assert_allclose(peak_credit, expected["peak_credit"], rtol=1e-5)
    # One long episode carries into each month whether the site was off.
    later = (table.index.day > 1) | (table.index.hour > 0)
    np.testing.assert_allclose(profit[later], expected["profit"][later], rtol=1e-4, atol=0.1)
