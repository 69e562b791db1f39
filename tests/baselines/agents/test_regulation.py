from math import exp

import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

from baselines import evaluate, expected_regulation_cost, make_agent, solve_exact, solve_regulation
from baselines.agents.base import UnfitAgentError
from cryptoas_gym import Facility, InputError, Machine, Program
from cryptoas_gym.model import cost, exposure, project
from cryptoas_gym.model.regulation import RegulationLaw

HOUR = [100, 130], [150, 100], [20, 15]
SEEDS = st.integers(0, 10**6)
NODES = (np.arange(2000) + 0.5) / 2000


def density(x, rate):
    return rate * np.exp(-rate * x) / (1 - exp(-rate))


def rate_for(mean):
    """λ by quadrature, without the formula for the mean."""
    bracket = (0.01, 100) if mean < 0.5 else (-100, -0.01)
    return brentq(lambda rate: quad(lambda x: x * density(x, rate), 0, 1)[0] - mean, *bracket)


def by_quadrature(profile_mw, *hour, theta=0.5, mean_up=0.18, mean_down=0.27):
    """The environment's cost, integrated over equation 20 by the midpoint rule."""
    total = 0
    for chance, mean, direction in (1 - theta, mean_up, [1, 0]), (theta, mean_down, [0, 1]):
        costs = cost(profile_mw, exposure(np.outer(NODES, direction), [False, True]), *hour)
        total += chance * np.average(costs, weights=density(NODES, rate_for(mean)))
    return total


def random_hour(rng):
    types = rng.integers(1, 5)
    margins = rng.uniform(-60, 60) + rng.uniform(0, 80, types)
    return margins, rng.uniform(20, 150, types), rng.uniform(0, 1, 2) * [30, 70]


def test_worked_values():
    profiles_mw = [[50, 50], [20, 200], [0, 250], [200, 40], [100, 140], [250, 0]]
    expected = [3025.000, 15127.684, 20056.751, 679.724, 9064.364, -2732.874]
    assert expected_regulation_cost(profiles_mw, *HOUR) == pytest.approx(expected, abs=5e-4)
    assert isinstance(expected_regulation_cost([50, 50], *HOUR), float)


@pytest.mark.parametrize(
    "profile_mw",
    [
        *([30, 60], [40, 190], [120, 90]),  # Q₁, Q₂ and Q₃
        *([90, 60], [60, 150], [100, 150]),  # their borders
        *([0, 0], [0, 80], [0, 150], [0, 220], [80, 0], [150, 0], [220, 0]),
        *([1e-9, 150], [150, 1e-9]),
    ],
    ids=str,
)
def test_cost_matches_quadrature(profile_mw):
    expected = by_quadrature(profile_mw, *HOUR)
    assert expected_regulation_cost(profile_mw, *HOUR) == pytest.approx(expected, abs=0.01)


@given(SEEDS)
def test_cost_matches_quadrature_for_any_facility_and_law(seed):
    rng = np.random.default_rng(seed)
    hour = random_hour(rng)
    profile_mw = rng.dirichlet([1, 1, 1])[:2] * hour[1].sum()
    law = {"theta": rng.choice([0, 0.3, 0.8, 1])}
    law |= {name: rng.choice([0.1, 0.4, 0.75]) for name in ("mean_up", "mean_down")}
    expected = by_quadrature(profile_mw, *hour, **law)
    assert expected_regulation_cost(profile_mw, *hour, **law) == pytest.approx(expected, abs=0.05)


def test_a_mean_of_one_half_is_the_uniform_law():
    # Up, it sheds 250 ε, of which 20 MW on average lie beyond the first type.
    expected = 100 * 125 + 30 * 20 - 20 * 250
    ours = expected_regulation_cost([250, 0], *HOUR, theta=0, mean_up=0.5)
    assert ours == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("c1", "c2"), [(30, 60), (40, 190), (120, 90)])
def test_cost_is_the_papers_three_formulas(c1, c2):
    """Equation 23, with the bracket of Q₂ put right."""
    (r1, r2), (cm, _), (p1, p2) = HOUR
    theta, e1, e2 = 0.3, 0.18, 0.27
    l1, l2 = rate_for(e1), rate_for(e2)
    q = c1 * ((1 - theta) * r1 * e1 - p1) + c2 * (r1 * (1 - theta * e2) - p2)
    if c2 >= cm:
        down = (l2 * cm + c2 * (1 - l2 - exp(-l2 * (1 - cm / c2)))) / (l2 * (1 - exp(-l2)))
        q += (r1 - r2) * (theta * down + (1 - theta) * (cm - c2 - c1 * e1))
    elif c1 + c2 >= cm:
        up = l1 * (c2 - cm) + c1 * (1 + l1 - exp(-l1 * (cm - c1 - c2) / c1))
        q += (r1 - r2) * (1 - theta) * up / (l1 * (exp(l1) - 1))
    assert expected_regulation_cost([c1, c2], *HOUR, theta=theta) == pytest.approx(q, rel=1e-9)


