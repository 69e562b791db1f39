import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from baselines import make_agent, solve_risk_aware
from cryptoas_gym import Facility, InputError, Machine

SEEDS = st.integers(0, 10**6)


def random_case(seed):
    """The paper's moments, with negative margins, programs without variance, and limits."""
    rng = np.random.default_rng(seed)
    count, margin = rng.integers(1, 6), rng.uniform(-100, 150)
    mean = rng.uniform(0, 60, count) - margin * rng.random(count)
    variance = margin**2 * rng.uniform(0, 0.25, count) * (rng.random(count) > 0.3)
    aversion = rng.choice([0, 1e-5, 4e-4, 1e-2])
    return mean, variance, aversion, rng.choice([0.0, 50, 120, 250], count)


@given(SEEDS)
def test_papers_form_matches_a_general_solver(seed):
    mean, variance, aversion, limits_mw = random_case(seed)

    def loss(profile_mw):
        return aversion * variance @ profile_mw**2 - mean @ profile_mw

    general = minimize(
        lambda shares: loss(250 * shares) / 1e4,
        np.zeros(len(mean)),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: [*x, *limits_mw / 250 - x, 1 - x.sum()]},
        options={"ftol": 1e-12},
    )
    ours_mw = solve_risk_aware(mean, variance, 250, risk_aversion=aversion, limits_mw=limits_mw)
    assert np.all((ours_mw >= 0) & (ours_mw <= limits_mw)) and ours_mw.sum() <= 250 + 1e-9
    assert loss(ours_mw) == pytest.approx(1e4 * general.fun, abs=0.01)


@given(SEEDS)
def test_a_diagonal_covariance_gives_the_papers_form(seed):
    mean, variance, aversion, limits_mw = random_case(seed)
    options = {"risk_aversion": aversion, "limits_mw": limits_mw}
    assert solve_risk_aware(mean, np.diag(variance), 250, **options) == pytest.approx(
        solve_risk_aware(mean, variance, 250, **options), abs=1e-4
    )


@settings(max_examples=150)
@given(SEEDS)
def test_full_covariance_is_optimal(seed):
    """A concave function is highest where no feasible profile lies uphill: a linear program."""
    mean, _, aversion, limits_mw = random_case(seed)
    rng, count = np.random.default_rng([seed, 1]), len(mean)
    # Few samples make it singular, and spikes make it badly scaled.
    samples = rng.normal(size=(rng.integers(1, 9), count)) * 10 ** rng.uniform(-1, 3.5, count)
    covariance = np.atleast_2d(np.cov(samples.T, bias=True))
    mw = solve_risk_aware(mean, covariance, 250, risk_aversion=aversion, limits_mw=limits_mw)
    slope = mean - 2 * aversion * covariance @ mw
    uphill = linprog(-slope, np.ones((1, count)), [250], bounds=[(0, x) for x in limits_mw])
    assert np.all((mw >= 0) & (mw <= limits_mw)) and mw.sum() <= 250 + 1e-9
    assert slope @ (uphill.x - mw) < 0.01


def test_a_program_that_loses_is_bought_as_a_hedge():
    hedged_mw = solve_risk_aware([4, -1], [[100, -100], [-100, 100]], 250)
    assert hedged_mw == pytest.approx([140.625, 109.375])  # 5 = 2λ · 200 (c₁ − c₂), and full
    assert solve_risk_aware([4, -1], [100, 100], 250) == pytest.approx([50, 0])


@pytest.mark.parametrize(
    ("full_covariance", "expected_mw"),
    [
        # The mean margin is 50, so a MW earns 30 − 50 ε: a mean of 5 and a variance of 25².
        (False, 5 / (2 * 0.0004 * 25**2)),
        # It deploys only at a margin of 20, so a MW earns 30 or 10: 20, and 10².
        (True, 20 / (2 * 0.0004 * 10**2)),
    ],
)
def test_agent_on_a_worked_market(full_covariance, expected_mw):
    times = pd.date_range("2021-01-01", periods=24 * 5, freq="h", tz="America/Chicago")
    prices = {"day_ahead_price": 0.0, "non_spin_price": 30.0, "btc_price": 10_000.0}
    table = pd.DataFrame({"real_time_price": np.repeat([20.0, 80, 20, 80, 20], 24)} | prices, times)
    env = gymnasium.make(
        "cryptoas_gym:CryptoAS-v0",
        data=table,
        period="test",
        episode_hours=None,
        programs=["price_responsive"],
        facility=Facility([Machine(1000, mwh_per_btc=100)]),
    )
    agent = make_agent("risk_aware", env, full_covariance=full_covariance)
    assert 1000 * agent.act(env.reset(seed=0)[0])[0] == pytest.approx(expected_mw, rel=1e-4)


@pytest.mark.parametrize(
    ("mean", "variance", "cause"),
    [
        ([1, 2], [1, 2, 3], "shapes"),
        ([1, np.nan], [1, 2], "finite"),
        ([1, 2], [1, -2], "0 or more"),
        ([1, 2], [[1, 5], [5, 1]], "semidefinite"),
        ([1, 2], [[1, 0.5], [0, 1]], "symmetric"),
    ],
)
def test_bad_moments_are_named(mean, variance, cause):
    with pytest.raises(InputError, match=cause):
        solve_risk_aware(mean, variance, 250)


@pytest.mark.parametrize("setting", [{"risk_aversion": -1}, {"full_covariance": "no"}])
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        make_agent("risk_aware", gymnasium.make("cryptoas_gym:CryptoAS-v0"), **setting)
