import numpy as np
from hypothesis import given, settings

from cryptoas_gym.envs import kernel
from cryptoas_gym.model import cost, exposure, project
from cryptoas_gym.model.costs import by_margin
from tests.markets import random_problem, seeds, settlements


@settings(max_examples=10)  # each size of facility is compiled anew
@given(seeds, settlements)
def test_kernel_matches_the_plain_projection_and_cost(seed, settlement):
    rng, problem = np.random.default_rng(seed), random_problem(seed, scenarios=30)
    deployment, margins, capacities, prices, limits = problem.values()
    capacity, downward = capacities.sum(), rng.random(len(prices)) < 0.3
    actions = rng.uniform(-1, 1.5, deployment.shape)
    actions[:15] = actions[:15].round(1)  # ties
    constant = np.tile([0, *prices, *np.minimum(limits, capacity)], (30, 1))
    hours = np.hstack([constant, deployment, *by_margin(margins, capacities)])

    rules = tuple(downward.tolist()), tuple(capacities.tolist()), settlement == "must_run"
    tables = hours, deployment.astype(np.float32), 0
    rows, lagged = np.arange(30), np.zeros((2, *deployment.shape), np.float32)
    _, profiles, (_, payment, lost, windfall) = kernel.step(
        actions, 0 * deployment, rows, *lagged, *tables, *rules
    )
    np.testing.assert_allclose(profiles, project(actions * capacity, capacity, limits), atol=1e-9)
    hour = profiles, exposure(deployment, downward), margins, capacities, prices
    np.testing.assert_allclose(lost - payment, cost(*hour, settlement), atol=1e-7)
    np.testing.assert_allclose(lost - payment + windfall, cost(*hour, "must_run"), atol=1e-7)
