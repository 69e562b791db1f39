"""`operator`: the rule of thumb by which a Texas site is run, paced to last the month.

1. Stop from 15:00 to 18:00 on a summer day that may set the month's peak.
2. Stop on price, if power looks dear enough to be worth the downtime.
3. Otherwise sell the best-paid reserve.
"""

from typing import Any

import numpy as np

from baselines.agents.base import Agent, UnfitAgentError
from baselines.agents.best_reserve import reserves_of
from cryptoas_gym.envs.observation import Hour
from cryptoas_gym.model.arrays import Array, check_number
from cryptoas_gym.model.feasible import cheapest_vertex

PEAK_HOURS = (15, 16, 17)  # each by its start
STOPS = ("price_stop", "curtail")


class Operator(Agent):
    """Its pace is the downtime left, over what would be left had the month spent evenly.

    peak_share: a day may set the peak if its forecast reaches this share of the month's so far.
    tightening: what that share gains as the pace falls from 1 to 0.
    hurdle: the $/MWh that a stop on price must promise at a pace of 1. It goes as 1 / pace².

    `tightening` and `hurdle` were chosen on the real year 2023.
    """

    needs = ("downtime_left_mwh", "highest_forecast_today")

    def __init__(
        self, env: Any, *, peak_share: float = 0.96, tightening: float = 0.3, hurdle: float = 400.0
    ) -> None:
        super().__init__(env)
        names = self.task.program_names
        if not set(STOPS) <= set(names):
            raise UnfitAgentError(
                "operator needs the site task, with its programs price_stop and curtail."
            )
        check_number("peak_share", peak_share)
        check_number("tightening", tightening, zero_allowed=True)
        check_number("hurdle", hurdle, zero_allowed=True)
        self.peak_share, self.tightening, self.hurdle = peak_share, tightening, hurdle
        self.allowance_mwh_per_hour = self.task.allowance_mwh(1)
        self.price_stop, self.curtail = (np.array(names) == stop for stop in STOPS)
        self.reserves = reserves_of(self.task)

    def choose(self, hour: Hour) -> Array:
        site, state = hour.site, hour.state
        limits_mw, reserve_prices = self.limits_mw(hour), hour.prices * self.reserves
        left_mwh = float(state.downtime_left_mwh)
        # Reserves can be sold only while the downtime left covers them, so keep an hour of it.
        spare_mwh = left_mwh - self.capacity_mw * bool(site.hours_left > 1)
        if spare_mwh > 0:
            pace = left_mwh / (self.allowance_mwh_per_hour * int(site.hours_left))
            stop_mw = np.minimum(limits_mw, spare_mwh)

            share = self.peak_share + self.tightening * max(1 - pace, 0)
            is_hot_day = site.highest_forecast_today >= share * site.highest_load
            if site.has_peak_charge and is_hot_day and hour.hour_of_day in PEAK_HOURS:
                return np.where(self.curtail, stop_mw, 0.0)

            expected_price = (hour.last_real_time_price + hour.day_ahead_price) / 2
            revenue = hour.revenues @ self.capacities_mw / self.capacity_mw
            if (expected_price - revenue - reserve_prices.max()) * pace**2 > self.hurdle:
                return np.where(self.price_stop, stop_mw, 0.0)

        return cheapest_vertex(-reserve_prices, min(self.capacity_mw, left_mwh), limits_mw)
