"""`oracle`: each hour's exact minimum of the cost (equation 6), knowing the outcome. A bound."""

from typing import Any

from baselines.agents.base import Agent
from baselines.agents.exact import solve_exact
from cryptoas_gym.envs.observation import Hour
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array


class Oracle(Agent):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.watch(env)

    def watch(self, env: Any) -> None:
        """Read the future from this environment."""
        if not isinstance(env.unwrapped, CryptoASEnv):
            raise InputError("The oracle needs a single environment, from gymnasium.make.")
        self._env = env.unwrapped

    def choose(self, hour: Hour) -> Array:
        outcome = self._env.outcomes_ahead(1)
        return solve_exact(**self.problem(outcome[0], outcome))
