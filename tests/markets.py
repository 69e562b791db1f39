"""Small markets and random problems that many tests share."""

import gymnasium
import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

import cryptoas_gym

IDS = ["CryptoAS-v0", "CryptoASMarket-v0"]
ALL_IDS = [*IDS, "CryptoASSite-v0"]
seeds = st.integers(0, 2**32 - 1)
settlements = st.sampled_from(["paper", "must_run"])


def small_table(days=20, start="2028-07-01"):
    """Whole days of the simulated market; July has price spikes."""
    return cryptoas_gym.load_data("simulated")[start:].iloc[: 24 * days].copy()


def flat_table(days=2, **columns):
    """Every hour alike. The default machines earn 100 and 117.86 $/MWh."""
    prices = {"real_time_price": 30, "day_ahead_price": 30, "hashprice": 79.2, "btc_price": 20_000}
    prices |= {f"{name}_price": 5 for name in ("reg_up", "reg_down", "rrs", "non_spin", "ecrs")}
    prices |= {f"{name}_deployment": 0 for name in ("rrs", "non_spin", "ecrs")}
    return small_table(days)[[]].assign(**prices | columns)


def make(env_id="CryptoAS-v0", data=None, **arguments):
    defaults = {"period": "all", "episode_hours": None}
    data = small_table() if data is None else data
    return gymnasium.make(env_id, data=data, **defaults | arguments)


def random_problem(seed, scenarios=1):
    """Any sizes, with ties, negative margins, zero prices and limits among them."""
    rng = np.random.default_rng(seed)
    programs, machines = rng.integers(1, 6), rng.integers(1, 5)
    capacities = rng.uniform(10, 200, machines)
    return {
        "exposure": rng.uniform(-0.3, 1.3, (scenarios, programs)).clip(0, 1),
        "margins": rng.normal(20, 60, (scenarios, machines)).round(-1),
        "capacities_mw": capacities,
        "prices": rng.uniform(-5, 50, programs).clip(0),
        "limits_mw": rng.choice([0, 0.2, 0.4, 0.7, 1, np.inf], programs) * capacities.sum(),
    }


def linear_program(exposure, margins, capacities_mw, prices, settlement, limits_mw=None, at=None):
    """The least mean cost, with dispatch as variables and no use of the paper's theorems.

    With `at`, the profile is held there.
    """
    scenarios, machines = margins.shape
    shed_cost, forced_cost = margins, 0 * margins
    if settlement == "must_run":
        shed_cost, forced_cost = np.maximum(margins, 0), np.maximum(-margins, 0)
    sums = np.kron(np.eye(2 * scenarios), np.ones(machines))
    profile = [(0, limit) for limit in limits_mw] if at is None else [(c, c) for c in at]
    solved = linprog(
        np.concatenate([-prices, shed_cost.ravel() / scenarios, forced_cost.ravel() / scenarios]),
        A_ub=[np.append(np.ones(len(prices)), np.zeros(sums.shape[1]))],
        b_ub=[sum(capacities_mw) + 1e-9],
        A_eq=np.hstack([-np.vstack([exposure, 1 - exposure]), sums]),
        b_eq=np.zeros(2 * scenarios),
        bounds=profile + [(0, capacity) for capacity in capacities_mw] * 2 * scenarios,
    )
    assert solved.success
    return solved.fun
