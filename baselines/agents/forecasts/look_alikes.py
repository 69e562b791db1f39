"""The past hours most like a given one: those for which the same real-time price was expected."""

from typing import Any

import numpy as np

from cryptoas_gym.compiling import compiled
from cryptoas_gym.envs.hour import Hour, Outcome
from cryptoas_gym.model import exposure
from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.model.regulation import RegulationLaw
from cryptoas_gym.tasks import Task

_YEARS_HOURS = 2 * 8760
_COUNT = 60
_ANGLES = np.outer(np.arange(24), [1, 2, 3]) * 2 * np.pi / 24
_CLOCK = np.vstack([np.ones(24), np.sin(_ANGLES).T, np.cos(_ANGLES).T])  # a column for each hour


class LookAlikes:
    def __init__(self, task: Task, past: Outcome) -> None:
        hours = past[-_YEARS_HOURS:]
        # Expect the price by least squares, on a scale that a spike does not swamp.
        predictors, prices = _predictors(hours), np.arcsinh(hours.real_time_price / 10)
        ridge = np.eye(len(predictors))
        self._weights = np.linalg.solve(predictors @ predictors.T + ridge, predictors @ prices)
        expected = self._weights @ predictors
        order = expected.argsort()
        self._expected, self._surprises = expected[order], (prices - expected)[order]
        self._exposures = exposure(_deployment(task, hours), task.downward).take(order, axis=0)
        self._count = min(_COUNT, len(order))

    def scenarios(self, hour: Hour) -> tuple[Array, Array]:
        """Real-time prices and exposures. Each look-alike lends its surprise to this hour."""
        expected, first = self._nearest(hour)
        rows = slice(first, first + self._count)
        return 10 * np.sinh(expected + self._surprises[rows]), self._exposures[rows]

    def means(self, hours: Hour) -> tuple[Array, Array]:
        """For each hour and program: the mean exposure, and the mean price that a MW avoids."""
        expected, firsts = self._nearest(hours)
        # sinh(a + b) = (eᵃeᵇ − e⁻ᵃe⁻ᵇ) / 2, so three moving means serve for all hours.
        plain, rising, falling = (
            _moving_means(self._exposures, np.exp(power * self._surprises), firsts, self._count)
            for power in (0, 1, -1)
        )
        scale = np.exp(expected)[:, None]
        return plain, 5 * (scale * rising - falling / scale)

    def _nearest(self, hours: Hour) -> tuple[Any, Any]:
        """The price expected, and the row of the first look-alike."""
        expected = self._weights @ _predictors(hours)
        first = self._expected.searchsorted(expected) - self._count // 2
        return expected, np.minimum(np.maximum(first, 0), len(self._expected) - self._count)


@compiled
def _moving_means(values: Array, weights: Array, firsts: Indices, count: int) -> Array:
    """The mean of the weighted values in `count` rows, from each of `firsts`."""
    sums = np.zeros((len(values) + 1, values.shape[1]))
    for row in range(len(values)):
        for i in range(values.shape[1]):
            sums[row + 1, i] = sums[row, i] + values[row, i] * weights[row] / count
    return sums[firsts + count] - sums[firsts]


def _predictors(hours: Hour) -> Array:
    """A row for each: the two known prices, their excess in a spike, and the time of day."""
    prices = np.arcsinh(np.array([hours.day_ahead_price, hours.last_real_time_price]) / 10)
    return np.concatenate([prices, np.maximum(prices, 3), _CLOCK.take(hours.hour_of_day, axis=1)])


def _deployment(task: Task, hours: Outcome) -> Array:
    """A reserve that was not yet on offer is taken to be deployed whenever any other was."""
    if hours.on_offer.all():
        return hours.deployment
    is_reserve = [p.paid and not isinstance(p.deployment, RegulationLaw) for p in task.programs]
    most = hours.deployment.T[is_reserve].max(axis=0, initial=0)
    return np.where(hours.on_offer, hours.deployment, most[:, None])
