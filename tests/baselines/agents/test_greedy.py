import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from baselines import evaluate, make_agent, solve_greedy, solve_risk_aware
from cryptoas_gym import InputError, simulate_market
from cryptoas_gym.model import cost


@pytest.mark.parametrize(
    ("prices", "limits_mw", "expected_mw"),
    [
        ([25, 12], None, [0, 250]),  # profits of −5 and 3 $/MW
        ([35, 12], None, [250, 0]),
        ([25, 8], None, [0, 0]),
        ([35, 12], [50, np.inf], [50, 200]),
        ([35, 8], [50, np.inf], [50, 0]),
        ([np.nan, 12], None, [0, 250]),
    ],
)
def test_worked_cases(prices, limits_mw, expected_mw):
    assert solve_greedy([0.3, 0.09], 100, 250, prices, limits_mw=limits_mw).tolist() == expected_mw


def test_must_run_gives_no_credit_for_a_negative_margin():
    hour = [1.0, 0.1], -100, 250, [1, 20]
    assert solve_greedy(*hour).tolist() == [250, 0]
    assert solve_greedy([0.5, 0.1], *hour[1:], settlement="must_run").tolist() == [0, 0]


def test_several_types_count_by_their_capacity():
    # The weighted margin is 40; the plain mean, 100, would make this a loss.
    assert solve_greedy([1.0], [0, 200], [200, 50], [41]).tolist() == [250]
    assert solve_greedy([1.0], [0, 200], [200, 50], [39]).tolist() == [0]


@given(st.integers(0, 10**6), st.sampled_from(["paper", "must_run"]))
def test_rule_is_the_linear_programs(seed, settlement):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 6)
    exposure, prices = rng.random((6, count)), rng.uniform(0, 50, count)
    margin, limits_mw = rng.uniform(-60, 100), rng.choice([0, 40, 120, np.inf], count)
    shed = exposure.mean(axis=0)
    loss = margin * shed
    if settlement == "must_run":
        loss = max(margin, 0) * shed + max(-margin, 0) * (1 - shed)
    best = linprog(loss - prices, np.ones((1, count)), [250], bounds=[(0, x) for x in limits_mw])

    mw = solve_greedy(exposure, margin, 250, prices, limits_mw=limits_mw, settlement=settlement)
    assert mw == pytest.approx(best.x, abs=1e-6)
    assert cost(mw, exposure, [margin], [250], prices, settlement).mean() == pytest.approx(best.fun)


@given(
    st.lists(st.tuples(st.integers(0, 3), st.sampled_from([0, 100, 250])), min_size=1, max_size=5)
)
def test_rule_equals_risk_aware_without_aversion_even_in_ties(programs):
    prices, limits_mw = np.array(programs, dtype=float).T
    greedy_mw = solve_greedy(np.full(len(prices), 0.5), 2, 250, prices, limits_mw=limits_mw)
    neutral_mw = solve_risk_aware(prices - 1, prices + 1, 250, risk_aversion=0, limits_mw=limits_mw)
    assert greedy_mw == pytest.approx(neutral_mw)


@pytest.mark.parametrize("env_id", ["CryptoAS-v0", "CryptoASMarket-v0"])
def test_agent_equals_risk_aware_without_aversion(env_id):
    table = simulate_market().iloc[: 24 * 8].copy()
    table[["rrs_deployment", "non_spin_deployment", "ecrs_deployment"]] = 0.0
    table.loc[table.index[100:130], "reg_up_price"] = np.nan
    env = gymnasium.make(f"cryptoas_gym:{env_id}", data=table, period="all")
    greedy = evaluate(make_agent("greedy", env), env).hourly
    neutral = evaluate(make_agent("risk_aware", env, risk_aversion=0), env).hourly
    assert greedy.to_numpy() == pytest.approx(neutral.to_numpy())
    assert greedy["reg_up_mw"].max() > 0
    assert greedy["reg_up_mw"].iloc[100:130].max() == 0


def test_bad_settings_are_named():
    with pytest.raises(InputError, match="settlement"):
        solve_greedy([0.3], 100, 250, [25], settlement="mustrun")
    with pytest.raises(InputError, match="each of the 2 machine types"):
        solve_greedy([0.3], 100, [150, 100], [25])
    with pytest.raises(InputError, match="days"):
        make_agent("greedy", gymnasium.make("cryptoas_gym:CryptoAS-v0"), days=0)
