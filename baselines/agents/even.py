"""`even`: equal shares for the programs on offer (the paper's 50–50, Section 8.2.3)."""

from typing import Any

from baselines.agents.base import Agent
from cryptoas_gym.envs.observation import Hour
from cryptoas_gym.model import project
from cryptoas_gym.model.arrays import Array


class Even(Agent):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._profiles_mw: dict[bytes, Array] = {}  # for each set of programs on offer

    def choose(self, hour: Hour) -> Array:
        offer = hour.on_offer.tobytes()
        if offer not in self._profiles_mw:
            # Asking for everything everywhere projects to equal shares, within the limits.
            asked_mw = self.capacity_mw * hour.on_offer
            self._profiles_mw[offer] = project(asked_mw, self.capacity_mw, self.limits_mw(hour))
        return self._profiles_mw[offer].copy()
