"""The paper's joint law of regulation deployment (equation 20)."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array


@dataclass(frozen=True)
class RegulationLaw:
    """An hour deploys downward with probability `theta`, and upward otherwise.

    The rate is exponential, cut off at 1. The means are the paper's; it gives no `theta`.
    """

    theta: float = 0.5
    mean_up: float = 0.18
    mean_down: float = 0.27

    def __post_init__(self) -> None:
        if not 0 <= self.theta <= 1:
            raise InputError(f"theta is a probability, from 0 to 1, not {self.theta!r}.")
        for name in ("mean_up", "mean_down"):
            if not 0.002 <= getattr(self, name) <= 0.998:
                raise InputError(f"{name} is a mean rate, from 0.002 to 0.998, not a percentage.")

    def rates(self, draws: Array, *, downward: bool) -> Array:
        """One direction's deployment, from one uniform draw an hour.

        Draws below `theta` deploy downward and the rest upward, so programs that share the
        draws exclude each other.
        """
        theta, side, slope, scale = self.coefficients(downward=downward)
        return np.log1p(np.maximum(side * (draws - theta), 0.0) * slope) * scale

    def coefficients(self, *, downward: bool) -> tuple[float, float, float, float]:
        """The numbers in `rates`, which inverts the distribution function on one side of θ."""
        chance = self.theta if downward else 1 - self.theta
        rate = exponential_rate(self.mean_down if downward else self.mean_up)
        slope = math.expm1(-rate) / chance if chance else 0.0
        return self.theta, -1.0 if downward else 1.0, slope, -1 / rate


@cache
def exponential_rate(mean: float) -> float:
    """The λ of the exponential on [0, 1] that has this mean. It is negative above 0.5."""
    from scipy.optimize import brentq

    def excess(rate: float) -> float:
        return 1 / rate - 1 / math.expm1(rate) - min(mean, 1 - mean)

    flattest = 1e-5  # λ = 0 is the uniform law, where the formula is 0/0
    rate = flattest if excess(flattest) <= 0 else float(brentq(excess, flattest, 700, xtol=1e-14))
    return rate if mean <= 0.5 else -rate
