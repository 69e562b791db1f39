"""A task on a market table: all that can be computed before any action is taken."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from cryptoas_gym.data.periods import local_hours, resolve_period
from cryptoas_gym.envs import records
from cryptoas_gym.envs.episodes import Episodes, Length
from cryptoas_gym.envs.features import FeaturesArgument, check_features, feature_values
from cryptoas_gym.envs.hour import Hour, Outcome
from cryptoas_gym.envs.observation import Layout
from cryptoas_gym.envs.site import Grid
from cryptoas_gym.envs.task import Task
from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.model.regulation import RegulationLaw
from cryptoas_gym.table import hours_of, unix_seconds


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
        self.episode_hours = episode_hours
        self.features = check_features(features, table, task.lag_hours)
        self.times = local_hours(hours_of(table), timezone)
        dates = resolve_period(table, period, timezone)
        self.episodes = Episodes(self.times, dates, episode_hours, whole_months=bool(task.site))
        self.first_row, self.end_row = self.episodes.first_row, self.episodes.end_row
        self.longest_episode = self.episodes.longest_hours
        period_rows = slice(self.first_row, self.end_row)

        prices = np.column_stack([program.prices(table) for program in task.programs])
        self.on_offer = ~np.isnan(prices)
        self.prices = np.nan_to_num(prices)
        self.seconds = unix_seconds(self.times)
        self.real_time_price = table["real_time_price"].to_numpy(float)
        self.revenues = task.facility.revenues(table)
        self.laws: dict[int, RegulationLaw] = {}  # the programs whose deployment is drawn
        self._recorded = self._recorded_deployment()
        self.deployment = np.maximum(self._recorded, 0)
        # One more hour than the table has, for the last observation.
        times = pd.date_range(self.times[0], periods=len(table) + 1, freq="h")
        self.grid = None if task.site is None else Grid(task.site, table, times, period_rows)
        self.peaks = np.zeros(len(table), bool) if self.grid is None else self.grid.peaks

        self.layout = Layout(task, self.features)
        self.rules = records.rules_record(task, self.layout)
        self.hours = records.hour_records(
            task,
            self.seconds,
            self.real_time_price,
            self.revenues,
            self.prices,
            self.on_offer,
            self._recorded,
            self.grid,
        )
        self.allowances_mwh = records.allowances_mwh(task, self.grid, len(table))
        self._known = self._known_before(times, feature_values(self.features, table, period_rows))
        # An episode still has to fill in the drawn deployments, and a site's state.
        self.observations = self.layout.encode(self._known)

    def draw_deployment(self, rows: Indices, rng: np.random.Generator) -> Array:
        """The deployment in rising `rows`, from one draw each. Before the table it is 0."""
        draws = rng.random(len(rows))
        deployment = self._recorded.take(rows, axis=0, mode="clip")
        for i, law in self.laws.items():
            rates = law.rates(draws, downward=self.task.downward[i])
            deployment[:, i] = rates * (deployment[:, i] < 0)
        if rows[0] < 0:
            deployment[rows < 0] = 0
        return deployment

    def outcomes(self, first_row: int, deployment: Array) -> Outcome:
        """The hours from `first_row` on, given the deployment from `lag_hours` before it."""
        lag = self.task.lag_hours
        rows = slice(first_row, first_row + len(deployment) - lag)
        known = replace(self._known[rows], last_deployment=deployment[:-lag])
        return Outcome(
            **vars(known),
            real_time_price=self.real_time_price[rows],
            deployment=deployment[lag:],
            peak_hours_ago=None if self.grid is None else self.grid.peak_hours_ago[rows],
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
        deployment = np.zeros_like(self.prices)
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

    def _known_before(self, times: pd.DatetimeIndex, features: dict[str, Array]) -> Hour:
        """The hour after the table repeats the last prices."""
        count, lag = len(self.table), self.task.lag_hours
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
            features=features,
            site=None if self.grid is None else self.grid.known,
        )
