"""The outcomes that an agent has learned of so far."""

from typing import Any, NamedTuple

import numpy as np

from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.model.arrays import Array, Indices, Mask


class Scenarios(NamedTuple):
    """Past outcomes that stand for what the coming hour may bring, a row each."""

    real_time_price: Array
    deployment: Array
    on_offer: Mask


class Memory:
    """Consecutive hours, oldest first. The newest is `lag_hours` before the hour to decide."""

    def __init__(self, history: Outcome) -> None:
        self._hours = history.map(np.ascontiguousarray)  # or `take` would copy it every hour
        self._count = len(history)

    def __len__(self) -> int:
        return self._count

    def append(self, outcome: Outcome) -> None:
        row = self._count
        if row == len(self._hours):  # doubling keeps the time linear in the hours
            spare = max(row, 24)
            self._hours = self._hours.map(
                lambda rows: np.concatenate([rows, np.zeros((spare, *rows.shape[1:]), rows.dtype)])
            )
        _write(vars(self._hours), row, vars(outcome))
        self._count += 1

    def recent(self, days: int | None = None) -> Outcome:
        """The last `days`, or all."""
        first = 0 if days is None else max(0, self._count - 24 * days)
        return self._hours[first : self._count]

    def same_hour(self, hour_of_day: object, days: int) -> Outcome:
        """That hour of each of the last `days`; in the very first day, any hour."""
        return self.at(self.same_hour_rows(hour_of_day, days))

    def same_hour_rows(self, hour_of_day: object, days: int) -> Indices:
        """The numbers of the hours in `same_hour`, from 0 for the oldest known."""
        first = max(0, self._count - 24 * days)
        matches = (self._hours.hour_of_day[first : self._count] == hour_of_day).nonzero()[0]
        return first + matches if len(matches) else np.arange(first, self._count)

    def at(self, rows: Indices) -> Outcome:
        """The hours with these numbers."""
        return self._hours.map(lambda field: field.take(rows, axis=0))  # quicker than [rows]

    def scenarios(self, rows: Indices) -> Scenarios:
        """The part of `at(rows)` that the paper's program needs, in a quarter of the time."""
        hours = self._hours
        return Scenarios(
            hours.real_time_price.take(rows),
            hours.deployment.take(rows, axis=0),
            hours.on_offer.take(rows, axis=0),
        )


def _write(fields: dict[str, Any], row: int, values: dict[str, Any]) -> None:
    """Every agent comes here every hour, so this does without `Outcome.map`."""
    for name, field in fields.items():
        if type(field) is np.ndarray:
            field[row] = values[name]
        elif isinstance(field, dict):
            _write(field, row, values[name])
        elif field is not None:
            _write(vars(field), row, vars(values[name]))
