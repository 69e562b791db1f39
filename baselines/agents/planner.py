"""`planner`: the paper's stochastic program (equation 7) at each hour, with the month in mind.

Three amounts join each MW's margin: the price of downtime, from `downtime.py`; the cost of a
restart; and, with a minus sign, the peak credit that the hour can expect, from `peak.py`.
"""

from typing import Any

import numpy as np

from baselines.agents.base import Agent
from baselines.agents.forecasts import peak
from baselines.agents.forecasts.look_alikes import LookAlikes
from baselines.agents.policies.site_inputs import peak_value
from baselines.agents.solvers import downtime
from baselines.agents.solvers.exact import solve_exact
from cryptoas_gym.envs.hour import Hour, Outcome
from cryptoas_gym.model.arrays import Array, check_count, check_number
from cryptoas_gym.model.months import LONGEST_MONTH_HOURS

_SEASON_DAYS = 20
_MEMORY_DAYS = 4 * 366 + 40  # four earlier seasons: more would only slow it down
_FIFTHS = np.linspace(0, 1, 6)  # the price of downtime is taken anew for each fifth of the site


class Planner(Agent):
    """Each day it plans the rest of the month, as if its days were drawn from those of the past.

    recent_days: how many of the last days may come again.
    recent_share: their chance together. The rest goes to the same season of earlier years.
    caution: a factor on the price of downtime. Real days are not drawn independently: dear ones
        come in runs, and a plan that overlooks that spends too soon.

    Nearby settings did no better on the real year 2023.
    """

    needs = ("downtime_left_mwh", "has_peak_charge")
    seen = (peak.FITTED_ON,)

    def __init__(
        self, env: Any, *, recent_days: int = 10, recent_share: float = 0.6, caution: float = 1.0
    ) -> None:
        super().__init__(env)
        check_count("recent_days", recent_days)
        check_number("recent_share", recent_share, most=1)
        check_number("caution", caution)
        self.recent_days, self.recent_share, self.caution = recent_days, recent_share, caution
        self.levels = downtime.levels((1 - self.task.uptime) * LONGEST_MONTH_HOURS)

    def fit(self, history: Outcome, seed: int) -> None:
        super().fit(history, seed)
        self._planned_on = -1

    def choose(self, hour: Hour) -> Array:
        site, state = hour.site, hour.state
        room_mw = min(self.capacity_mw, float(state.downtime_left_mwh))
        if len(self.past) < 24 or room_mw < 1e-3:
            return np.zeros(len(self.task.programs))
        if hour.day_of_year != self._planned_on:
            self._plan(hour)

        # Cut the site into parts, in the order in which they would be switched off. To the
        # paper's program, each is a machine type with a margin of its own.
        order = hour.revenues.argsort()
        type_ends_mw = self.capacities_mw[order].cumsum()
        cuts_mw = np.concatenate([room_mw * _FIFTHS, type_ends_mw, [state.last_off_mw]])
        edges_mw = np.array(sorted(set(np.minimum(cuts_mw, room_mw).round(3).tolist())))
        revenues = hour.revenues[order][type_ends_mw[:-1].searchsorted(edges_mw[:-1] + 1e-3)]
        restarts = self.task.restart_cost * (edges_mw[1:] > state.last_off_mw + 1e-3)
        prices = self.downtime_prices(int(site.hours_left), state.downtime_left_mwh - edges_mw)
        credit = peak_value(hour, self.task) if site.has_peak_charge else 0.0
        costs = revenues + restarts + prices - credit

        real_time_prices, exposure = self._look_alikes.scenarios(hour)
        return solve_exact(
            exposure,
            costs - real_time_prices[:, None],
            edges_mw[1:] - edges_mw[:-1],
            hour.prices,
            limits_mw=self.limits_mw(hour),
        )

    def downtime_prices(self, hours_left: int, falling_mwh: Array) -> Array:
        """What each MWh costs the rest of the month, from one amount left down to the next."""
        days, part = divmod((hours_left - 1) / 24, 1)
        today = min(int(days), len(self._values) - 2)
        values = (1 - part) * self._values[today] + part * self._values[today + 1]
        left = falling_mwh / self.capacity_mw
        worth = np.interp(left, self.levels, values)
        slopes = (worth[1:] - worth[:-1]) / (left[1:] - left[:-1])
        return self.caution * np.maximum.accumulate(slopes)

    def _plan(self, hour: Hour) -> None:
        past, days_left = self.past.recent(_MEMORY_DAYS), int(hour.site.hours_left) // 24 + 1
        self._look_alikes, self._planned_on = LookAlikes(self.task, past), int(hour.day_of_year)

        # Days are runs of 24 hours, counted back from now.
        starts = np.arange(len(past) - 24, -1, -24)
        is_recent = np.arange(len(starts)) < self.recent_days
        from_middle = (past.day_of_year[starts] - hour.day_of_year - days_left // 2 + 183) % 366
        in_season = (abs(from_middle - 183) <= _SEASON_DAYS) & ~is_recent
        in_season[1::2] = False  # every other day is enough, and twice as quick
        weights = self.recent_share * is_recent / is_recent.sum()
        weights += (1 - self.recent_share) * in_season / max(in_season.sum(), 1)
        rows = (starts[weights > 0, None] + np.arange(24)).ravel()
        days = self.past.at(len(self.past) - len(past) + rows)

        # Each of their hours as it looked beforehand, but at today's revenue.
        exposures, avoided = self._look_alikes.means(days)
        revenue = hour.revenues @ self.capacities_mw / self.capacity_mw
        credit = peak_value(days, self.task)[:, None] * hour.site.has_peak_charge
        gains = days.prices + avoided + exposures * (credit - revenue - self.task.restart_cost)
        limits = days.on_offer * self.task.limits_mw / self.capacity_mw
        gain, use = downtime.day_totals(gains, exposures, limits)
        chances = weights[weights > 0] / weights.sum()
        self._values = downtime.values(gain, use, chances, self.levels, days_left)
