"""One hour of any task: from (hour, state, action) to (state, dollars).

This follows "The reward" in `docs/environment.md`, and the three rules in `docs/site.md`.
`cryptoas_gym.model` has the same rules for arrays, and property tests tie the two together.
`rules` and `hour` are records: `records.py` lists their fields.
"""

from math import inf
from typing import Any, NamedTuple

from cryptoas_gym.compiling import inlined
from cryptoas_gym.model.arrays import Array

Record = Any


class State(NamedTuple):
    """What carries over to the next hour. Outside the site task, downtime is infinite."""

    downtime_left_mwh: float
    last_off_mw: float
    off_at_highest_load_mw: float  # in this month so far
    off_at_peak_mw: float  # never shown: which hour was the peak is known only after the month


class Settlement(NamedTuple):
    """An hour's dollars, and the downtime that it leaves."""

    reward: float
    capacity_payment: float
    lost_mining: float
    windfall: float
    restart_cost: float
    peak_credit: float
    downtime_left_mwh: float


@inlined
def transition(
    rules: Record, hour: Record, deployment: Array, state: State, action: Array, profile_mw: Array
) -> tuple[State, Settlement]:
    """Settle an hour. It changes nothing but `profile_mw`, where it leaves what was committed."""
    for i in range(len(hour.prices)):
        profile_mw[i] = action[i] * rules.capacity_mw
    # Any committed MW may be called, so all of them must fit in the downtime left.
    project_into(profile_mw, min(rules.capacity_mw, state.downtime_left_mwh), hour.limits_mw)

    capacity_payment = off_mw = forced_mw = 0.0
    for i in range(len(hour.prices)):
        exposure = 1 - deployment[i] if rules.downward[i] else deployment[i]
        capacity_payment += hour.prices[i] * profile_mw[i]
        off_mw += exposure * profile_mw[i]
        forced_mw += (1 - exposure) * profile_mw[i]

    lost_mining, windfall = mining_losses(hour, off_mw, forced_mw)
    if rules.must_run:
        lost_mining += windfall
    if rules.must_run or rules.is_site:  # a site runs all that it has not committed
        windfall = 0.0

    restart_cost = peak_credit = left_mwh = 0.0
    if rules.is_site:
        restart_cost = rules.restart_cost * max(0.0, state.last_off_mw - off_mw)
        off_at_peak_mw = off_mw if hour.is_peak else state.off_at_peak_mw
        off_at_highest_mw = off_mw if hour.is_highest_load else state.off_at_highest_load_mw
        left_mwh = max(0.0, state.downtime_left_mwh - off_mw)
        state = State(left_mwh, off_mw, off_at_highest_mw, off_at_peak_mw)
        if hour.ends_month:
            peak_credit = rules.peak_credit_per_mw * off_at_peak_mw
            state = State(hour.next_allowance_mwh, off_mw, 0.0, 0.0)

    reward = capacity_payment - lost_mining - restart_cost + peak_credit
    return state, Settlement(
        reward, capacity_payment, lost_mining, windfall, restart_cost, peak_credit, left_mwh
    )


@inlined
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


@inlined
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


@inlined
def _if_it_fits(level: float, x_mw: Array, capacity_mw: float, limits_mw: Array) -> float:
    return level if _total_mw(x_mw, level, limits_mw) <= capacity_mw else inf


@inlined
def _total_mw(x_mw: Array, level: float, limits_mw: Array) -> float:
    total = 0.0
    for i in range(len(limits_mw)):
        total += min(max(x_mw[i] - level, 0.0), limits_mw[i])
    return total
