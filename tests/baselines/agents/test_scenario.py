import numpy as np
import pytest

from baselines import evaluate, make_agent
from tests.markets import IDS, flat_table, make, small_table


def committed(env, name="scenario", **settings):
    return evaluate(make_agent(name, env, **settings), env).hourly


def test_it_reads_the_day_ahead_price():
    dear = np.random.default_rng(0).random(24 * 30) < 0.4
    table = flat_table(
        30, day_ahead_price=np.where(dear, 400, 20), real_time_price=np.where(dear, 500, 20)
    )
    hourly = committed(make(IDS[1], table, programs=["rrs"], period="test"))
    np.testing.assert_array_equal(hourly["rrs_mw"], np.where(dear[-len(hourly) :], 0, 250))


def test_it_keeps_learning_as_late_outcomes_arrive_and_forgets_old_ones():
    table = flat_table(12, rrs_deployment=np.repeat([0, 1, 0], [96, 48, 144]))
    env = make(IDS[1], table, programs=["rrs"], period="2028-07-05:2028-07-13")
    by_day = committed(env, days=1, neighbours=1)["rrs_mw"].to_numpy().reshape(8, 24)
    assert by_day.T.tolist() == [[250, 250, 0, 0, 250, 250, 250, 250]] * 24


@pytest.mark.parametrize("name", ["scenario", "ssgd", "risk_aware"])
@pytest.mark.parametrize(("price", "takes"), [(6, False), (60, True)])
def test_a_new_product_is_expected_to_deploy_as_its_like_do(name, price, takes):
    offered = [np.nan] * 24 * 9 + [price] * 24
    table = flat_table(10, rrs_deployment=0.2, ecrs_price=offered)
    env = make(IDS[1], table, programs=["rrs", "ecrs"], period="2028-07-10:2028-07-11")
    mean_mw = committed(env, name)["ecrs_mw"].mean()
    assert mean_mw > 200 if takes else mean_mw == 0


def test_it_passes_over_gains_below_its_hurdle():
    env = make(IDS[1], flat_table(10, rrs_price=0.5), programs=["rrs"], period="test")
    assert committed(env)["rrs_mw"].max() == 0
    assert committed(env, hurdle=0)["rrs_mw"].min() == 250


def test_its_scenarios_are_the_nearest_hours(monkeypatch):
    """Against a full sort of the distances, with enough hours that the search groups them."""
    env = make(data=small_table(40), period="2028-08-08:2028-08-09")
    agent, used = make_agent("scenario", env, neighbours=7), []
    problem = agent.problem
    monkeypatch.setattr(agent, "problem", lambda h, s: used.append(s) or problem(h, s))
    hour, past = env.unwrapped.decode(env.reset(seed=0)[0]), agent.past.recent()
    agent.choose(hour)
    distances = (
        (np.arcsinh(past.day_ahead_price / 10) - np.arcsinh(hour.day_ahead_price / 10)) ** 2
        + (np.arcsinh(past.last_real_time_price / 10) - np.arcsinh(hour.last_real_time_price / 10))
        ** 2
        + (0.8 * np.sin(np.pi * (past.hour_of_day - hour.hour_of_day) / 24)) ** 2
        + (0.5 * np.arange(-len(past), 0) / 8760) ** 2
    )
    nearest = past.real_time_price[np.argsort(distances)[:7]]
    assert sorted(used[0].real_time_price) == sorted(nearest)


def test_a_sites_own_stops_are_not_like_a_new_program():
    table = flat_table(62, rrs_deployment=0.2, ecrs_price=[np.nan] * 744 + [9] * 744)
    arguments = {"programs": ["rrs", "ecrs", "curtail"], "peak_charge": 0}
    env = make("CryptoASSite-v0", table, period="2028-08-01:2028-09-01", **arguments)
    agent, hour = make_agent("greedy", env), env.unwrapped.decode(env.reset(seed=0)[0])
    exposure = agent.problem(hour, agent.past.recent(1))["exposure"]
    assert exposure.tolist() == [[0.2, 0.2, 1]] * 24
