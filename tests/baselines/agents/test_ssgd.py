import numpy as np

from baselines import evaluate, make_agent, solve_ssgd
from cryptoas_gym.model import project, subgradient
from tests.markets import flat_table, make, random_problem


def test_first_steps_follow_algorithm_1():
    # D = 250√2 and G = 60√2, so the step is (250 / 60) / √j. The slopes are 40e − p = (−6, −12).
    problem = [[0.1, 0.2]], [[40, 60]], [150, 100], [10, 20]
    path = np.array([[0, 0], [25, 50], [25 + 25 / 2**0.5, 50 + 50 / 2**0.5]])
    np.testing.assert_allclose(solve_ssgd(*problem, iterations=3, return_path=True), path)
    np.testing.assert_allclose(solve_ssgd(*problem, iterations=3), path.mean(axis=0))


def test_it_is_the_plain_loop_over_the_models_functions():
    for seed, settlement in enumerate(["paper", "must_run"] * 3):
        exposure, margins, capacities, prices, limits = random_problem(seed, 12).values()
        margins += np.random.default_rng(seed).random(margins.shape)  # no ties
        problem, capacity = (exposure, margins, capacities, prices), capacities.sum()
        rules = {"limits_mw": limits, "settlement": settlement, "gradient_bound": 300}
        path = solve_ssgd(*problem, **rules, iterations=20, seed=seed, return_path=True)
        diameter = capacity * (2**0.5 if len(prices) > 1 else 1)
        profile = np.zeros(len(prices))
        for j, rows in enumerate(np.random.default_rng(seed).integers(12, size=(20, 8)), start=1):
            np.testing.assert_allclose(path[j - 1], profile, atol=1e-8)
            slopes = subgradient(profile, exposure[rows], margins[rows], *problem[2:], settlement)
            step = diameter / (300 * j**0.5)
            profile = project(profile - step * slopes.mean(axis=0), capacity, limits)


def test_the_agent_samples_its_own_hour_of_the_last_60_days():
    table = flat_table(71)
    table.loc[table.index.hour == 17, "real_time_price"] = 61  # deployed, at a margin of 39
    table.iloc[5 : 24 * 10 : 24, 0] = 61  # so was 05:00, but over 60 days ago
    env = make(data=table, programs=["price_responsive"], period="2028-09-09:2028-09-10")
    committed = evaluate(make_agent("ssgd", env), env).hourly["price_responsive_mw"].to_numpy()
    assert committed[17] == 0
    assert set(np.delete(committed, 17)) == {committed[0]}
    assert committed[0] > 150
