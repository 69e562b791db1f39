"""`best_reserve`: always sell the best-paid reserve, and never stop by choice."""

from typing import Any

import numpy as np

from baselines.agents.base import Agent
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.model.arrays import Array, Mask
from cryptoas_gym.model.feasible import cheapest_vertex
from cryptoas_gym.model.regulation import RegulationLaw
from cryptoas_gym.tasks import Task


def reserves_of(task: Task) -> Mask:
    """The paid, upward programs. Regulation is left out, as it is deployed in most hours."""
    is_reserve = [p.paid and not isinstance(p.deployment, RegulationLaw) for p in task.programs]
    return np.where(task.downward, False, is_reserve)


class BestReserve(Agent):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.reserves = reserves_of(self.task)

    def choose(self, hour: Hour) -> Array:
        """What a limit leaves over goes to the next best."""
        return cheapest_vertex(-hour.prices * self.reserves, self.capacity_mw, self.limits_mw(hour))
