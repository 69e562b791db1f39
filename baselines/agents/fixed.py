"""`fixed`: the one profile that did best before the period (equation 33, on past hours)."""

from baselines.agents.base import Agent
from baselines.agents.solvers.exact import best_fixed_profile
from cryptoas_gym.envs.observation import Hour, Outcome
from cryptoas_gym.model.arrays import Array


class Fixed(Agent):
    def fit(self, history: Outcome, seed: int) -> None:
        super().fit(history, seed)
        self.profile_mw = best_fixed_profile(self.task, history)

    def choose(self, hour: Hour) -> Array:
        return self.profile_mw * hour.on_offer
