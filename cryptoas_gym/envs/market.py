"""A task on a market table: all that can be computed before any action is taken."""

import warnings
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cryptoas_gym.data.periods import local_hours, resolve_period
from cryptoas_gym.envs.episodes import Episodes, Length
from cryptoas_gym.envs.features import FeaturesArgument, check_features, feature_values
from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.envs.observation import Groups, Layout
from cryptoas_gym.envs.records import Records, records_of
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.linking import names_used
from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.model.regulation import RegulationLaw
from cryptoas_gym.table import hours_of
from cryptoas_gym.tasks import Task, checks
from cryptoas_gym.tasks.base import lagged


class Market:
    """Arrays with a row for each hour of the table. They hold the future: agents get none."""

    def __init__(
        self,
        task: Task,
        table: pd.DataFrame,
        timezone: str,
        period: str,
        episode_hours: Length,
        features: FeaturesArgument | None = None,
    ) -> None:
        self.task, self.table, self.period = task, table, period
        self.timezone, self.episode_hours = timezone, episode_hours
        self.features = check_features(features, table, task.lag_hours)
        self.times = local_hours(hours_of(table), timezone)
        dates = resolve_period(table, period, timezone)
        self.episodes = Episodes(self.times, dates, episode_hours, whole_months=task.monthly)
        self.first_row, self.end_row = self.episodes.first_row, self.episodes.end_row
        self.longest_episode = self.episodes.longest_hours
        period_rows = slice(self.first_row, self.end_row)

        # These arrays have one more row than the table, for the last observation.
        local = table.set_axis(self.times)
        arrays = checks.padded(task, "hours", task.hours(local), len(table))
        if "prices" not in arrays:
            raise InputError(f"{task.name}.hours must add to super().hours(table), and return all.")
        task.check(local.iloc[period_rows])
        self.arrays = {name: values[:-1] for name, values in arrays.items()}
        self.prices, self.on_offer = self.arrays["prices"], self.arrays["on_offer"]
        self.real_time_price = self.arrays["real_time_price"]
        self.laws: dict[int, RegulationLaw] = {}  # the programs whose deployment is drawn
        self._recorded = self._recorded_deployment()
        self.deployment = np.maximum(self._recorded, 0)
        arrays["last_deployment"] = lagged(self.deployment, task.lag_hours)

        checks.check_names(task, arrays, task.slots())
        self.layout = Layout(task, self.features)
        groups: Groups = {"features": feature_values(self.features, table, period_rows)}
        for slot, _ in self.layout.places:
            if slot.group != "state" and slot.field not in groups.setdefault(slot.group, {}):
                groups[slot.group][slot.field] = arrays[slot.field]
        self._known = self.layout.hour_from(groups)
        # An episode still has to fill in the drawn deployments, and the state.
        self.observations = self.layout.encode(self._known)
        self._check_bounds(self.observations[period_rows], range(len(self.layout.names)))
        self._make_records()

    def _make_records(self) -> None:
        """What `stepping.py` and the task's rule read."""
        task, layout = self.task, self.layout
        numeric = {k: v for k, v in task.rules().items() if np.asarray(v).dtype.kind in "biufU"}
        self.rules = records_of({name: [value] for name, value in numeric.items()})
        # A small record is a quick one, so it leaves out what is only there to be shown.
        unread = layout.slots.keys() - names_used(type(task).settle) - {"prices"}
        read = {name: values for name, values in self.arrays.items() if name not in unread}
        self.hours = records_of(read | {"recorded_deployment": self._recorded})
        shown = [name for name in task.state if name in layout.slots]
        self._state_slots = np.array([layout.slots[name].start for name in shown], np.uint64)
        self._shown_states = np.array([task.state.index(name) for name in shown], np.uint64)
        self.positions = records_of(
            {
                "signs": [np.array(list(task.signs.values()), float)],
                "deployment_slot": [np.uint64(layout.slots["last_deployment"].start)],
                "shown_states": [self._shown_states],
                "state_slots": [self._state_slots],
                "state_units": [layout.units[self._state_slots]],
                "asinh_slots": [self._state_slots[layout.asinh[self._state_slots]]],
            }
        )
        starts = checks.padded(
            task, "initial_state", task.initial_state(self.arrays), len(self.hours)
        )
        self._initial_states = np.zeros((len(self.hours), len(task.state)))
        for name, values in starts.items():
            self._initial_states[:, self._state_number(name)] = values[:-1]

        first = [self.first_row]
        state, info = self.new_states(1), self.new_infos(1)
        self.info_keys = [key for key in info.dtype.names or () if key != "numbers"]
        state["numbers"] = self._checked(self._initial_states[first])
        checks.check_rule(task, self.rules.copy(), self.hours[first], state, info)

    def new_states(self, count: int) -> Records:
        return np.zeros(count, records_of({}, self.task.state).dtype)

    def new_infos(self, count: int) -> Records:
        each = np.zeros((count, len(self.task.programs)))
        times, prices = np.zeros(count, np.int64), np.zeros(count)
        own = {"time": times, "profile_mw": each, "deployment": each, "real_time_price": prices}
        return records_of(dict(own), self.task.amounts)

    def initial_states(self, rows: Indices, given: Any = None) -> Array:
        """For episodes that start in these rows. `given` is the reset option "state"."""
        states: Array = self._initial_states.take(rows, axis=0)
        if given is None:
            return states
        if not isinstance(given, Mapping):
            raise InputError(f"The option state must be a dict of numbers by name, not {given!r}.")
        for name, value in given.items():
            number = self._state_number(name)
            if np.asarray(value).dtype.kind not in "biuf" or np.shape(value) not in (
                (),
                rows.shape,
            ):
                raise InputError(f"The state {name} must be a number, not {value!r}.")
            states[:, number] = value
        return self._checked(states)

    def _state_number(self, name: str) -> int:
        if name not in self.task.state:
            raise unknown(f"state of {self.task.name}", name, self.task.state or ["(it has none)"])
        return self.task.state.index(name)

    def _checked(self, states: Array) -> Array:
        if not np.isfinite(states).all():
            raise InputError(f"The state {self.task.state} cannot start as NaN or infinity.")
        slots = self._state_slots
        shown = states[:, self._shown_states] / self.layout.units[slots]
        self._check_bounds(np.where(self.layout.asinh[slots], np.arcsinh(shown), shown), slots)
        return states

    def _check_bounds(self, shown: Any, slots: Any) -> None:
        layout, shown = self.layout, shown.astype(np.float32, copy=False)
        fits = (shown >= layout.low[slots]) & (shown <= layout.high[slots])
        for row, column in np.argwhere(~fits)[:1] if not fits.all() else ():
            at = slots[column]
            raise InputError(
                f"The slot {layout.names[at]} of {self.task.name} would hold "
                f"{shown[row, column]:g}, in units of {layout.units[at]:g}. It must lie from "
                f"{layout.low[at]:g} to {layout.high[at]:g}: change the value, or the Slot."
            )

    @cached_property
    def checksum(self) -> int:
        """Tells this task and table from another, for saved states."""
        return zlib.crc32(self.observations.data, zlib.crc32(repr(self.task.describe()).encode()))

    def draw_deployment(self, rows: Indices, rng: np.random.Generator) -> Array:
        """The deployment in rising `rows`, from one draw each. Before the table it is 0."""
        draws = rng.random(len(rows))
        deployment = self._recorded.take(rows, axis=0, mode="clip")
        for i, law in self.laws.items():
            column = deployment[:, i]
            np.multiply(law.rates(draws, downward=self.task.downward[i]), column < 0, out=column)
        if rows[0] < 0:
            deployment[rows < 0] = 0
        return deployment

    def outcomes(self, first_row: int, deployment: Array) -> Outcome:
        """The hours from `first_row` on, given the deployment from `lag_hours` before it."""
        lag, peaks = self.task.lag_hours, self.arrays.get("peak_hours_ago")
        rows = slice(first_row, first_row + len(deployment) - lag)
        known = replace(self._known[rows], last_deployment=deployment[:-lag])
        return Outcome(
            **vars(known),
            real_time_price=self.real_time_price[rows],
            deployment=deployment[lag:],
            peak_hours_ago=None if peaks is None else peaks[rows],
        ).map(np.copy)

    def history(self, row: int, seed: int) -> tuple[Outcome, Outcome]:
        """The hours before `row`: those already `lag_hours` old, and those not yet known.

        Their draws are independent of any episode's.
        """
        rng = np.random.default_rng([seed, 1])
        hours = self.outcomes(0, self.draw_deployment(np.arange(-self.task.lag_hours, row), rng))
        known = np.arange(row) <= row - self.task.lag_hours
        return hours[known], hours[~known]

    def _recorded_deployment(self) -> Array:
        """It is −1 where it is to be drawn from the first law, −2 from the second, and so on."""
        deployment = np.zeros(self.prices.shape)
        never = []
        for i, program in enumerate(self.task.programs):
            rates = program.recorded_rates(self.table)
            if rates is not None:
                deployment[:, i] = rates * self.on_offer[:, i]
            elif isinstance(program.deployment, RegulationLaw):
                self.laws[i] = program.deployment
                deployment[self.on_offer[:, i], i] = -len(self.laws)
            else:
                never.append(program.name)
        if never:
            columns = ", ".join(f"{name}_deployment" for name in never)
            warnings.warn(
                f"{', '.join(never)}: never deployed, since the market table has no record of it. "
                f"To change that, add the columns {columns}.",
                stacklevel=2,
            )
        return deployment
