import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import evaluate, make_agent, solve_exact
from baselines.agents.solvers.exact import best_fixed_profile
from baselines.evaluation.rollout import period_outcomes
from cryptoas_gym import InputError
from cryptoas_gym.model import cost, exposure
from tests.markets import IDS, flat_table, linear_program, make, random_problem, seeds, settlements


@pytest.mark.parametrize("scenarios", [1, 25])
@given(seeds, settlements)
def test_optimum_is_the_linear_programs(scenarios, seed, settlement):
    problem = random_problem(seed, scenarios) | {"settlement": settlement}
    profile, expected = solve_exact(**problem), linear_program(**problem)
    limits = problem.pop("limits_mw")
    assert np.all((profile >= 0) & (profile <= limits))
    assert profile.sum() <= problem["capacities_mw"].sum() + 1e-6
    assert cost(profile, **problem).mean() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("env_id", IDS)
def test_oracle_earns_each_hours_linear_program(env_id):
    env = make(env_id, period="2028-07-03:2028-07-05")
    oracle = make_agent("oracle", make(env_id))  # it must read the environment that it is run on
    profit, hours = evaluate(oracle, env, seed=3).hourly["profit"], period_outcomes(env, 3)
    task = env.unwrapped.task
    for t in range(48):
        exposed = exposure(hours.deployment[[t]], task.downward)
        rest = [150, 100], hours.prices[t], task.settlement, task.limits_mw
        best = -linear_program(exposed, hours.margins[[t]], *rest)
        assert profit.iloc[t] == pytest.approx(best, rel=1e-5, abs=1e-3)


def test_a_fixed_profile_bears_no_cost_while_its_product_is_not_on_offer():
    table = flat_table(
        2, ecrs_price=[np.nan] * 24 + [9] * 24, real_time_price=[900] * 24 + [30] * 24
    )
    env = make(IDS[1], table)
    profile = best_fixed_profile(env.unwrapped.task, period_outcomes(env, 0))
    assert profile.tolist() == [0, 0, 0, 0, 250]


@given(seeds, settlements, st.sampled_from([0, 1e-9, 1]))
def test_mixed_optima_with_twin_programs_and_spikes(seed, settlement, difference):
    """Prices near the mean loss put the optimum inside the set, where it takes many cuts."""
    rng = np.random.default_rng(seed)
    programs = rng.integers(2, 9)
    shares = rng.random((30, programs)) * (rng.random((30, programs)) < 0.6)
    shares[:, 1] += (1 - difference) * (shares[:, 0] - shares[:, 1])
    margins = rng.uniform(-10, 100, (30, 3)) * rng.choice([1, 100], (30, 1), p=[0.95, 0.05])
    prices = margins.mean(axis=1) @ shares / 30 * rng.choice([0.5, 0.7])
    problem = shares, margins, np.array([30.0, 50, 80]), prices, settlement
    limits = rng.choice([40, 160], programs)
    profile = solve_exact(*problem[:4], settlement=settlement, limits_mw=limits)
    assert np.all((profile >= 0) & (profile <= limits)) and profile.sum() <= 160 + 1e-6
    expected = linear_program(*problem, limits)
    assert cost(profile, *problem).mean() == pytest.approx(expected, abs=1e-4)


def test_in_a_tie_the_first_program_goes_first_and_a_useless_one_gets_nothing():
    profile = solve_exact([0, 0, 0], [40, 60], [150, 100], [0, 5, 5], limits_mw=[250, 200, 200])
    assert profile.tolist() == [0, 200, 50]


@pytest.mark.parametrize(("margin", "limit"), [(np.nan, 1), (40, -1)])
def test_a_problem_with_no_optimum_is_refused(margin, limit):
    with pytest.raises(InputError, match="no optimum"):
        solve_exact([0.5], [40, margin], [50, 50], [30], limits_mw=[limit])


def test_a_tie_that_takes_cuts_to_find_goes_to_the_last_program():
    """Either is optimal, but a released score turns on one such hour."""
    profile = solve_exact([1, 1], [10, 60], [150, 100], [20, 20])
    assert profile == pytest.approx([0, 150])
