"""The past hours most like a given one: those for which the same real-time price was expected."""

import numpy as np

from cryptoas_gym.envs.hour import Hour, Outcome
from cryptoas_gym.model import exposure
from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.model.regulation import RegulationLaw
from cryptoas_gym.tasks import Task

_YEARS_HOURS = 2 * 8760
_COUNT = 60


class LookAlikes:
    def __init__(self, task: Task, past: Outcome) -> None:
        hours = past[-_YEARS_HOURS:]
        # Expect the price by least squares, on a scale that a spike does not swamp.
        predictors, prices = _predictors(hours), np.arcsinh(hours.real_time_price / 10)
        ridge = np.eye(predictors.shape[1])
        self._weights = np.linalg.solve(predictors.T @ predictors + ridge, predictors.T @ prices)
        expected = predictors @ self._weights
        order = expected.argsort()
        self._expected, self._surprises = expected[order], (prices - expected)[order]
        self._exposures = exposure(_deployment(task, hours), task.downward)[order]
        self._count = min(_COUNT, len(order))

    def scenarios(self, hour: Hour) -> tuple[Array, Array]:
        """Real-time prices and exposures. Each look-alike lends its surprise to this hour."""
        expected = (_predictors(hour) @ self._weights)[..., None]
        first = self._expected.searchsorted(expected) - self._count // 2
        rows: Indices = first.clip(0, len(self._expected) - self._count) + np.arange(self._count)
        return 10 * np.sinh(expected + self._surprises[rows]), self._exposures[rows]

    def means(self, hours: Hour) -> tuple[Array, Array]:
        """For each hour and program: the mean exposure, and the mean price that a MW avoids."""
        prices, exposures = self.scenarios(hours)
        return exposures.mean(axis=1), (prices[:, None] @ exposures)[:, 0] / self._count


def _predictors(hours: Hour) -> Array:
    day_ahead = np.arcsinh(hours.day_ahead_price / 10)
    last = np.arcsinh(hours.last_real_time_price / 10)
    angles = [turns * 2 * np.pi * hours.hour_of_day / 24 for turns in (1, 2, 3)]
    columns = [np.ones_like(last), day_ahead, last, np.maximum(day_ahead, 3), np.maximum(last, 3)]
    return np.stack([*columns, *np.sin(angles), *np.cos(angles)], axis=-1)


def _deployment(task: Task, hours: Outcome) -> Array:
    """A reserve that was not yet on offer is taken to be deployed whenever any other was."""
    is_reserve = [p.paid and not isinstance(p.deployment, RegulationLaw) for p in task.programs]
    most = hours.deployment[:, is_reserve].max(axis=1, keepdims=True, initial=0)
    return np.where(hours.on_offer, hours.deployment, most)
