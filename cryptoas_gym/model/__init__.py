"""The paper's mathematics in plain NumPy. Every function is batched over leading axes."""

from cryptoas_gym.model.costs import cost, dispatch, exposure, subgradient
from cryptoas_gym.model.feasible import project

__all__ = ["cost", "dispatch", "exposure", "project", "subgradient"]
