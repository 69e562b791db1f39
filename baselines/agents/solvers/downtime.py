"""What a MWh of downtime is worth, by dynamic programming over days like those of the past.

    V(0, B) = 0
    V(n, B) = mean over past days of  max over λ of  gain(day, λ) + V(n − 1, B − use(day, λ))

V(n, B) is the profit to expect from n days with B of downtime left. `gain` and `use` are what a
day would have brought had every hour priced downtime at λ. Everything is for one MW of the site,
so B is in hours, and V's slope in B is in $/MWh.
"""

from typing import Any

import numpy as np

from cryptoas_gym.compiling import compiled
from cryptoas_gym.model.arrays import Array

PRICES = np.append(0, np.geomspace(10, 20_000, 18))  # the λ to choose from, in $/MWh


def levels(allowance_hours: float) -> Array:
    """The B at which V is kept. They lie closer near 0, where V bends most."""
    return max(allowance_hours, 1e-6) * np.linspace(0, 1, 41) ** 2


@compiled
def day_totals(gains: Array, exposures: Array, limits: Array) -> tuple[Array, Array]:
    """`gain` and `use` as (days, λ), from arrays of (hours, programs) that hold whole days."""
    gain = np.zeros((len(gains) // 24, len(PRICES)))
    use = gain.copy()
    net = np.zeros(gains.shape[1])
    for hour in range(24 * len(gain)):
        for k, price in enumerate(PRICES):
            for i in range(len(net)):
                net[i] = gains[hour, i] - price * exposures[hour, i]
            # Theorem 4: fill the best programs first, up to their limits, as shares of the site.
            room, best = 1.0, _highest(net)
            while room > 0 and net[best] > 0:
                share = min(limits[hour, best], room)
                gain[hour // 24, k] += share * gains[hour, best]
                use[hour // 24, k] += share * exposures[hour, best]
                room, net[best] = room - share, 0.0
                best = _highest(net)
    return gain, use


def _highest(values: Array) -> int:
    """`argmax`, which in compiled code takes several times as long on so few values."""
    best = 0
    for i in range(1, len(values)):
        best = i if values[i] > values[best] else best
    return best


def values(gain: Array, use: Array, chances: Array, left: Array, days: int) -> Array:
    """V, for n from 0 to `days` and B in `left`, which comes from `levels`."""
    # For each (day, λ, B). Committed MW must fit in the downtime left, and so must the day's use.
    share = np.minimum(np.minimum(left, 1), left / np.maximum(use, 1e-9)[..., None])
    after = np.maximum(left - share * use[..., None], 0)
    below = (np.sqrt(after / left[-1]) * (len(left) - 1)).astype(np.int64).clip(0, len(left) - 2)
    part = (after - left[below]) / np.diff(left)[below]
    return _induct(share * gain[..., None], below.astype(np.uint64), part, chances, days)


@compiled
def _induct(gain: Array, below: Any, part: Array, chances: Array, days: int) -> Array:
    """Backward induction. A day leaves B a `part` of the way from level `below` to the next."""
    value = np.zeros((days + 1, gain.shape[2]))
    for n in range(1, days + 1):
        later, rise = value[n - 1], np.diff(value[n - 1])
        for day in range(len(gain)):
            best = later.copy()
            for k in range(gain.shape[1]):
                for b in range(len(best)):
                    rest = later[below[day, k, b]] + part[day, k, b] * rise[below[day, k, b]]
                    best[b] = max(best[b], gain[day, k, b] + rest)
            value[n] += chances[day] * best
    return value
