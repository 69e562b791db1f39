"""`ssgd`: stochastic subgradient descent, the paper's Algorithm 1, solved anew for each hour."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.base import Agent
from cryptoas_gym.envs.observation import Hour
from cryptoas_gym.model.arrays import Array, check_count
from cryptoas_gym.model.costs import affine_pieces
from cryptoas_gym.model.fast_projection import project_one
from cryptoas_gym.model.feasible import diameter_mw, upper_bounds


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
    scenarios, piece_count, programs = pieces.slopes.shape
    capacity_mw = float(np.sum(capacities_mw))
    limits = upper_bounds(capacity_mw, limits_mw, (programs,)).tolist()
    if gradient_bound is None:
        # r^K is the size of the scenarios' mean. Their maximum would let one spike stall it.
        best_margin = abs(np.max(margins, axis=-1).mean())
        gradient_bound = programs**0.5 * max(best_margin, np.nanmax(prices), 1e-9)
    steps = diameter_mw(capacity_mw, programs) / gradient_bound / np.sqrt(np.arange(iterations) + 1)

    batches = np.random.default_rng(seed).integers(scenarios, size=(iterations, batch_size))
    # Each batch's pieces, a row each: the slopes, then the intercept.
    planes = np.dstack(pieces)[batches].reshape(iterations, -1, programs + 1)
    first_piece = np.arange(batch_size) * piece_count
    average = np.full(batch_size, 1 / batch_size)

    profile_mw = [0.0] * programs
    path = []
    for step, batch in zip(steps.tolist(), planes, strict=True):
        path.append(profile_mw)
        # A sample's subgradient, r_kc ε − p, is the slope of its largest piece (Lemma 1).
        largest = batch.dot([*profile_mw, 1.0]).reshape(batch_size, -1).argmax(1)
        gradient = average.dot(batch.take(first_piece + largest, 0)).tolist()
        moved_mw = [c - step * gradient[i] for i, c in enumerate(profile_mw)]
        profile_mw = project_one(moved_mw, capacity_mw, limits)
    return np.array(path) if return_path else np.array(path).mean(axis=0)


class SSGD(Agent):
    """Samples real-time prices and deployments, jointly, from the same hour of recent days."""

    def __init__(
        self, env: Any, *, iterations: int = 200, batch_size: int = 8, days: int = 60
    ) -> None:
        super().__init__(env)
        check_count("iterations", iterations)
        check_count("batch_size", batch_size)
        check_count("days", days)
        self.iterations, self.batch_size, self.days = iterations, batch_size, days

    def choose(self, hour: Hour) -> Array:
        scenarios = self.past.same_hour(hour.hour_of_day, self.days)
        if len(scenarios) == 0:
            return np.zeros(len(self.task.programs))
        return solve_ssgd(
            **self.problem(hour, scenarios),
            iterations=self.iterations,
            batch_size=self.batch_size,
            seed=self.rng,
        )
