"""The vector environment's step, compiled by Numba. Tests tie it to the model and to `env.py`.

The same work in NumPy ran at 0.7 times CartPole's speed. Sizes arrive as the lengths of tuples,
which the compiler knows, so it unrolls the loops over programs and machine types.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cryptoas_gym.model.arrays import Array, Array32, Indices

# Minima without branches need the promise of no NaN, which the environment keeps.
_compiled = njit(cache=True, error_model="numpy", fastmath={"nnan", "nsz", "contract"})


def by_hour_of_day(table: NDArray[Any]) -> NDArray[Any]:
    """The table's rows as (24, days, columns), for `gather`."""
    padded = np.pad(table, ((0, -len(table) % 24), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, 24, table.shape[1]).swapaxes(0, 1))


@_compiled
def gather(table: NDArray[Any], rows: Indices, order: Indices) -> NDArray[Any]:
    """Rows of a `by_hour_of_day` table, read in `order`.

    Episodes start at midnights and move in step, so a step needs one hour of many days. Read in
    time order, those are one sweep through memory, which is far quicker than jumping about.
    """
    found = np.empty((len(rows), table.shape[2]), table.dtype)
    for env in order.view(np.uint64):  # unsigned: no check for negative indices
        day, hour = divmod(np.uint64(rows[env]), np.uint64(24))
        for column in range(table.shape[2]):
            found[env, column] = table[hour, day, column]
    return found


@njit(cache=True)
def all_within(shares: Array, bound: float) -> bool:
    """False for NaN too."""
    outside, flat = 0, shares.ravel()
    for i in range(len(flat)):
        outside += not abs(flat[i]) <= bound
    return outside == 0


@_compiled
def draw(hours: Array, draws: Array, laws: Array) -> None:
    """`RegulationLaw.rates`, into the deployments of `hours` that are still to be drawn.

    `hours` has rows of `Market.packed`; `laws` each program's coefficients, or zeros.
    """
    deployed = np.empty(len(draws), np.uint64)
    for i in range(len(laws)):
        theta, side, slope, scale = laws[i]
        if side == 0:
            continue
        column, count = np.uint64(1 + 2 * len(laws) + i), np.uint64(0)
        for env in range(len(draws)):  # list the deployed first: a branch on a coin toss is slow
            deployed[count] = env
            count += np.uint64((hours[env, column] < 0) & (side * (draws[env] - theta) > 0))
            hours[env, column] = 0.0
        for at in deployed[:count]:
            hours[at, column] = math.log(1 + side * (draws[at] - theta) * slope) * scale


@_compiled
def settle(
    shares: Array,
    hours: Array,
    downward: tuple[bool, ...],
    capacities_mw: tuple[float, ...],
    must_run: bool,
) -> tuple[Array, Array, Array]:
    """Profiles, deployments, and a row each of: real-time price, payment, lost mining, windfall."""
    count, programs, machines = len(shares), len(downward), len(capacities_mw)
    prices, limits, rates, margins = 1, 1 + programs, 1 + 2 * programs, 1 + 3 * programs
    capacity_mw = sum(capacities_mw)
    profiles_mw, deployments = np.empty((count, programs)), np.empty((count, programs))
    dollars = np.empty((4, count))

    def committed_mw(env: int, i: int, level: float) -> float:
        return min(max(shares[env, i] * capacity_mw - level, 0.0), hours[env, limits + i])

    def total_mw(env: int, level: float) -> float:
        total = 0.0
        for i in range(programs):
            total += committed_mw(env, i, level)
        return total

    for env in range(count):
        # The projection's τ. The total is linear between corners, so find the two around it.
        level, total_low = 0.0, total_mw(env, 0.0)
        if total_low > capacity_mw:
            high, total_high = 1e300, 0.0
            for i in range(programs):
                for at_limit in range(2):
                    corner = shares[env, i] * capacity_mw - at_limit * hours[env, limits + i]
                    total = total_mw(env, corner)
                    over = total > capacity_mw
                    level = max(level, corner * over)
                    total_low = min(total_low, total + 1e300 * (not over))
                    high = min(high, corner + 1e300 * over)
                    total_high = max(total_high, total * (not over))
            level += (high - level) * (total_low - capacity_mw) / (total_low - total_high)

        payment = shed_mw = forced_mw = 0.0
        for i in range(programs):
            mw, rate = committed_mw(env, i, level), hours[env, rates + i]
            exposure = 1 - rate if downward[i] else rate
            payment += hours[env, prices + i] * mw
            shed_mw += exposure * mw
            forced_mw += (1 - exposure) * mw
            profiles_mw[env, i], deployments[env, i] = mw, rate

        lost = windfall = 0.0
        for k in range(machines):  # the worst machines shed first, and the best run first
            worst, best = margins + k, margins + machines - 1 - k
            off_mw = min(shed_mw, hours[env, worst + machines])
            on_mw = min(forced_mw, hours[env, best + machines])
            shed_mw, forced_mw = shed_mw - off_mw, forced_mw - on_mw
            lost += hours[env, worst] * off_mw
            windfall -= min(hours[env, worst], 0.0) * off_mw + min(hours[env, best], 0.0) * on_mw
        if must_run:
            lost, windfall = lost + windfall, 0.0
        dollars[0, env], dollars[1, env] = hours[env, 0], payment
        dollars[2, env], dollars[3, env] = lost, windfall
    return profiles_mw, deployments, dollars


@_compiled
def write_columns(observations: Array32, first: int, values: Array32) -> None:
    for i in range(values.shape[1]):
        for env in range(len(values)):
            observations[env, np.uint64(first + i)] = values[env, i]
