"""`peak_shaving`: `pathwise`, for a site that knows it is in a fleet. See `docs/fleet.md`."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from baselines.agents import base, best_reserve, learned
from baselines.agents.forecasts import peak

STOPS = np.linspace(0, 1, 5)  # the shares of itself that a site may stop
# Chosen for profit and credit on simulated:1 to :52, and checked on the real 2021 to 2023.
WEIGHTS = peak.WEIGHTS._replace(today=-1.3, today_per_lead=1.0)
LATER_CREDIT = 0.4  # the share to expect if the peak is still to come
DOWNTIME_PRICE, PRICE_PER_FLEET_SHARE, STEEPNESS = 250, 35_000, 1.5  # the prices are in $/MWh


class PeakShaving(base.Agent):
    """It assumes that `fleet_mw` of sites, itself included, all do as it does."""

    def __init__(self, env: Any, *, fleet_mw: float) -> None:
        super().__init__(env)
        self.pathwise, market = learned.shipped("pathwise", env, transfer=True), env.market
        self.seen, self.transferred = self.pathwise.seen, self.pathwise.transferred
        known_mw = market.table["load_forecast"].iloc[: market.first_row + 24]
        self.fleet_share = fleet_mw / known_mw.tail(366 * 24).max()  # as loads are observed

    def act(self, observation: Any) -> Any:
        hour, shown = self._layout.decode(observation), np.array(observation)
        if not hour.site.has_peak_charge:
            return self.pathwise.act(observation)
        gains = self.task.peak_credit_per_mw * self._credit(hour) - STOPS * self._cost(hour)
        spare = hour.state.downtime_left_mwh / self.capacity_mw - 1  # reserves need an hour of it
        stop = float(np.clip(spare, 0, STOPS[gains.argmax()]))
        shown[self._layout.slots["forecast"]] = 0  # so that pathwise expects no peak
        action = self.pathwise.act(shown) * (1 - stop)
        action[self.task.program_names.index("curtail")] += stop
        return action

    def _credit(self, hour: Any) -> Any:
        """The share of the credit to expect after each of `STOPS`, less `LATER_CREDIT`."""
        site, fleet, state = hour.site, self.fleet_share, hour.state
        last_load = site.last_load + fleet * state.last_off_mw / self.capacity_mw  # had all run
        error = WEIGHTS.error_kept * (last_load - site.last_forecast)
        lead = site.forecast + error - fleet * STOPS - site.highest_load
        is_highest = expit(100 * WEIGHTS.past_per_lead * lead)
        # The highest hour, new or (last) old, stays the peak if no later load beats it by a fleet.
        to_beat = site.highest_load + np.append(lead.clip(0), 0) + fleet
        ahead = site.highest_forecast_ahead
        rival = error + (ahead if ahead > site.forecast else site.next_forecast)
        zeros = {"highest_load": 0, "last_load": 0, "last_forecast": 0, "highest_forecast_ahead": 0}
        site = replace(site, forecast=to_beat, next_forecast=rival, **zeros)
        off = np.append(STOPS, state.off_at_highest_load_mw / self.capacity_mw)
        worth = peak.peak_chance(replace(hour, site=site), WEIGHTS) * (off - LATER_CREDIT)
        return is_highest * worth[:-1] + (1 - is_highest) * worth[-1]

    def _cost(self, hour: Any) -> Any:
        """Of each MW stopped: the reserve and the mining that it forgoes, and its downtime."""
        margin = hour.revenues.mean() - (hour.day_ahead_price + hour.last_real_time_price) / 2
        forgone = max((hour.prices * best_reserve.reserves_of(self.task)).max() + margin, 0)
        even_mwh, half_mwh = self.task.allowance_mwh(hour.site.hours_left), self.capacity_mw / 2
        pace = (hour.state.downtime_left_mwh + half_mwh) / (even_mwh + half_mwh)
        price = DOWNTIME_PRICE + PRICE_PER_FLEET_SHARE * self.fleet_share
        return forgone + price / pace**STEEPNESS
