"""`ogd_adaptive`: OGD (equations 34 and 35) with the AdaGrad-Norm step, D / √Σ‖g‖².

This is ours, not the paper's. One price spike sets the paper's G, and makes its step tiny. The
step is one number: a step for each coordinate did much worse.
"""

from typing import Any

import numpy as np

from baselines.agents.ogd import OGD
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.model.arrays import Array


class AdaptiveOGD(OGD):
    def __init__(self, env: Any) -> None:
        super().__init__(env)  # it has no G, so it takes no `days`

    def fit(self, history: Outcome, seed: int) -> None:
        super().fit(history, seed)
        self.squared_gradients = np.zeros(24)

    def step_divisor(self, learner: int, gradient: Array) -> float:
        self.squared_gradients[learner] += gradient @ gradient
        return float(np.sqrt(self.squared_gradients[learner]))
