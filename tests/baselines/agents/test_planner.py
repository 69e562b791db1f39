import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from baselines import compare, evaluate, make_agent, rollout, solve_exact, solve_ssgd
from baselines.agents.forecasts.peak import peak_chance
from baselines.agents.solvers import downtime
from baselines.evaluation.rollout import period_outcomes
from cryptoas_gym import InputError
from tests.markets import make, seeds, small_table

SITE = "CryptoASSite-v0"


@settings(max_examples=10)
@given(seeds)
def test_each_price_of_downtime_gets_the_days_best_profiles(seed):
    rng = np.random.default_rng(seed)
    gains, exposures = rng.normal(20, 100, (48, 3)), rng.random((48, 3))
    limits = rng.choice([0, 0.2, 1], (48, 3))
    gain, use = downtime.day_totals(gains, exposures, limits)
    for k in (0, 6):
        net = (gains - downtime.PRICES[k] * exposures)[24:].ravel()
        bounds = [(0, limit) for limit in limits[24:].ravel()]
        best = linprog(-net, np.kron(np.eye(24), np.ones(3)), np.ones(24), bounds=bounds)
        assert gain[1, k] - downtime.PRICES[k] * use[1, k] == pytest.approx(-best.fun)


def test_a_worked_dynamic_program():
    """Half of all days pay 1,000 for an hour off, and the others 100."""
    gain, use = np.array([[1000.0, 0], [100, 0]]), np.array([[1.0, 0], [1, 0]])
    left = downtime.levels(4)
    values = downtime.values(gain, use, np.array([0.5, 0.5]), left, 3)
    # With one hour left, a cheap day is passed over unless it is the last.
    assert values[:, left == 1].ravel() == pytest.approx([0, 550, 775, 887.5])
    assert values[:, -1] == pytest.approx([0, 550, 1100, 1650], rel=1e-3)
    assert not values[:, 0].any()


def test_it_saves_its_downtime_for_the_dearest_hours():
    """Stopping pays in five hours of each day, but the month allows 36 hours in all."""
    table = small_table(62, "2028-10-01").assign(hashprice=79.2, coincident_peak=0)
    table[[c for c in table if c.endswith(("_price", "_deployment")) and c != "btc_price"]] = 0.0
    prices = np.select(
        [table.index.hour == 19, table.index.hour.isin(range(8, 12))], [2e3, 300], 30
    )
    table[["real_time_price", "day_ahead_price"]] = prices[:, None].repeat(2, axis=1)
    env = make(SITE, table, period="2028-11-01:2028-12-01")
    planner, myopic, bound = (
        evaluate(make_agent(name, env), env).profit_per_hour
        for name in ("planner", "scenario", "oracle")
    )
    assert myopic < 0.5 * bound
    assert 0.97 * bound < planner <= bound * (1 + 1e-6)


def steady(start, **columns):
    """Two months in which no program pays, and the machines earn 100 and 117.86 $/MWh."""
    table = small_table(62, start).assign(hashprice=79.2, coincident_peak=0)
    table[[c for c in table if c.endswith(("_price", "_deployment")) and c != "btc_price"]] = 0.0
    return table.assign(**columns)


@pytest.mark.parametrize(("last_off_mw", "off_mw"), [(0, 0), (250, 250)])
def test_it_counts_the_restart(last_off_mw, off_mw):
    """An hour off saves 12 to 30 $/MW, and a restart costs 50."""
    table = steady("2028-10-01", real_time_price=130, day_ahead_price=130)
    env = make(SITE, table, period="2028-11-01:2028-12-01", uptime=0, restart_cost=50)
    observation, _ = env.reset(seed=0, options={"state": {"last_off_mw": last_off_mw}})
    assert env.step(make_agent("planner", env).act(observation))[4]["off_mw"] == pytest.approx(
        off_mw
    )


def test_its_plan_keeps_downtime_for_the_peak():
    table = steady("2028-06-01", real_time_price=30, day_ahead_price=30)

    def price_of_downtime(peak_charge):
        env = make(SITE, table, period="2028-07-01:2028-08-01", peak_charge=peak_charge)
        planner = make_agent("planner", env)
        planner.act(env.reset(seed=0)[0])
        return planner.downtime_prices(744, np.array([500.0, 250.0]))[0]

    assert price_of_downtime(0) == 0
    assert price_of_downtime(66_760) > 100


@pytest.mark.parametrize("left_mwh", [0, 1e-7, 1e-5, 4.9e-4, 5.1e-4, 1.1e-3, 1.6e-3, 0.3])
def test_with_almost_no_downtime_left(left_mwh):
    env = make(SITE, small_table(62), period="2028-08-01:2028-09-01")
    observation, _ = env.reset(seed=0, options={"state": {"downtime_left_mwh": left_mwh}})
    asked_mw = 250 * make_agent("planner", env).act(observation)
    assert 0 <= asked_mw.min() <= asked_mw.sum() <= left_mwh + 1e-3


@pytest.mark.parametrize("solve", [solve_exact, solve_ssgd])
def test_compiled_solvers_are_given_no_empty_problem(solve):
    with pytest.raises(InputError, match="machine type"):
        solve(np.ones((2, 3)), np.ones((2, 0)), [], [1, 1, 1])


def test_on_a_real_june_it_catches_the_peak_and_lasts_the_month(ercot):
    env = make(SITE, "ercot", period="2023-06-01:2023-07-01")
    last = list(rollout(make_agent("planner", env), env))[-1].info
    assert last["peak_credit"] > 0.9 * 250 * 66_760 / 4
    assert last["downtime_left_mwh"] > 250


def test_a_comparison_says_when_the_chance_was_fitted_on_its_hours(ercot):
    def overlaps(year):
        env = make(SITE, "ercot", period=f"{year}-02-01:{year}-03-01")
        return compare(["planner"], env).summary["agents"]["planner"]["overlaps"]

    assert "fitted to 2016-06-01 to 2022-09-30" in overlaps(2022)[0]
    assert overlaps(2023) == []


def test_the_chance_of_the_peak_is_about_right_on_real_summers(ercot):
    hours = period_outcomes(make(SITE, "ercot", period="2021-01-01:2024-01-01"), seed=0)
    chances, peaks = peak_chance(hours), hours.peaks()
    assert not chances[~hours.site.has_peak_charge].any()
    # These summers kept setting records, so it errs high: docs/site.md gives the figures.
    assert 0.7 * peaks.sum() < chances.sum() < 1.6 * peaks.sum()
    # Every peak is among the likeliest 4% of summer hours.
    assert chances[peaks].min() > np.quantile(chances[hours.site.has_peak_charge], 0.96)
