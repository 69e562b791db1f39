"""The oracle on the site task."""

from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

from baselines import make_agent, rollout
from baselines.agents.solvers.hindsight import best_plan
from cryptoas_gym import Facility, Machine
from tests.markets import flat_table, make, seeds, small_table

SITE = "CryptoASSite-v0"


def plan_of(env, seed=0):
    env.reset(seed=seed)
    inner = env.unwrapped
    return best_plan(inner.task, inner.outcomes_ahead(), inner.state)


def quiet_summer(days=62):
    """July and August, with nothing to earn but the peaks. The margins are 70 and 87.86 $/MWh."""
    table = flat_table(days, system_load=50_000.0, load_forecast=50_000.0, coincident_peak=0.0)
    table[[c for c in table if c.startswith(("reg", "rrs", "non", "ecrs")) and "price" in c]] = 0.0
    return table


def test_a_worked_pair_of_months():
    table = quiet_summer().assign(hashprice=24 * 0.03 * 100)  # 100 $/MWh at 30 J/TH
    july_end = 31 * 24
    table.iloc[[100, july_end + 50], table.columns.get_loc("system_load")] = 60_000
    # Spikes on either side of midnight share one restart. Each month can afford 148.8 MWh.
    table.iloc[[july_end - 1, july_end], table.columns.get_loc("real_time_price")] = 600, 1100
    env = make(SITE, table, facility=Facility([Machine(100, 30)]), uptime=0.998)
    peaks = 2 * 100 * (66_760 / 4 - 70 - 10)
    spikes = 48.8 * (500 + 1000 - 10)
    assert plan_of(env).profit == pytest.approx(peaks + spikes)
    earned = sum(step.reward for step in rollout(make_agent("oracle", env), env))
    assert earned == pytest.approx(peaks + spikes)


def test_it_keeps_the_downtime_that_later_reserves_need():
    """Reserves use no downtime unless called, but all of them must fit in what is left."""
    table = quiet_summer(31)
    table.iloc[10, table.columns.get_loc("real_time_price")] = 600  # worth about 500 $/MWh
    table.iloc[20:, table.columns.get_loc("rrs_price")] = 1.0  # worth 724 $/MWh
    plan = plan_of(make(SITE, table, uptime=1 - 1 / 744, peak_charge=0))
    assert plan.profit == pytest.approx(250 * 724)
    assert plan.off_mw.max() == pytest.approx(0, abs=1e-6)


@pytest.fixture(scope="module")
def two_unit_site():
    facility = Facility([Machine(1, 33), Machine(1, 28)])
    arguments = {"programs": ["rrs", "curtail"], "peak_charge": 400, "restart_cost": 30}
    env = make(SITE, quiet_summer(), facility=facility, uptime=1 - 1.5 / 744, **arguments)
    env.reset(seed=0)
    return env.unwrapped.task, env.unwrapped.outcomes_ahead()


@settings(max_examples=25)
@given(seed=seeds)
def test_against_trying_every_plan(two_unit_site, seed):
    """Six hours across a month's end, in whole MW. The next month is cut to its last three."""
    task, summer = two_unit_site
    rng = np.random.default_rng(seed)
    hours = summer[[741, 742, 743, -3, -2, -1]]
    hours.prices[:, 0] = rng.uniform(0, 80, 6)
    hours.deployment[:, 0] = rng.integers(2, size=6)
    hours.real_time_price[:] = rng.uniform(0, 300, 6)
    peaks = rng.integers(3, size=2) + np.array([0, 3])
    hours.peak_hours_ago[[2, 5]] = [2, 5] - peaks
    task = replace(task, uptime=0.5)  # 3 MWh for three hours

    @cache
    def best(t, left, last_off):
        if t == 6:
            return 0
        left, earnings = 3 if t == 3 else left, []
        for reserve, curtailed in product(range(3), repeat=2):
            if reserve + curtailed <= min(2, left):
                off = int(reserve * hours.deployment[t, 0]) + curtailed
                now = reserve * hours.prices[t, 0] - np.sort(hours.margins[t])[:off].sum()
                now += 100 * off * (t in peaks) - 30 * max(last_off - off, 0)
                earnings.append(now + best(t + 1, left - off, off))
        return max(earnings)

    left, last_off = rng.integers(4), rng.integers(3)
    state = SimpleNamespace(downtime_left_mwh=left, last_off_mw=last_off, off_at_peak_mw=0)
    plan = best_plan(task, hours, state)
    # Fractions of a MW can earn more. A plan in whole MW must be the best of those tried.
    assert plan.profit >= best(0, left, last_off) - 1e-6
    if np.allclose(plan.profiles_mw, plan.profiles_mw.round()):
        assert plan.profit == pytest.approx(best(0, left, last_off))


@pytest.mark.parametrize("uptime", [0.95, 0.9995, 1])
def test_stepping_the_plan_earns_the_programs_value(uptime):
    env = make(SITE, small_table(61, start="2028-09-01"), uptime=uptime)
    oracle = make_agent("oracle", env)
    whole = sum(step.reward for step in rollout(oracle, env, seed=2))
    assert whole == pytest.approx(plan_of(env, 2).profit, rel=1e-6, abs=1e-6)
    assert (whole > 0) == (uptime < 1)


def test_it_plans_again_for_each_month_and_after_anothers_actions():
    env = make(SITE, small_table(62), episode_hours="month")
    oracle, inner = make_agent("oracle", env), env.unwrapped
    for start in ("2028-08-01", "2028-07-01"):
        observation, _ = env.reset(seed=0, options={"start": start})
        for _ in range(3):
            observation, *_ = env.step(oracle.act(observation))
        for _ in range(20):  # most of the downtime is wasted
            observation, *_ = env.step(np.eye(7, dtype=np.float32)[-1])
        expected = best_plan(inner.task, inner.outcomes_ahead(), inner.state).profit
        earned, ended = 0, False
        while not ended:
            observation, reward, ended, _, _ = env.step(oracle.act(observation))
            earned += reward
        assert earned == pytest.approx(expected, rel=1e-6)


def test_the_real_validation_year(ercot):
    """A separate implementation, with another draw of regulation, found 15,775 $/h."""
    plan = plan_of(make(SITE, "ercot", period="validation"))
    assert plan.profit / 8760 == pytest.approx(15_775, rel=0.005)
