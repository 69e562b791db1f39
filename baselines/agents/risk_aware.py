"""`risk_aware`: the paper's mean-variance program (Section 6.2), solved exactly.

The paper states it for one machine type. For more, this uses their capacity-weighted margin.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.base import Agent
from cryptoas_gym.model.arrays import Array, check_count, check_number
from cryptoas_gym.model.feasible import last_that_fits, upper_bounds
from cryptoas_gym.observation import Hour


def solve_risk_aware(
    mean_profit: ArrayLike,
    variance: ArrayLike,
    capacity_mw: float,
    *,
    risk_aversion: float = 0.0004,
    limits_mw: ArrayLike | None = None,
) -> Array:
    """The profile in MW that maximises Σ (c · mean_profit − λ c² · variance).

    Both moments are of one MW in each program. In the paper they are p − r E[ε] and r² Var[ε].
    """
    check_number("risk_aversion", risk_aversion, zero_allowed=True)
    gain = np.asarray(mean_profit, dtype=float)
    limits = upper_bounds(capacity_mw, limits_mw, gain.shape)
    # A program's marginal gain falls from `gain` at zero to `last_gain` at its limit. All in use
    # share one marginal gain, so lower that level until the facility is full, or it reaches 0.
    last_gain = gain - 2 * risk_aversion * np.asarray(variance) * limits
    levels = np.unique(np.maximum([*gain, *last_gain, 0], 0))[::-1, None]
    sloped = last_gain < gain
    filled = np.clip(gain - levels, 0, gain - last_gain) / np.where(sloped, gain - last_gain, 1)
    # A program with no variance jumps at its own level: the path has a corner on each side.
    above = np.where(sloped, filled, gain > levels)
    below = np.where(sloped, filled, (gain >= levels) & (gain > 0))
    path = np.stack([above, below], axis=1).reshape(-1, len(gain))
    return last_that_fits(path * limits, capacity_mw)


class RiskAware(Agent):
    """Takes the margin and the deployments' moments from the same hour of recent days."""

    def __init__(self, env: Any, *, risk_aversion: float = 0.0004, days: int = 60) -> None:
        super().__init__(env)
        check_number("risk_aversion", risk_aversion, zero_allowed=True)
        check_count("days", days)
        self.risk_aversion, self.days = risk_aversion, days

    def choose(self, hour: Hour) -> Array:
        scenarios = self.past.same_hour(hour.hour_of_day, self.days)
        if len(scenarios) == 0:
            return np.zeros(len(self.task.programs))
        problem = self.problem(hour, scenarios)
        margin = problem["margins"].mean(axis=0) @ problem["capacities_mw"] / self.capacity_mw
        profit = hour.prices - margin * problem["exposure"]
        if self.task.settlement == "must_run":
            profit -= max(-margin, 0)  # no credit for shedding, and a loss for running
        return solve_risk_aware(
            profit.mean(axis=0),
            profit.var(axis=0),
            self.capacity_mw,
            risk_aversion=self.risk_aversion,
            limits_mw=problem["limits_mw"],
        )
