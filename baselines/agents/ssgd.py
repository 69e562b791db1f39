"""`ssgd`: stochastic subgradient descent, the paper's Algorithm 1, solved anew for each hour."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.base import Problem, RecentDays
from baselines.agents.solvers.tangents import as_planes, tangent_into
from cryptoas_gym.compiling import compiled
from cryptoas_gym.model.arrays import Array, Indices, check_count
from cryptoas_gym.model.costs import affine_pieces
from cryptoas_gym.model.feasible import diameter_mw, upper_bounds
from cryptoas_gym.tasks.commitment import project_into


def solve_ssgd(
    exposure: ArrayLike,
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    *,
    limits_mw: ArrayLike | None = None,
    settlement: str = "paper",
    iterations: int = 200,
    batch_size: int = 8,
    gradient_bound: float | None = None,
    seed: int | np.random.Generator = 0,
    return_path: bool = False,
) -> Array:
    """Algorithm 1, from a zero start: the mean of its iterates in MW, or with `return_path` all.

    The rows of `exposure` and `margins` are the scenarios that it samples. The step is
    D / (G √j), where G is `gradient_bound`, or by default equation 16's √N max(r^K, max p).
    """
    check_count("iterations", iterations)
    check_count("batch_size", batch_size)
    pieces = affine_pieces(np.atleast_2d(exposure), margins, capacities_mw, prices, settlement)
    planes, (scenarios, _, programs) = as_planes(pieces), pieces.slopes.shape
    capacity_mw = float(np.asarray(capacities_mw).sum())
    if gradient_bound is None:
        # r^K is the size of the scenarios' mean. Their maximum would let one spike stall it.
        best_margins = np.asarray(margins).max(axis=-1)
        best_price = np.fmax.reduce(prices, axis=None)  # it passes over NaN
        largest = max(abs(best_margins.sum() / best_margins.size), best_price, 1e-9)
        gradient_bound = programs**0.5 * largest

    path_mw = np.zeros((iterations, programs))
    _descend(
        path_mw,
        np.zeros(programs + 1),
        planes,
        np.random.default_rng(seed).integers(scenarios, size=(iterations, batch_size)),
        float(diameter_mw(capacity_mw, programs) / gradient_bound),
        capacity_mw,
        upper_bounds(capacity_mw, limits_mw, (programs,)),
    )
    return path_mw if return_path else np.ones(iterations) @ path_mw / iterations


@compiled
def _descend(
    path_mw: Array,
    gradient: Array,
    planes: Array,
    batches: Indices,
    first_step: float,
    capacity_mw: float,
    limits_mw: Array,
) -> None:
    """Algorithm 1's loop. It fills each row of `path_mw` from the row before.

    `gradient` is room for each step's tangent plane: the slopes, then an intercept.
    """
    for j in range(1, len(path_mw)):
        tangent_into(gradient, planes, batches[j - 1], path_mw[j - 1])
        step = first_step / math.sqrt(j)
        for i in range(len(limits_mw)):
            path_mw[j, i] = path_mw[j - 1, i] - step * gradient[i]
        project_into(path_mw[j], capacity_mw, limits_mw)


class SSGD(RecentDays):
    """Samples real-time prices and deployments, jointly, from the same hour of recent days."""

    def __init__(
        self, env: Any, *, iterations: int = 200, batch_size: int = 8, days: int = 60
    ) -> None:
        super().__init__(env, days=days)
        check_count("iterations", iterations)
        check_count("batch_size", batch_size)
        self.iterations, self.batch_size = iterations, batch_size

    def solve(self, problem: Problem) -> Array:
        return solve_ssgd(
            **problem, iterations=self.iterations, batch_size=self.batch_size, seed=self.rng
        )
