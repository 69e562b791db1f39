"""`scenario`: the paper's stochastic program (equation 7), solved exactly on look-alike hours.

It sees what a learned agent sees, so it tells the worth of that information from that of learning.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.agents.base import Agent
from baselines.agents.solvers.exact import solve_exact
from cryptoas_gym.compiling import compiled
from cryptoas_gym.envs.observation import Hour, Outcome
from cryptoas_gym.model.arrays import Array, Array32, check_count, check_number


class _Settings(NamedTuple):
    days: int
    last_price_weight: float
    weight_per_year: float
    hurdle: float


# Chosen on the validation year. A fresh real-time price says more than the season does, so old
# hours still help. A stale one says nothing, and only recent hours show the market's mood.
_FRESH = _Settings(days=1095, last_price_weight=1.0, weight_per_year=0.5, hurdle=0.0)
_STALE = _Settings(days=120, last_price_weight=0.0, weight_per_year=2.0, hurdle=1.0)
_FRESH_HOURS = 6
_CLOCK_WEIGHT = 0.4
_CLOCK_SIN = np.sin(2 * np.pi * np.arange(24) / 24) * _CLOCK_WEIGHT
_CLOCK_COS = np.cos(2 * np.pi * np.arange(24) / 24) * _CLOCK_WEIGHT


class Scenario(Agent):
    """Takes the `neighbours` hours of the last `days` nearest in prices, time of day and age.

    A MW must promise more than `hurdle`, in $/MW: a hundred hours can easily miss a spike.
    """

    def __init__(
        self,
        env: Any,
        *,
        neighbours: int = 100,
        days: int | None = None,
        hurdle: float | None = None,
    ) -> None:
        super().__init__(env)
        self._settings = _FRESH if self.task.lag_hours <= _FRESH_HOURS else _STALE
        self.neighbours = neighbours
        self.days = self._settings.days if days is None else days
        self.hurdle = self._settings.hurdle if hurdle is None else hurdle
        check_count("neighbours", neighbours)
        check_count("days", self.days)
        check_number("hurdle", self.hurdle, zero_allowed=True)

    def fit(self, history: Outcome, seed: int) -> None:
        super().fit(history, seed)
        recent = self.past.recent(self.days)
        # A column for each of the last `days`' hours, as a ring: the newest replaces the oldest.
        self._places = np.full((5, 24 * self.days), np.inf, dtype=np.float32)
        rows = np.arange(len(history) - len(recent), len(history))
        self._places[:, rows % (24 * self.days)] = self._place(recent, rows)

    def learn(self, outcome: Outcome, profile_mw: Array | None) -> None:
        row = len(self.past)
        self._places[:, row % (24 * self.days)] = self._place(outcome, row)
        super().learn(outcome, profile_mw)

    def choose(self, hour: Hour) -> Array:
        known = len(self.past)
        if known == 0:
            return np.zeros(len(self.task.programs))
        distances = np.zeros(self._places.shape[1], dtype=np.float32)
        here = self._place(hour, known - 1 + self.task.lag_hours)
        _add_squared_distances(distances, self._places, here)
        count = min(self.neighbours, known, len(distances))
        # Most hours are far. The nearest of each group bound the search, and leave few to rank.
        group_size = 24 if self.days >= 4 * count else 1
        closest = distances.reshape(group_size, -1).min(axis=0)
        near = (distances <= np.partition(closest, count - 1)[count - 1]).nonzero()[0]
        columns = near[distances[near].argpartition(count - 1)[:count]]
        rows = known - 1 - (known - 1 - columns) % len(distances)
        problem = self.problem(hour, self.past.scenarios(rows))
        problem["prices"] = hour.prices - self.hurdle
        return solve_exact(**problem)

    def _place(self, hour: Hour, row: Any) -> Any:
        """Coordinates in which near hours are alike."""
        place = [
            np.arcsinh(hour.day_ahead_price / 10),
            np.arcsinh(hour.last_real_time_price / 10) * self._settings.last_price_weight,
            _CLOCK_SIN[hour.hour_of_day],
            _CLOCK_COS[hour.hour_of_day],
            row / 8760 * self._settings.weight_per_year,
        ]
        return np.array(place, dtype=np.float32)


@compiled
def _add_squared_distances(distances: Array32, places: Array32, here: Array32) -> None:
    for axis in range(len(here)):
        coordinate = here[axis]
        for column in range(len(distances)):
            offset = places[axis, column] - coordinate
            distances[column] += offset * offset
