"""What a network is shown of a site's hour: a few numbers of about unit size, and no date."""

import numpy as np

from baselines.agents.forecasts.peak import peak_chance
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.tasks import Site


def level(dollars: Array) -> Array:
    """About 0 at a usual price of energy, and logarithmic in a spike."""
    return np.arcsinh(dollars / 10) - 2


def peak_value(hour: Hour, task: Site) -> Array:
    """The credit that a MW off in this hour can expect, in $."""
    return task.peak_credit_per_mw * peak_chance(hour)


def market_inputs(hour: Hour, task: Site) -> Array:
    """All that does not depend on the site's own actions, on the last axis."""
    site = hour.site
    assert site is not None
    day = 2 * np.pi * hour.hour_of_day / 24
    year = 2 * np.pi * hour.day_of_year / 366
    singles = [
        np.sin(day),
        np.cos(day),
        np.cos(year - 3.6),  # 1 in midsummer
        level(hour.day_ahead_price),
        level(hour.last_real_time_price),
        level(site.highest_price_ahead),
        level(site.mean_price_ahead),
        level(hour.revenues.mean(axis=-1)),
        np.arcsinh(peak_value(hour, task) / 100),
        site.has_peak_charge,
        site.hours_left / 372 - 1,
        np.log(site.hours_left / 200) / 2,
        # How hot today is, and how hard the month's peak so far will be to beat.
        5 * (site.highest_forecast_today - 0.9).clip(-0.2, 0.2),
        5 * (site.highest_load - 0.9).clip(-0.2, 0.2) * site.has_peak_charge,
    ]
    paid = [program.paid for program in task.programs]
    by_program = [np.arcsinh(hour.prices[..., paid] / 5) - 1, hour.last_deployment]
    return np.concatenate([np.stack(singles, axis=-1), *by_program], axis=-1)


def site_inputs(hour: Hour, task: Site) -> Array:
    """`market_inputs`, then the site's state."""
    site, state = hour.site, hour.state
    assert site is not None and state is not None
    capacity_mw = task.facility.capacity_mw
    left_hours = state.downtime_left_mwh / capacity_mw
    even_hours = (1 - task.uptime) * site.hours_left  # left, had it been spent evenly
    own = [
        np.log((left_hours + 0.5) / (even_hours + 0.5)),
        np.arcsinh(left_hours) / 2 - 1,
        state.last_off_mw / capacity_mw,
    ]
    return np.concatenate([market_inputs(hour, task), np.stack(own, axis=-1)], axis=-1)
