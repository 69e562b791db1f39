"""`none`: take no part. Rewards are measured from here (the paper's 0% participation)."""

import numpy as np

from baselines.agents.base import Agent
from cryptoas_gym.envs.observation import Hour
from cryptoas_gym.model.arrays import Array


class NoCommitment(Agent):
    def choose(self, hour: Hour) -> Array:
        return np.zeros(len(self.task.programs))
