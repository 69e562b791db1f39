"""The vector environment's step, compiled by Numba. Tests tie it to the model and to `env.py`.

The same work in NumPy ran at 0.7 times CartPole's speed. Sizes arrive as the lengths of tuples,
which the compiler knows, so it unrolls the loops over programs and machine types.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from cryptoas_gym.model.arrays import Array, Array32, Indices

# Minima without branches need the promise of no NaN, which the environment keeps.
_compiled = njit(cache=True, error_model="numpy", fastmath={"nnan", "nsz", "contract"})
_intrinsic: Callable[[Any], Any] = intrinsic  # Numba itself passes the first argument


@_intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    """Ask the processor to start fetching an address. It changes no result, and cannot fail."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, number = cgutils.voidptr_t, cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        read, keep, data = number(0), number(3), number(1)
        builder.call(prefetch, [builder.inttoptr(arguments[0], pointer), read, keep, data])

    return types.void(types.intp), generate


@njit(cache=True)
def all_within(shares: Array, bound: float) -> bool:
    """False for NaN too."""
    outside, flat = 0, shares.ravel()
    for i in range(len(flat)):
        outside += not abs(flat[i]) <= bound
    return outside == 0


@_compiled
def drawn_rates(draws: Array, laws: Array) -> Array:
    """`RegulationLaw.rates` for each program. `laws` has its coefficients, or zeros."""
    rates, deployed = np.zeros((len(draws), len(laws))), np.empty(len(draws), np.uint64)
    for i in range(len(laws)):
        theta, side, slope, scale = laws[i]
        count = np.uint64(0)  # list the deployed first: a branch on a coin toss is slow
        for env in range(len(draws) if side else 0):
            deployed[count] = env
            count += np.uint64(side * (draws[env] - theta) > 0)
        for at in deployed[:count]:
            rates[at, i] = math.log(1 + side * (draws[at] - theta) * slope) * scale
    return rates


@_compiled
def step(
    shares: Array,
    deployments: Array,
    rows: Indices,
    newest: Array32,
    oldest: Array32,
    hours: Array,
    next_observations: Array32,
    first_deployment_slot: int,
    downward: tuple[bool, ...],
    capacities_mw: tuple[float, ...],
    must_run: bool,
) -> tuple[Array32, Array, Array]:
    """Settle each environment's row.

    `hours` is `Market.packed`. `deployments` comes in as drawn, and leaves as settled, with a copy
    in `newest`. The observations show `oldest`. Returns them, the profiles, and a row each of
    real-time price, payment, lost mining and windfall.
    """
    count, programs, machines = len(shares), len(downward), len(capacities_mw)
    prices, limits, rates, margins = 1, 1 + programs, 1 + 2 * programs, 1 + 3 * programs
    capacity_mw, slots = sum(capacities_mw), next_observations.shape[1]
    observations = np.empty((count, slots), np.float32)
    profiles_mw, dollars = np.empty((count, programs)), np.empty((4, count))

    def committed_mw(env: Any, at: Any, i: int, level: float) -> Any:
        return min(max(shares[env, i] * capacity_mw - level, 0.0), hours[at, limits + i])

    def total_mw(env: Any, at: Any, level: float) -> float:
        total = 0.0
        for i in range(programs):
            total += committed_mw(env, at, i, level)
        return total

    for env in range(count):
        # Episodes lie all over the tables, so without this most of a step is a wait for memory.
        soon = rows[min(env + 8, count - 1)]
        for byte in range(0, hours.strides[0] + 63, 64):
            _prefetch(np.intp(hours.ctypes.data) + soon * hours.strides[0] + byte)
        for byte in range(0, 4 * slots + 63, 64):
            _prefetch(np.intp(next_observations.ctypes.data) + soon * 4 * slots + byte)

        at = np.uint64(rows[env])  # unsigned: no check for a negative index
        # The projection's τ. The total is linear between corners, so find the two around it.
        level, total_low = 0.0, total_mw(env, at, 0.0)
        if total_low > capacity_mw:
            high, total_high = 1e300, 0.0
            for i in range(programs):
                for at_limit in range(2):
                    corner = shares[env, i] * capacity_mw - at_limit * hours[at, limits + i]
                    total = total_mw(env, at, corner)
                    over = total > capacity_mw
                    level = max(level, corner * over)
                    total_low = min(total_low, total + 1e300 * (not over))
                    high = min(high, corner + 1e300 * over)
                    total_high = max(total_high, total * (not over))
            level += (high - level) * (total_low - capacity_mw) / (total_low - total_high)

        payment = shed_mw = forced_mw = 0.0
        for i in range(programs):
            mw, recorded = committed_mw(env, at, i, level), hours[at, rates + i]
            rate = deployments[env, i] if recorded < 0 else recorded
            exposure = 1 - rate if downward[i] else rate
            payment += hours[at, prices + i] * mw
            shed_mw += exposure * mw
            forced_mw += (1 - exposure) * mw
            profiles_mw[env, i], deployments[env, i], newest[env, i] = mw, rate, rate

        lost = windfall = 0.0
        for k in range(machines):  # the worst machines shed first, and the best run first
            worst, best = margins + k, margins + machines - 1 - k
            off_mw = min(shed_mw, hours[at, worst + machines])
            on_mw = min(forced_mw, hours[at, best + machines])
            shed_mw, forced_mw = shed_mw - off_mw, forced_mw - on_mw
            lost += hours[at, worst] * off_mw
            windfall -= min(hours[at, worst], 0.0) * off_mw + min(hours[at, best], 0.0) * on_mw
        if must_run:
            lost, windfall = lost + windfall, 0.0
        dollars[0, env], dollars[1, env] = hours[at, 0], payment
        dollars[2, env], dollars[3, env] = lost, windfall

        for slot in range(slots):
            observations[env, slot] = next_observations[at, slot]
        for i in range(programs):
            observations[env, np.uint64(first_deployment_slot + i)] = oldest[env, i]
    return observations, profiles_mw, dollars
