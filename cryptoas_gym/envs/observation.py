"""An `Hour` as the vector that a policy sees, and back."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from cryptoas_gym.envs.features import Features
from cryptoas_gym.envs.hour import Hour, Outcome, SiteHour, SiteState
from cryptoas_gym.envs.task import Task
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array32

__all__ = ["Hour", "Layout", "Outcome"]

LONGEST_MONTH_HOURS = 745
HIGHEST_LOAD_SHARE = 10.0
_CALENDAR = ["hour_sin", "hour_cos", "year_sin", "year_cos", "weekend"]
_STEPS_A_TURN = np.array([24, 366])
_LOADS = ["highest_load", "last_load", "last_forecast", "forecast", "next_forecast"]
_LOADS += ["highest_forecast_ahead", "highest_forecast_today"]
# asinh(dollars / 10) is linear near zero and logarithmic in spikes, and keeps the sign.
_PRICE_SCALE = 10.0
# How a slot is held: its lowest and highest value, and whether it goes through asinh.
_WAVE, _SHARE = (-1, 1, False), (0, 1, False)
_DOLLARS = (-16, 16, True)  # 44 million dollars: above all that a checked table allows
_FEATURE = (-64, 64, True)


class Layout:
    """Where each field of an `Hour` lies in the observation vector."""

    def __init__(self, task: Task, features: Features | None = None) -> None:
        self.names: list[str] = []
        self.slots: dict[str, slice] = {}
        kinds: list[tuple[float, float, bool]] = []
        units: list[float] = []

        def add(group: str, kind: Any, names: list[str] | None = None, unit: float = 1) -> None:
            names = names or [group]
            self.slots[group] = slice(len(self.names), len(self.names) + len(names))
            self.names += names
            kinds.extend([kind] * len(names))
            units.extend([_PRICE_SCALE if kind[2] else unit] * len(names))

        programs, capacity_mw = task.program_names, task.facility.capacity_mw
        self.capacity_mw = capacity_mw
        add("calendar", _WAVE, _CALENDAR)
        kinds[-1] = _SHARE  # the weekend
        add("prices", _DOLLARS, [f"{name}_price" for name in programs])
        add("day_ahead_price", _DOLLARS)
        add("revenues", _DOLLARS, [f"revenue_{k + 1}" for k in range(len(task.facility.machines))])
        add("last_real_time_price", _DOLLARS)
        add("last_deployment", _SHARE, [f"last_{name}_deployment" for name in programs])
        add("on_offer", _SHARE, [f"{name}_on_offer" for name in programs])
        self._has_site, first = task.site is not None, len(self.names)
        if self._has_site:
            add("downtime_left", (0, 32, False), unit=24 * capacity_mw)  # days of the whole site
            add("last_off", _SHARE, unit=capacity_mw)
            add("off_at_highest_load", _SHARE, unit=capacity_mw)
            add("hours_left", _SHARE, unit=LONGEST_MONTH_HOURS)
            add("has_peak_charge", _SHARE)
            for name in _LOADS:
                add(name, (0, HIGHEST_LOAD_SHARE, False))
            add("highest_price_ahead", _DOLLARS)
            add("mean_price_ahead", _DOLLARS)
        self.state = slice(first, first + 3 * self._has_site)
        self.own = len(self.names)  # the slots of the task itself; a user's features follow
        self._features: dict[str, int | slice] = {}
        for column, ages in (features or {}).items():
            group = f"features.{column}"
            add(group, _FEATURE, [f"{column}_{age}h_ago" for age in ages])
            self._features[column] = self.slots[group] if ages[1:] else self.slots[group].start

        self._low, self._high, self._asinh = map(np.array, zip(*kinds, strict=True))
        self.units = np.array(units, dtype=float)
        # An observation as one record, in which compiled code fills in these two fields.
        deployed = self.slots["last_deployment"]
        edges = [0, deployed.start, deployed.stop, first, self.state.stop, len(self.names)]
        fields = zip(["a", "last_deployment", "b", "state", "c"], np.diff(edges), strict=True)
        self.record = np.dtype((np.record, [(name, np.float32, (n,)) for name, n in fields]))

    def space(self) -> Box:
        return Box(self._low.astype(np.float32), self._high.astype(np.float32))

    def encode(self, hours: Hour) -> Array32:
        """Hours without a `state` get zeros in its slots."""
        day = 2 * np.pi * hours.hour_of_day / _STEPS_A_TURN[0]
        year = 2 * np.pi * (hours.day_of_year - 1) / _STEPS_A_TURN[1]
        columns = [np.sin(day), np.cos(day), np.sin(year), np.cos(year), hours.weekend]
        columns += [hours.prices, hours.day_ahead_price, hours.revenues]
        columns += [hours.last_real_time_price, hours.last_deployment, hours.on_offer]
        if hours.site is not None:
            state = hours.state or SiteState(*np.zeros((3, len(hours))))
            columns += [*vars(state).values(), *vars(hours.site).values()]
        vector = np.column_stack(columns + [hours.features[name] for name in self._features])
        vector /= self.units
        vector[:, self._asinh] = np.arcsinh(vector[:, self._asinh])
        return np.ascontiguousarray(vector, dtype=np.float32)

    def decode(self, observation: ArrayLike) -> Hour:
        vector = np.array(observation, dtype=float)
        if vector.shape[-1:] != (len(self.names),):
            raise InputError(
                f"An observation of this environment has {len(self.names)} slots, and this one has "
                f"shape {vector.shape}. Pass it as the environment gave it."
            )
        np.sinh(vector, out=vector, where=self._asinh)
        vector *= self.units
        by_slot, slots = vector.T, self.slots  # a slot's values, for one observation or many
        turns = np.arctan2(vector[..., 0:4:2], vector[..., 1:4:2]) / (2 * np.pi)
        calendar = (np.rint(turns * _STEPS_A_TURN).astype(np.int64) % _STEPS_A_TURN).T
        site = state = None
        if self._has_site:
            state = SiteState(*(values.T for values in by_slot[self.state]))
            hours_left, charged, *rest = (v.T for v in by_slot[self.state.stop : self.own])
            site = SiteHour(np.rint(hours_left).astype(np.int64), charged > 0.5, *rest)
        return Hour(
            hour_of_day=calendar[0].T,
            day_of_year=calendar[1].T + 1,
            weekend=by_slot[4].T > 0.5,
            prices=vector[..., slots["prices"]],
            on_offer=vector[..., slots["on_offer"]] > 0.5,
            day_ahead_price=by_slot[slots["day_ahead_price"].start].T,
            revenues=vector[..., slots["revenues"]],
            last_real_time_price=by_slot[slots["last_real_time_price"].start].T,
            last_deployment=vector[..., slots["last_deployment"]],
            features={column: by_slot[at].T for column, at in self._features.items()},
            site=site,
            state=state,
        )
