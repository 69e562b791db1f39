"""`pathwise`: from a small network's outputs to a profile, in a way that has a gradient.

The network guesses three things: how much of each program will be deployed, the price of energy
if it is, and what a MWh of downtime is worth. The rest is Theorem 4's rule, softened: commit to
the program that gains most. `baselines/learning/pathwise.py` trains it.

`xp` is NumPy when a policy acts, and torch when it learns, so both run the same lines.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.agents.policies.site_inputs import peak_value
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.model.arrays import Array32
from cryptoas_gym.tasks import Site

Tensor = Any  # NumPy's array or torch's, with any leading axes
PRICE_OUTPUTS = 3  # after two for each program
_NEVER = 1e9  # $/MW: no program with this handicap is chosen
_BLUR_DOLLARS, _BLUR_SHARE = 0.5, 0.1


class Known(NamedTuple):
    """What the rule takes from the observation. Dollars are for each MW, and MW are shares."""

    prices: Tensor
    limits: Tensor
    energy_price: Tensor  # a first guess at the real-time price
    cost_of_stopping: Tensor  # mining revenue, less the peak credit to expect
    hours_left: Tensor
    even_downtime: Tensor  # in hours of the whole site: what spending evenly would leave
    restart_cost: Tensor


def known(hour: Hour, task: Site) -> Known:
    assert hour.site is not None
    capacity_mw = task.facility.capacity_mw
    revenue = hour.revenues @ task.facility.capacities_mw / capacity_mw
    singles = [
        (hour.day_ahead_price + hour.last_real_time_price) / 2,
        revenue - peak_value(hour, task),
        hour.site.hours_left - 1,
        (1 - task.uptime) * hour.site.hours_left,
        np.full_like(revenue, task.restart_cost),
    ]
    limits = hour.on_offer * task.limits_mw / capacity_mw
    return Known(hour.prices, limits, *(np.asarray(single)[..., None] for single in singles))


class Outlook(NamedTuple):
    """All that does not depend on the site's state. The last program is "commit nothing"."""

    gains: Tensor  # $/MW, if downtime were free
    exposures: Tensor
    partial_limits: Tensor  # of the programs that cannot take the whole site; else 0
    handicaps: Tensor  # 0 for those that can
    price_on_pace: Tensor  # of downtime, in $/MWh
    steepness: Tensor  # how that price rises as the site falls behind
    price_of_last_hour: Tensor
    even_downtime: Tensor
    restart_cost: Tensor


def outlook(outputs: Tensor, hour: Known, xp: Any) -> Outlook:
    programs, outputs = hour.prices.shape[-1], outputs.clip(-12, 12)
    exposures = _sigmoid(outputs[..., :programs], xp)
    surprise = outputs[..., programs : 2 * programs]
    price_if_deployed = 10 * xp.sinh(xp.arcsinh(hour.energy_price / 10) + surprise)
    gains = hour.prices + exposures * (price_if_deployed - hour.cost_of_stopping)
    nothing, partial = 0 * hour.energy_price, hour.limits < 1

    def with_nothing(by_program: Tensor) -> Tensor:
        return xp.concatenate([by_program, nothing], -1)

    return Outlook(
        with_nothing(gains),
        with_nothing(exposures),
        with_nothing(hour.limits * partial),
        with_nothing(_NEVER * partial + nothing),
        150 * xp.exp(outputs[..., -3:-2]),
        xp.exp(outputs[..., -2:-1]).clip(0, 4),
        10 * hour.hours_left * xp.exp(outputs[..., -1:]),
        hour.even_downtime,
        hour.restart_cost,
    )


def shares(ahead: Outlook, downtime_left: Tensor, last_off: Tensor, xp: Any) -> Tensor:
    """The action. `downtime_left` is in hours of the whole site, and `last_off` a share of it."""
    pace = xp.log((downtime_left + 0.5) / (ahead.even_downtime + 0.5))
    downtime_price = (
        ahead.price_on_pace * xp.exp(-ahead.steepness * pace)
        # With under an hour of downtime left, the site cannot sell all of itself as reserve.
        + ahead.price_of_last_hour * _sigmoid(6 * (1.5 - downtime_left), xp)
        + ahead.restart_cost * (1 - last_off)
    )
    net = ahead.gains - ahead.exposures * downtime_price

    # Compare each program with the best that can take the whole site. A choice that hinges on
    # the price of downtime is blurred more, so that training can feel which way to move it.
    is_best = (net - ahead.handicaps).argmax(-1)[..., None] == xp.arange(net.shape[-1])
    best_net, best_exposure = (_total(values * is_best) for values in (net, ahead.exposures))
    blur = _BLUR_DOLLARS + _BLUR_SHARE * downtime_price * abs(ahead.exposures - best_exposure)
    lead = (net - best_net) / blur

    partial = ahead.partial_limits * _sigmoid(lead, xp)
    partial = partial / _total(partial).clip(1, None)
    weights = xp.exp(lead - ahead.handicaps)
    whole = weights / _total(weights) * (1 - _total(partial))
    return (partial + whole)[..., :-1] * downtime_left.clip(0, 1)


def action(outputs: Array32, hour: Hour, task: Site) -> Array32:
    assert hour.state is not None
    state = np.array([hour.state.downtime_left_mwh, hour.state.last_off_mw])[..., None]
    ahead = outlook(outputs.astype(float), known(hour, task), np)
    downtime_left, last_off = state / task.facility.capacity_mw
    return np.asarray(shares(ahead, downtime_left, last_off, np), dtype=np.float32)


def _sigmoid(x: Tensor, xp: Any) -> Tensor:
    return (1 + xp.tanh(x / 2)) / 2


def _total(values: Tensor) -> Tensor:
    return values.sum(-1)[..., None]
