"""The chance that the coming hour will turn out to be its month's peak.

To be the peak, an hour must beat the month so far, the rest of today, and the days still to come.
Each of the three is a logistic curve. `scripts/fit_peak.py` fits their weights, and checks that
hours given some chance were the peak about that often.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.model.arrays import Array

_MIDSUMMER = 213  # 1 August, as a day of the year


class Weights(NamedTuple):
    """Loads are in percent of the past year's highest, and the season in months from midsummer."""

    error_kept: float  # the share of last hour's forecast error that this hour repeats
    past: float
    past_per_lead: float
    today: float
    today_per_lead: float
    later: float
    later_per_load: float
    later_per_log_days: float
    later_per_season: float
    later_per_season_squared: float


# Stored policies were trained with these weights: to change them is a new policy format.
FITTED_ON = {
    "market": "real",
    "first_hour": "2016-06-01T00:00:00-05:00",
    "last_hour": "2022-09-30T23:00:00-05:00",
    "use": "given a chance of the peak that was fitted to",
}
WEIGHTS = Weights(0.95, -0.89, 2.22, -0.24, 1.72, 2.12, 0.22, -1.07, 0.57, 0.46)


def peak_chance(hour: Hour, weights: Weights = WEIGHTS) -> Array:
    """For one hour or many, from the observation alone. It is 0 in a month with no peak charge."""
    site, w = hour.site, weights
    load = 100 * (site.forecast + w.error_kept * (site.last_load - site.last_forecast))
    beats_the_past = expit(w.past + w.past_per_lead * (load - 100 * site.highest_load))

    higher_ahead = site.highest_forecast_ahead > site.forecast
    rival = np.where(higher_ahead, site.highest_forecast_ahead, site.next_forecast)
    beats_today = expit(w.today + w.today_per_lead * 100 * (site.forecast - rival))

    days_to_come = (site.hours_left - 1) // 24
    season = (hour.day_of_year + days_to_come / 2 - _MIDSUMMER) / 30
    beats_later_days = expit(
        w.later
        + w.later_per_load * (load - 100)
        + w.later_per_log_days * np.log(np.maximum(days_to_come, 1e-3))
        + w.later_per_season * season
        + w.later_per_season_squared * season**2
    )
    chance: Array = site.has_peak_charge * beats_the_past * beats_today * beats_later_days
    return chance
