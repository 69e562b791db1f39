"""`ogd`: the paper's online gradient descent (Section 7), one learner for each hour of day."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.base import Agent
from cryptoas_gym.compiling import compiled
from cryptoas_gym.envs.observation import Hour, Outcome
from cryptoas_gym.model import exposure, subgradient
from cryptoas_gym.model.arrays import Array, check_count
from cryptoas_gym.model.feasible import diameter_mw, upper_bounds
from cryptoas_gym.tasks.commitment import project_into


def ogd_step(
    profile_mw: ArrayLike,
    gradient: ArrayLike,
    step: float,
    capacity_mw: float,
    limits_mw: ArrayLike | None = None,
) -> Array:
    """Equations 34 and 35: c(t+1) = proj(c(t) − η ∇cost). Theorem 5 takes η = D / (G √t)."""
    moved_mw: Array = np.subtract(profile_mw, step * np.asarray(gradient), dtype=float, order="C")
    limits = upper_bounds(capacity_mw, limits_mw, moved_mw.shape)
    rows = (-1, moved_mw.shape[-1])  # leading axes are a batch
    _project_rows(moved_mw.reshape(rows), float(capacity_mw), limits.reshape(rows))
    return moved_mw


@compiled
def _project_rows(profiles_mw: Array, capacity_mw: float, limits_mw: Array) -> None:
    for row in range(len(profiles_mw)):
        project_into(profiles_mw[row], capacity_mw, limits_mw[row])


def gradient_bound(margins: ArrayLike, prices: ArrayLike) -> float:
    """G, which no subgradient's length exceeds. Equation 38 holds only if no margin is negative."""
    margin, price = np.asarray(margins), np.asarray(prices)
    r_max, p_max = np.abs(margin).max(), np.abs(price).max()
    largest = max(r_max, p_max) if min(margin.min(), price.min()) >= 0 else r_max + p_max
    return float(np.sqrt(price.shape[-1]) * largest)


class OGD(Agent):
    """Starts at zero with the period. G comes from all hours of the last `days`."""

    def __init__(self, env: Any, *, days: int = 60) -> None:
        super().__init__(env)
        check_count("days", days)
        self.days = days
        self.diameter_mw = diameter_mw(self.capacity_mw, len(self.task.programs))

    def fit(self, history: Outcome, seed: int) -> None:
        super().fit(history, seed)
        self.profiles_mw = np.zeros((24, len(self.task.programs)))
        self.rounds = np.zeros(24, dtype=int)

    def choose(self, hour: Hour) -> Array:
        profile_mw: Array = self.profiles_mw[hour.hour_of_day] * hour.on_offer
        return profile_mw

    def learn(self, outcome: Outcome, profile_mw: Array | None) -> None:
        super().learn(outcome, profile_mw)
        if profile_mw is None:
            return
        # With a lag, the learner has moved since. The gradient is taken at what it played.
        gradient = outcome.on_offer * subgradient(
            profile_mw,
            exposure(outcome.deployment, self.task.downward),
            outcome.margins,
            self.capacities_mw,
            outcome.prices,
            self.task.settlement,
        )
        learner = int(outcome.hour_of_day)
        self.rounds[learner] += 1
        step = self.diameter_mw / max(self.step_divisor(learner, gradient), 1e-9)
        self.profiles_mw[learner] = ogd_step(
            self.profiles_mw[learner], gradient, step, self.capacity_mw, self.task.limits_mw
        )

    def step_divisor(self, learner: int, gradient: Array) -> float:
        """G √t, with equation 38's G. Unlike `gradient_bound`, it overlooks negative margins."""
        recent = self.past.recent(self.days)
        # With hours along the rows, NumPy subtracts several times sooner than in `recent.margins`.
        margins = np.subtract(recent.revenues.T, recent.real_time_price, order="C")
        largest = max(abs(margins.max()), recent.prices.max())
        return float(largest * math.sqrt(len(gradient) * self.rounds[learner]))
