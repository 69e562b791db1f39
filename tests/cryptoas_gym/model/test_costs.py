import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from cryptoas_gym import InputError
from cryptoas_gym.model import cost, dispatch, exposure, subgradient
from cryptoas_gym.model.costs import affine_pieces
from tests.markets import linear_program, random_problem, seeds, settlements


def case(seed, scenarios=1):
    problem = random_problem(seed, scenarios)
    del problem["limits_mw"]
    shares = np.random.default_rng(seed).dirichlet(np.ones(len(problem["prices"]) + 1))
    return shares[1:] * problem["capacities_mw"].sum(), problem


@pytest.mark.parametrize(
    ("profile", "deployment", "margins", "paper", "must_run"),
    [
        ((100, 100, 50), (1, 0.2, 0), (40, 60), 3950, 3950),
        ((0, 250, 0), (0, 0.18, 0), (40, 60), -3200, -3200),
        ((250, 0, 0), (1, 0, 0), (-100, -80), -25_500, -2500),
        ((0, 250, 0), (0, 0.2, 0), (-10, 10), -5500, -4000),
    ],
)
def test_worked_cases(profile, deployment, margins, paper, must_run):
    hour = exposure(deployment, [False, False, True]), margins, (150, 100), (10, 20, 5)
    assert cost(profile, *hour) == pytest.approx(paper)
    assert cost(profile, *hour, "must_run") == pytest.approx(must_run)


@given(seeds)
def test_dispatch_is_the_linear_programs(seed):
    rng = np.random.default_rng(seed)
    margins, capacities = rng.normal(20, 60, 4), rng.uniform(10, 100, 4)
    shed = rng.uniform(0, capacities.sum(), 3)
    for total, found in zip(shed, dispatch(shed, margins, capacities), strict=True):
        bounds = [(0, capacity) for capacity in capacities]
        best = linprog(margins, A_eq=[np.ones(4)], b_eq=[total], bounds=bounds)
        np.testing.assert_allclose(found, best.x, atol=1e-7)


@given(seeds, settlements)
def test_cost_is_the_linear_programs(seed, settlement):
    profile, problem = case(seed)
    expected = linear_program(**problem, settlement=settlement, at=profile)
    assert cost(profile, **problem, settlement=settlement)[0] == pytest.approx(expected, abs=1e-6)


@given(seeds, settlements)
def test_cost_is_the_largest_affine_piece(seed, settlement):
    profile, problem = case(seed, scenarios=6)
    largest = affine_pieces(**problem, settlement=settlement).values(profile).max(axis=-1)
    np.testing.assert_allclose(largest, cost(profile, **problem, settlement=settlement), atol=1e-7)


@given(seeds, settlements)
def test_subgradient_matches_finite_differences(seed, settlement):
    profile, problem = case(seed)
    steps = 1e-5 * np.eye(len(profile))
    up, down = (cost(profile + s, **problem, settlement=settlement) for s in (steps, -steps))
    found = subgradient(profile, **problem, settlement=settlement)[0]
    np.testing.assert_allclose(found, (up - down) / 2e-5, atol=1e-4)


@given(seeds, settlements)
def test_subgradient_supports_the_cost_at_a_kink(seed, settlement):
    profile, problem = case(seed, scenarios=6)
    at_zero = subgradient(0 * profile, **problem, settlement=settlement)
    assert np.all(cost(profile, **problem, settlement=settlement) >= at_zero @ profile - 1e-7)


@given(seeds)
def test_settlements_differ_only_with_negative_margins(seed):
    profile, problem = case(seed, scenarios=8)
    windfall = cost(profile, **problem, settlement="must_run") - cost(profile, **problem)
    assert np.all(windfall >= 0)
    assert not windfall[problem["margins"].min(axis=1) >= 0].any()


@pytest.mark.parametrize("function", [cost, subgradient])
def test_leading_axes_broadcast(function):
    profile, problem = case(3, scenarios=4)
    profiles = profile * np.array([0.2, 1.0])[:, None, None]
    batch = function(profiles, **problem, settlement="must_run")
    for i, j in np.ndindex(2, 4):
        one = problem | {key: problem[key][j] for key in ("exposure", "margins")}
        np.testing.assert_allclose(
            batch[i, j], function(profiles[i, 0], **one, settlement="must_run")
        )


def test_unknown_settlement():
    with pytest.raises(InputError, match="paper, must_run"):
        cost([1], [1], [1], [1], [1], "mustrun")
