"""What an agent sees before an hour, as a vector and in dollars, and what it learns after."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from cryptoas_gym.envs.task import Task
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Array32, Indices, Mask

_CALENDAR = ["hour_sin", "hour_cos", "year_sin", "year_cos", "weekend"]
_DAYS = 366
# asinh(dollars / 10) is linear near zero and logarithmic in spikes, and keeps the sign.
_PRICE_SCALE = 10.0
_PRICE_BOUND = 16.0  # 44 million dollars: above all that a checked table allows


@dataclass(frozen=True)
class Hour:
    """What is known before an hour. Many hours add a leading axis to every field."""

    hour_of_day: Indices  # local, 0 to 23
    day_of_year: Indices  # 1 to 366
    weekend: Mask
    prices: Array  # $/MW, for each program; 0 when it is not on offer
    on_offer: Mask  # for each program
    day_ahead_price: Array  # $/MWh
    revenues: Array  # $/MWh, for each machine type
    last_real_time_price: Array  # $/MWh, `lag_hours` ago
    last_deployment: Array  # for each program, `lag_hours` ago

    def __getitem__(self, hours: Any) -> Self:
        return type(self)(**{name: field[hours] for name, field in vars(self).items()})

    def __len__(self) -> int:
        return len(self.hour_of_day)


@dataclass(frozen=True)
class Outcome(Hour):
    """An hour, with what became known after it."""

    real_time_price: Array  # $/MWh
    deployment: Array  # for each program

    @property
    def margins(self) -> Array:
        """$/MWh, for each machine type."""
        return self.revenues - np.asarray(self.real_time_price)[..., None]


class Layout:
    """Where each field of an `Hour` lies in the observation vector."""

    def __init__(self, task: Task) -> None:
        programs = task.program_names
        machines = range(1, len(task.facility.machines) + 1)
        groups = {
            "calendar": _CALENDAR,
            "prices": [f"{name}_price" for name in programs],
            "day_ahead_price": ["day_ahead_price"],
            "revenues": [f"revenue_{k}" for k in machines],
            "last_real_time_price": ["last_real_time_price"],
            "last_deployment": [f"last_{name}_deployment" for name in programs],
            "on_offer": [f"{name}_on_offer" for name in programs],
        }
        self.names: list[str] = []
        self.slots: dict[str, slice] = {}
        for group, names in groups.items():
            self.slots[group] = slice(len(self.names), len(self.names) + len(names))
            self.names += names
        self._dollars = slice(self.slots["prices"].start, self.slots["last_deployment"].start)

    def space(self) -> Box:
        low, high = np.zeros(len(self.names), np.float32), np.ones(len(self.names), np.float32)
        low[:4] = -1
        low[self._dollars], high[self._dollars] = -_PRICE_BOUND, _PRICE_BOUND
        return Box(low, high)

    def encode(self, hours: Hour) -> Array32:
        day = 2 * np.pi * hours.hour_of_day / 24
        year = 2 * np.pi * (hours.day_of_year - 1) / _DAYS
        calendar = [np.sin(day), np.cos(day), np.sin(year), np.cos(year), hours.weekend]
        rest = [getattr(hours, group) for group in self.slots if group != "calendar"]
        vector = np.column_stack(calendar + rest)
        vector[:, self._dollars] = np.arcsinh(vector[:, self._dollars] / _PRICE_SCALE)
        return np.ascontiguousarray(vector, dtype=np.float32)

    def decode(self, observation: ArrayLike) -> Hour:
        vector = np.array(observation, dtype=float)
        if vector.shape[-1:] != (len(self.names),):
            raise InputError(
                f"An observation of this environment has {len(self.names)} slots, and this one has "
                f"shape {vector.shape}. Pass it as the environment gave it."
            )
        vector[..., self._dollars] = _PRICE_SCALE * np.sinh(vector[..., self._dollars])
        turns = np.arctan2(vector[..., 0:4:2], vector[..., 1:4:2]) / (2 * np.pi)
        calendar = np.rint(turns * (24, _DAYS)).astype(np.int64) % (24, _DAYS)
        slot = self.slots
        return Hour(
            hour_of_day=calendar.T[0].T,
            day_of_year=calendar.T[1].T + 1,
            weekend=vector[..., 4] > 0.5,
            prices=vector[..., slot["prices"]],
            on_offer=vector[..., slot["on_offer"]] > 0.5,
            day_ahead_price=vector.T[slot["day_ahead_price"].start].T,
            revenues=vector[..., slot["revenues"]],
            last_real_time_price=vector.T[slot["last_real_time_price"].start].T,
            last_deployment=vector[..., slot["last_deployment"]],
        )
