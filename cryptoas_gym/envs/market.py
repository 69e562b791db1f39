"""A task on a market table: all that can be computed before any action is taken."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from cryptoas_gym.data.periods import episode_starts, local_hours, period_midnights
from cryptoas_gym.data.table import hours_of, unix_seconds
from cryptoas_gym.envs.observation import Hour, Layout, Outcome
from cryptoas_gym.envs.task import Task
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.arrays import Array, Indices, check_count
from cryptoas_gym.model.costs import by_margin
from cryptoas_gym.model.regulation import RegulationLaw


class Market:
    """Arrays with a row for each hour of the table. They hold the future: agents get none."""

    def __init__(
        self, task: Task, table: pd.DataFrame, timezone: str, period: str, episode_hours: int | None
    ) -> None:
        if episode_hours is not None:
            check_count("episode_hours", episode_hours)
        self.task, self.table, self.period = task, table, period
        self.episode_hours = episode_hours
        self.times = local_hours(hours_of(table), timezone)
        self._midnights = period_midnights(self.times, period)
        self.first_row, self.end_row = (int(self._midnights.iloc[i]) for i in (0, -1))
        self._starts = episode_starts(self._midnights, episode_hours)

        prices = np.column_stack([program.prices(table) for program in task.programs])
        self.on_offer = ~np.isnan(prices)
        self.prices = np.nan_to_num(prices)
        self.seconds = unix_seconds(self.times)
        self.real_time_price = table["real_time_price"].to_numpy(float)
        self.revenues = task.facility.revenues(table)
        self.laws: dict[int, RegulationLaw] = {}  # the programs whose deployment is drawn
        self._recorded = self._recorded_deployment()  # −1 where it is still to be drawn
        self.deployment = np.maximum(self._recorded, 0)
        # All that settles an hour, side by side: the real-time price; each program's price, limit
        # and deployment; then the machine types' margins and capacities, lowest margin first.
        margins = self.revenues - self.real_time_price[:, None]
        columns = [
            self.real_time_price,
            self.prices,
            self.on_offer * task.limits_mw,
            self._recorded,
        ]
        columns += by_margin(margins, task.facility.capacities_mw)
        self.packed = np.ascontiguousarray(np.column_stack(columns))
        self.layout = Layout(task)
        self._hours = self._known_before()
        # Drawn deployments are the only slots that an episode still has to fill in.
        self.observations = self.layout.encode(self._hours)

    def choose_episodes(
        self, rng: np.random.Generator, count: int, options: Mapping[str, Any] | None
    ) -> tuple[Indices, int]:
        """The first rows of `count` episodes, and their length in hours."""
        starts, hours = self._starts, self.episode_hours
        if options:
            for key in options.keys() - {"start", "episode_hours"}:
                raise unknown("reset option", key, ("start", "episode_hours"))
            hours = options.get("episode_hours", hours)
            if hours is not None:
                check_count("episode_hours", hours)
            starts = episode_starts(self._midnights, hours)
            if options.get("start") is not None:
                starts = np.array([self._start_row(options["start"], hours)])
        rows = starts[rng.integers(len(starts), size=count)]
        return rows, int(self.end_row - rows[0] if hours is None else hours)

    def draw_deployment(self, rows: Indices, rng: np.random.Generator) -> Array:
        """The deployment in `rows`, of any shape, from one draw each. Before the table it is 0."""
        deployment = self._recorded.take(rows, axis=0, mode="clip")
        draws = rng.random(rows.shape)
        for i, law in self.laws.items():
            rates = law.rates(draws, downward=self.task.downward[i])
            deployment[..., i] = rates * (deployment[..., i] < 0)
        if rows.min() < 0:
            deployment[rows < 0] = 0
        return deployment

    def outcomes(self, first_row: int, deployment: Array) -> Outcome:
        """The hours from `first_row` on, given the deployment from `lag_hours` before it."""
        lag = self.task.lag_hours
        rows = slice(first_row, first_row + len(deployment) - lag)
        known = replace(self._hours[rows], last_deployment=deployment[:-lag])
        after = {"real_time_price": self.real_time_price[rows], "deployment": deployment[lag:]}
        return Outcome(**{name: field.copy() for name, field in (vars(known) | after).items()})

    def history(self, row: int, seed: int) -> tuple[Outcome, Outcome]:
        """The hours before `row`: those already `lag_hours` old, and those not yet known.

        Their draws are independent of any episode's.
        """
        rng = np.random.default_rng([seed, 1])
        hours = self.outcomes(0, self.draw_deployment(np.arange(-self.task.lag_hours, row), rng))
        known = np.arange(row) <= row - self.task.lag_hours
        return hours[known], hours[~known]

    def _start_row(self, start: object, hours: int | None) -> int:
        try:
            day = date.fromisoformat(str(start).removesuffix(" 00:00:00"))
        except ValueError:
            raise InputError(f"start must be a date such as '2022-07-07', not {start!r}.") from None
        fitting = self._midnights[self._midnights + (hours or 1) <= self.end_row]
        if day not in fitting.index:
            raise InputError(
                f"An episode from {day} does not lie inside the period {self.period!r}. Start from "
                f"{fitting.index[0]} to {fitting.index[-1]}, or choose another period."
            )
        return int(fitting.loc[day])

    def _recorded_deployment(self) -> Array:
        deployment = np.zeros_like(self.prices)
        never = []
        for i, program in enumerate(self.task.programs):
            rates = program.recorded_rates(self.table)
            if rates is not None:
                deployment[:, i] = rates * self.on_offer[:, i]
            elif isinstance(program.deployment, RegulationLaw):
                self.laws[i] = program.deployment
                deployment[self.on_offer[:, i], i] = -1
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

    def _known_before(self) -> Hour:
        """Each hour, and one more for the last observation, which repeats the last prices."""
        count, lag = len(self.table), self.task.lag_hours
        times = pd.date_range(self.times[0], periods=count + 1, freq="h")
        rows = np.minimum(np.arange(count + 1), count - 1)

        def lagged(values: Array) -> Array:
            neutral = np.zeros((min(lag, count + 1), *values.shape[1:]))
            return np.concatenate([neutral, values])[: count + 1]

        return Hour(
            hour_of_day=times.hour.to_numpy(np.int64),
            day_of_year=times.day_of_year.to_numpy(np.int64),
            weekend=times.day_of_week.to_numpy() >= 5,
            prices=self.prices[rows],
            on_offer=self.on_offer[rows],
            day_ahead_price=self.table["day_ahead_price"].to_numpy(float)[rows],
            revenues=self.revenues[rows],
            last_real_time_price=lagged(self.real_time_price),
            last_deployment=lagged(self.deployment),
        )
