"""`even`: equal shares for the programs on offer (the paper's 50–50, Section 8.2.3)."""

from baselines.agents.base import Agent
from cryptoas_gym.envs.observation import Hour
from cryptoas_gym.model import project
from cryptoas_gym.model.arrays import Array


class Even(Agent):
    def choose(self, hour: Hour) -> Array:
        # Asking for everything everywhere projects to equal shares, within the limits.
        return project(self.capacity_mw * hour.on_offer, self.capacity_mw, self.limits_mw(hour))
