"""What must hold for every agent, on every task."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

from baselines import Agent, evaluate, make_agent, rollout
from baselines.agents.base import UnfitAgentError
from baselines.agents.registry import AGENTS
from cryptoas_gym import Facility, InputError, Machine, load_data
from tests.markets import IDS, make, small_table

SITE = "CryptoASSite-v0"
OLDER_IDS = [env_id for env_id in IDS if env_id != SITE]
SITE_ONLY = {"operator", "planner", "peak_rule", "pathwise", "counterfactual", "plain_ppo"}
HOURLY = [name for name in AGENTS if name not in SITE_ONLY]
every_id = pytest.mark.parametrize("env_id", OLDER_IDS)
every_agent = pytest.mark.parametrize("name", HOURLY)
every_site_agent = pytest.mark.parametrize("name", [name for name in AGENTS if name != "sac"])


def agent_for(name, env):
    return make_agent(name, env, **{"iterations": 10} if name == "ssgd" else {})


def seen_and_done(name, env_id, table):
    env = make(env_id, table, period="2028-07-06:2028-07-11")
    steps = list(rollout(agent_for(name, env), env, seed=1))
    return np.array([[*step.observation, *step.action] for step in steps])


@every_id
@every_agent
@pytest.mark.parametrize("changed_from", [-10, 30], ids=["before the period", "inside it"])
def test_no_look_ahead(env_id, name, changed_from):
    """Outcomes change from one hour on. Nothing moves until that hour is `lag_hours` old."""
    table, lag = small_table(10), 1 if env_id == IDS[0] else 48
    changed = table.copy()
    first, known = 120 + changed_from, max(0, changed_from + lag)
    after = [c for c in table if c.endswith("_deployment")]
    changed.loc[table.index[first:], after] = 1 - table[after].iloc[first:]
    changed.loc[table.index[first:], "real_time_price"] += 3000
    before = [c for c in table if c.endswith("price") and c != "real_time_price"]
    changed.loc[table.index[120 + known :], before] *= 3

    one, other = (seen_and_done(name, env_id, data) for data in (table, changed))
    assert not np.array_equal(one[known], other[known])
    # The oracle is the control: it does look ahead, and the test sees that.
    assert np.array_equal(one[:known], other[:known]) == (name != "oracle" or known == 0)


@every_id
def test_each_outcome_arrives_once_when_it_is_lag_hours_old(env_id):
    class Spy(Agent):
        def choose(self, hour):
            newest.append(self.past.recent().real_time_price.tolist())
            return np.zeros(len(hour.prices))

    table, newest = small_table(6), []
    env = make(env_id, table, period="2028-07-02:2028-07-06")
    evaluate(Spy(env), env)
    prices, lag = table["real_time_price"].tolist(), env.unwrapped.task.lag_hours
    assert newest == [prices[: max(0, row - lag + 1)] for row in range(24, 120)]


@every_id
@every_agent
@pytest.mark.parametrize("period", ["2028-03-11:2028-03-14", "2028-11-04:2028-11-07"])
def test_clock_changes_with_no_hours_before_the_period(env_id, name, period):
    env = make(env_id, small_table(4, start=period[:10]), period=period)
    agent = agent_for(name, env)
    first = evaluate(agent, env).hourly
    assert len(first) in (71, 73)
    assert np.isfinite(first.to_numpy()).all()
    pd.testing.assert_frame_equal(evaluate(agent, env).hourly, first)  # it starts afresh


@every_agent
def test_one_machine_type_and_one_program(name):
    env = make(
        facility=Facility([Machine(10, 30)]), programs=["reg_up"], period="2028-07-20:2028-07-21"
    )
    if name in ("regulation", "ppo", "sac"):
        with pytest.raises(UnfitAgentError, match="reg_down"):
            make_agent(name, env)
    else:
        profit, bound = (
            evaluate(agent_for(n, env), env).hourly["profit"] for n in (name, "oracle")
        )
        assert (profit <= bound + 1e-3).all()


@every_id
def test_the_storm(ercot, env_id):
    env = make(env_id, "ercot", period="2021-02-15:2021-02-18")
    profits = {name: evaluate(agent_for(name, env), env).hourly["profit"] for name in HOURLY}
    for profit in profits.values():
        assert (profit <= profits["oracle"] * (1 + 1e-6) + 1e-3).all()


@every_agent
def test_predict_is_stable_baselines3s(name):
    env = make(period="test")
    observation, _ = env.reset(seed=0)
    action, state = agent_for(name, env).predict(observation, deterministic=True)
    assert action in env.action_space
    assert state is None
    assert agent_for(name, env).predict(np.stack([observation] * 4))[0].shape == (4, 3)


def on_site(name, env, hours):
    """What the agent sees and does in the first `hours`, with the same draws of regulation."""
    steps = islice(rollout(agent_for(name, env), env, seed=1), hours)
    return np.array([[*step.observation, *step.action] for step in steps])


@pytest.fixture(scope="module")
def two_futures():
    """June is the past, and July the period. They part at 15:00 on 2 July, which is hour 39."""
    table = small_table(61, start="2028-06-01")
    changed, hours = table.copy(), np.arange(len(table)) - 30 * 24
    deployments = [c for c in table if c.endswith("_deployment")]
    changed.loc[hours >= 39, deployments] = 1 - table[deployments]
    changed.loc[hours >= 39, "real_time_price"] += 3000
    changed.loc[hours >= 39, "system_load"] *= 1.3
    prices = [c for c in table if c.endswith("price") and not c.startswith(("real", "day"))]
    changed.loc[hours > 39, prices] *= 3
    # The day's forecasts are known from its start, and tomorrow's are not.
    changed.loc[hours >= 48, ["load_forecast", "day_ahead_price"]] *= 1.3
    # Which hour was the peak is not known until the month is over, even if it has passed.
    changed.loc[hours >= 0, "coincident_peak"] = 0.0
    changed.loc[hours == 16, "coincident_peak"] = 1.0
    assert table["coincident_peak"][hours == 16].item() == 0
    return [make(SITE, data, period="2028-07-01:2028-08-01") for data in (table, changed)]


@every_site_agent
def test_no_look_ahead_on_the_site(two_futures, name):
    one, other = (on_site(name, env, 41) for env in two_futures)
    assert not np.array_equal(one[40], other[40])
    assert np.array_equal(one[:40], other[:40]) == (name != "oracle")
    np.testing.assert_array_equal(on_site(name, two_futures[0], 41), one)


def test_a_peak_is_learned_only_once_its_month_is_over():
    class Spy(Agent):
        def choose(self, hour):
            known.append(np.flatnonzero(self.past.recent().peaks()).tolist())
            return np.zeros(len(hour.prices))

    table, known = small_table(92, start="2028-06-01"), []
    env = make(SITE, table, period="2028-07-01:2028-09-01")
    list(islice(rollout(Spy(env), env), 745))
    june, july, _ = np.flatnonzero(table["coincident_peak"])
    assert known == [[june]] * 744 + [[june, july]]


@pytest.fixture(scope="module", params=["clocks go forward", "clocks go back", "the storm"])
def hard_month(request):
    """A month's environment, and the oracle's dollars. The first two have no hours before them."""
    if request.param == "the storm":
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("CRYPTOAS_DATA_DIR", str(request.getfixturevalue("ercot_cache")))
            table = load_data("ercot")["2021-01-25":"2021-03-02"]
    else:
        table = small_table(32, start="2028-03-01" if "forward" in request.param else "2028-11-01")
    env = make(SITE, table)
    rewards = [step.reward for step in rollout(make_agent("oracle", env), env)]
    assert len(rewards) in (743, 721, 672)
    return env, sum(rewards)


@every_site_agent
def test_a_hard_month_on_the_site(hard_month, name):
    env, bound = hard_month
    steps = list(rollout(agent_for(name, env), env))
    assert all(step.action in env.action_space for step in steps)
    assert -np.inf < sum(step.reward for step in steps) <= bound * (1 + 1e-6)


@every_id
@pytest.mark.parametrize("name", sorted(SITE_ONLY & AGENTS.keys()))
def test_a_sites_agent_says_why_it_cannot_run_elsewhere(env_id, name):
    with pytest.raises(UnfitAgentError):
        make_agent(name, make(env_id))


def test_simple_agents():
    table = small_table().assign(ecrs_price=np.nan)
    env = make(IDS[1], table, period="test")
    np.testing.assert_allclose(
        evaluate(make_agent("even", env), env).profiles_mw[0], [50, 50, 75, 75, 0], atol=1e-4
    )
    assert not evaluate(make_agent("none", env), env).hourly.to_numpy().any()
    table.loc[:"2028-07-16", "non_spin_price"] += 1000
    table.loc["2028-07-17":, "rrs_price"] += 100_000
    env = make(IDS[1], table, period="test")
    assert evaluate(make_agent("fixed", env), env).profiles_mw.tolist() == [[0, 0, 0, 250, 0]] * 96


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("sgd", {}, "Did you mean 'ssgd'.*none, even, fixed.*oracle"),
        ("ssgd", {"iteration": 5}, "Did you mean 'iterations'"),
        ("ssgd", {"iterations": 0}, "at least 1"),
        ("risk_aware", {"risk_aversion": -1}, "risk_aversion must be"),
        ("ppo", {"days": 1}, "Unknown setting"),
        ("no_such_module:Agent", {}, "No module 'no_such_module'"),
        ("json:Agent", {}, "Unknown name in json"),
        ("my/agent.py:Agent", {}, "my_module:MyAgent"),
    ],
)
def test_bad_agents(name, settings, cause):
    with pytest.raises(InputError, match=cause):
        make_agent(name, make(), **settings)
