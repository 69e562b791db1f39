"""What a MWh of downtime is worth, by dynamic programming over days like those of the past.

    V(0, B) = 0
    V(n, B) = mean over past days of  max over λ of  gain(day, λ) + V(n − 1, B − use(day, λ))

V(n, B) is the profit to expect from n days with B of downtime left. `gain` and `use` are what a
day would have brought had every hour priced downtime at λ. Everything is for one MW of the site,
so B is in hours, and V's slope in B is in $/MWh.
"""

import numpy as np

from cryptoas_gym.compiling import compiled
from cryptoas_gym.model.arrays import Array

PRICES = np.append(0, np.geomspace(10, 20_000, 18))  # the λ to choose from, in $/MWh


def levels(allowance_hours: float) -> Array:
    """The B at which V is kept. They lie closer near 0, where V bends most."""
    return max(allowance_hours, 1e-6) * np.linspace(0, 1, 41) ** 2


def day_totals(gains: Array, exposures: Array, limits: Array) -> tuple[Array, Array]:
    """`gain` and `use` as (days, λ), from arrays of (hours, programs) that hold whole days."""
    net = gains - PRICES[:, None, None] * exposures
    # Theorem 4: fill the best programs first, up to their limits, which are shares of the site.
    order = np.argsort(-net, axis=-1)
    wanted = np.take_along_axis(limits * (net > 0), order, axis=-1)
    shares = np.empty_like(wanted)
    np.put_along_axis(shares, order, np.diff(wanted.cumsum(-1).clip(0, 1), prepend=0), axis=-1)
    gain, use = (
        (shares * each).reshape(len(PRICES), len(gains) // 24, -1).sum(-1).T.copy()
        for each in (gains, exposures)
    )
    return gain, use


@compiled
def values(gain: Array, use: Array, chances: Array, left: Array, days: int) -> Array:
    """V, for n from 0 to `days` and B in `left`, which comes from `levels`."""
    value = np.zeros((days + 1, len(left)))
    step = (len(left) - 1) / np.sqrt(left[-1])
    for n in range(1, days + 1):
        for day in range(len(chances)):
            for b in range(1, len(left)):
                best = value[n - 1, b]
                for k in range(gain.shape[1]):
                    # Committed MW must fit in the downtime left, and so must the day's use.
                    share = min(1.0, left[b], left[b] / max(use[day, k], 1e-9))
                    after = max(left[b] - share * use[day, k], 0.0)
                    below = min(int(np.sqrt(after) * step), len(left) - 2)
                    part = (after - left[below]) / (left[below + 1] - left[below])
                    rest = (1 - part) * value[n - 1, below] + part * value[n - 1, below + 1]
                    best = max(best, share * gain[day, k] + rest)
                value[n, b] += chances[day] * best
    return value