@settings(max_examples=120)
@given(SEEDS, st.sampled_from(["paper", "must_run"]))
def test_no_profile_beats_the_solution(seed, settlement):
    """Against the cutting-plane optimum over 800 quantiles of the law."""
    rng = np.random.default_rng(seed)
    margins, capacities_mw, prices = random_hour(rng)
    margins = np.tile(margins, (800, 1))
    draws, law = (np.arange(800) + 0.5) / 800, RegulationLaw()
    shares = np.column_stack(
        [law.rates(draws, downward=False), 1 - law.rates(draws, downward=True)]
    )
    # A limit at a machine type's capacity puts a corner of the cost on the boundary.
    limits_mw = rng.choice([0, 50, capacities_mw[0], np.inf, np.inf, np.inf], 2)
    options = {"limits_mw": limits_mw, "settlement": settlement}
    ours_mw = solve_regulation(margins[0], capacities_mw, prices, **options)
    exact_mw = solve_exact(shares, margins, capacities_mw, prices, **options)
    ours, exact = (
        cost(mw, shares, margins, capacities_mw, prices, settlement).mean()
        for mw in (ours_mw, exact_mw)
    )
    assert ours_mw == pytest.approx(project(ours_mw, capacities_mw.sum(), limits_mw))
    assert ours == pytest.approx(exact, abs=0.5)


def test_a_mixture_is_the_lowest_point_of_a_grid():
    hour = [100, 120], [150, 100], [20, 102]
    grid_mw = np.array([(a, b) for a in range(0, 251, 5) for b in range(0, 251 - a, 5)])
    best_mw = grid_mw[expected_regulation_cost(grid_mw, *hour).argmin()]
    assert best_mw.min() > 10
    assert solve_regulation(*hour) == pytest.approx(best_mw, abs=5)


def test_reg_down_can_stop_exactly_where_the_first_machine_type_is_used_up():
    # It earns 16 $/MW up to there. Further on, half of the hours lose another 120 $/MWh.
    assert solve_regulation([10, 130], [150, 100], [5, 25]) == pytest.approx([0, 150])


def test_scenarios_are_averaged_in_cost_even_if_their_order_differs():
    margins, rest = np.array([[10, 130], [90, 5], [0, 60]]), ([150, 100], [5, 45])
    grid_mw = np.array([(a, b) for a in range(0, 251, 10) for b in range(0, 251 - a, 10)])
    lowest = expected_regulation_cost(grid_mw[:, None], margins, *rest).mean(axis=1).min()
    ours = expected_regulation_cost(solve_regulation(margins, *rest), margins, *rest).mean()
    assert lowest - 20 < ours <= lowest + 1e-6


def test_must_run_averages_the_losses_and_not_the_margins():
    # The mean margin is 0, but reg_up must run at a loss for 91% of every other hour.
    hour = [[100], [-100]], [250], [10, 0]
    assert solve_regulation(*hour).tolist() == [250, 0]
    assert solve_regulation(*hour, settlement="must_run").tolist() == [0, 0]


@pytest.mark.parametrize(
    ("arguments", "law", "cause"),
    [
        (([200, 100], *HOUR), {}, "feasible"),
        (([-1, 0], *HOUR), {}, "feasible"),
        (([1, 2, 3], *HOUR), {}, "profile_mw must be two"),
        (([1, 2], [100], [150, 100], [20, 15]), {}, "every machine type"),
        (([1, 2], [100, np.nan], [150, 100], [20, 15]), {}, "finite"),
        (([1, 2], *HOUR), {"theta": 2}, "theta"),
        (([1, 2], *HOUR), {"mean_up": 18}, "mean_up"),
    ],
)
def test_bad_input_is_named(arguments, law, cause):
    with pytest.raises(InputError, match=cause):
        expected_regulation_cost(*arguments, **law)


def steady_env(env_id="CryptoAS-v0", **arguments):
    """Margins of 10 and 130 $/MWh in every hour. reg_down is not on offer in the last one."""
    times = pd.date_range("2021-01-01", periods=24 * 5, freq="h", tz="America/Chicago")
    prices = {"real_time_price": 70, "day_ahead_price": 0, "reg_up_price": 5}
    table = pd.DataFrame(prices | {"reg_down_price": 25.0, "btc_price": 8000}, times)
    for name in ("rrs", "non_spin", "ecrs"):
        table[[f"{name}_price", f"{name}_deployment"]] = 999, 0
    table.loc[times[-1], "reg_down_price"] = np.nan
    facility = Facility([Machine(150, mwh_per_btc=100), Machine(100, mwh_per_btc=40)])
    arguments |= {"data": table, "period": "test", "episode_hours": None}
    return gymnasium.make(f"cryptoas_gym:{env_id}", facility=facility, **arguments)


def test_agent_plays_the_solution_in_the_right_slots():
    env = steady_env(programs=["reg_down", "rrs", "reg_up"])
    hourly = evaluate(make_agent("regulation", env), env).hourly
    played_mw = hourly[["reg_up_mw", "reg_down_mw"]].to_numpy()
    assert played_mw[0] == pytest.approx(solve_regulation([10, 130], [150, 100], [5, 25]), abs=0.01)
    assert played_mw[-1] == pytest.approx([250, 0])
    assert hourly["rrs_mw"].max() == 0


def test_agent_keeps_to_the_limits_of_the_market_task():
    env = steady_env("CryptoASMarket-v0")
    action = make_agent("regulation", env).act(env.reset(seed=0)[0])
    assert 250 * action == pytest.approx([50, 50, 0, 0, 0])


@pytest.mark.parametrize(
    ("programs", "cause"),
    [
        (["reg_up", "rrs"], "this task has reg_up, rrs"),
        (["reg_up", Program("reg_down", deployment=RegulationLaw())], "direction"),
        (
            ["reg_up", Program("reg_down", "down", deployment=RegulationLaw(0.1))],
            "one RegulationLaw",
        ),
    ],
)
def test_agent_says_why_it_cannot_run(programs, cause):
    with pytest.raises(UnfitAgentError, match=cause):
        make_agent("regulation", steady_env(programs=programs))
