"""The paper's hour, which every task's rule starts from: commit, get paid, and lose mining.

This follows "The reward" in `docs/environment.md`. `cryptoas_gym.model` has the same mathematics
for arrays, and property tests tie the two together.
"""

from math import inf
from typing import Any

from cryptoas_gym.model.arrays import Array

Record = Any  # a NumPy record, whose fields are its attributes


def commit(rules: Record, hour: Record, action: Array, most_mw: float, info: Record) -> None:
    """Commit the feasible profile nearest to `action`, with at most `most_mw` in all.

    It fills in `info`'s `profile_mw`, `off_mw`, `capacity_payment`, `lost_mining` and `windfall`.
    """
    profile_mw, deployment = info.profile_mw, info.deployment
    for i in range(len(profile_mw)):
        profile_mw[i] = action[i] * rules.capacity_mw
    project_into(profile_mw, min(rules.capacity_mw, max(most_mw, 0.0)), hour.limits_mw)

    capacity_payment = off_mw = forced_mw = 0.0
    for i in range(len(profile_mw)):
        exposure = 1 - deployment[i] if rules.downward[i] else deployment[i]
        capacity_payment += hour.prices[i] * profile_mw[i]
        off_mw += exposure * profile_mw[i]
        forced_mw += (1 - exposure) * profile_mw[i]

    lost_mining, windfall = mining_losses(hour, off_mw, forced_mw)
    if rules.must_run:
        lost_mining, windfall = lost_mining + windfall, 0.0
    info.capacity_payment, info.lost_mining = capacity_payment, lost_mining
    info.windfall, info.off_mw = windfall, off_mw


def mining_losses(hour: Record, off_mw: float, forced_mw: float) -> tuple[float, float]:
    """The paper's lost mining income, and the windfall that `must_run` adds to it.

    The worst machines are switched off first, and the best are forced to run first.
    """
    lost = windfall = 0.0
    for worst in range(len(hour.margins)):
        best = len(hour.margins) - 1 - worst
        shed_mw = min(off_mw, hour.capacities_mw[worst])
        run_mw = min(forced_mw, hour.capacities_mw[best])
        off_mw, forced_mw = off_mw - shed_mw, forced_mw - run_mw
        lost += hour.margins[worst] * shed_mw
        windfall -= min(hour.margins[worst], 0.0) * shed_mw + min(hour.margins[best], 0.0) * run_mw
    return lost, windfall


def project_into(x_mw: Array, capacity_mw: float, limits_mw: Array) -> None:
    """Equation 36: replace `x_mw` with the nearest feasible profile.

    That is clip(x − τ, 0, limit), for the least τ ≥ 0 at which the total fits. The total bends
    only where a program meets 0 or its limit. Find the least such corner that fits, then lower it.
    A limit that the capacity implies may be infinite, which is quicker.
    """
    level = 0.0
    if capacity_mw > 0 and _total_mw(x_mw, 0.0, limits_mw) > capacity_mw:
        level = inf
        for i in range(len(limits_mw)):
            level = min(level, _if_it_fits(x_mw[i], x_mw, capacity_mw, limits_mw))
            if limits_mw[i] < inf:
                at_limit = x_mw[i] - limits_mw[i]
                level = min(level, _if_it_fits(at_limit, x_mw, capacity_mw, limits_mw))
        growing = 0
        for i in range(len(limits_mw)):
            growing += (x_mw[i] - limits_mw[i] < level) & (level <= x_mw[i])
        level -= (capacity_mw - _total_mw(x_mw, level, limits_mw)) / max(growing, 1)
    for i in range(len(limits_mw)):
        x_mw[i] = min(max(x_mw[i] - level, 0.0), limits_mw[i], capacity_mw)


def _if_it_fits(level: float, x_mw: Array, capacity_mw: float, limits_mw: Array) -> float:
    return level if _total_mw(x_mw, level, limits_mw) <= capacity_mw else inf


def _total_mw(x_mw: Array, level: float, limits_mw: Array) -> float:
    total = 0.0
    for i in range(len(limits_mw)):
        total += min(max(x_mw[i] - level, 0.0), limits_mw[i])
    return total
