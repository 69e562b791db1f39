"""`greedy`: Theorem 4's all-or-nothing rule (Section 6.1, equations 26 and 27).

The paper states it for one machine type. For more, this uses their capacity-weighted margin.
"""

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.base import Problem, RecentDays
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.costs import check_settlement
from cryptoas_gym.model.feasible import cheapest_vertex, upper_bounds


def solve_greedy(
    exposure: ArrayLike,
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    *,
    limits_mw: ArrayLike | None = None,
    settlement: str = "paper",
) -> Array:
    """The profile in MW: all to the program with the highest p − r E[ε], if that is positive.

    What a limit leaves over goes to the next best. Rows of `exposure` and `margins` are scenarios,
    of which only the means count. A NaN price marks a program that is not on offer.
    """
    profit = profit_per_mw(exposure, margins, capacities_mw, prices, settlement)
    gain, capacity_mw = mean_of_rows(profit), float(np.asarray(capacities_mw).sum())
    return cheapest_vertex(-gain, capacity_mw, upper_bounds(capacity_mw, limits_mw, gain.shape))


def profit_per_mw(
    exposure: ArrayLike,
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    settlement: str,
    *,
    known_margin: bool = True,
) -> Array:
    """What one MW earns with one machine type, p − r ε, as (scenarios, programs).

    The paper takes r as known, so every scenario gets the mean. Otherwise each keeps its own.
    """
    check_settlement(settlement)
    capacities, by_type = np.atleast_1d(capacities_mw), np.atleast_2d(margins)
    if by_type.shape[1:] != capacities.shape or not np.isfinite(by_type).all():
        raise InputError(
            f"margins must hold a finite number for each of the {capacities.size} machine types, "
            f"and may have a row for each scenario. Its shape is {np.shape(margins)}."
        )
    margin = by_type @ capacities[:, None] / capacities.sum()
    if known_margin:
        margin = mean_of_rows(margin)
    loss = margin * np.atleast_2d(exposure)
    if settlement == "must_run":  # at a negative margin, the MW that keep running lose instead
        loss -= np.minimum(margin, 0)
    price = np.asarray(prices, dtype=float)
    return np.where(np.isnan(price), 0.0, price - loss)


def mean_of_rows(values: Array) -> Array:
    """`values.mean(axis=0)`, which on a small array takes three times as long."""
    mean: Array = np.add.reduce(values) / len(values)
    return mean


class Greedy(RecentDays):
    def solve(self, problem: Problem) -> Array:
        return solve_greedy(**problem)
