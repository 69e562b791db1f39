"""The cost of a profile in one hour (Section 3).

The last axis runs over programs in `profile_mw` (c), `exposure` (e) and `prices` (p), and over
machine types in `margins` (r) and `capacities_mw`. Machine types may come in any order.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cryptoas_gym.errors import unknown
from cryptoas_gym.model.arrays import Array

SETTLEMENTS = ("paper", "must_run")

# The single environment settles plain floats, and everything else arrays, with the same code.
Amount = TypeVar("Amount", float, Array)
Minimum = Callable[[Any, Any], Any]


def exposure(deployment: ArrayLike, downward: ArrayLike = False) -> Array:
    """The share of a committed MW that does not mine: ε, or 1 − ε for a downward program."""
    rates = np.asarray(deployment, dtype=float)
    return np.where(downward, 1 - rates, rates)


def fill(total_mw: Amount, capacities_mw: Sequence[Any], minimum: Minimum) -> list[Amount]:
    """Equation 3: each type takes what those before it left, up to its capacity."""
    parts = []
    for capacity_mw in capacities_mw[:-1]:
        part_mw = minimum(total_mw, capacity_mw)
        total_mw = total_mw - part_mw
        parts.append(part_mw)
    parts.append(total_mw)  # a feasible total leaves no more than the last type has
    return parts


def dispatch(shed_mw: ArrayLike, margins: ArrayLike, capacities_mw: ArrayLike) -> Array:
    """Theorem 1: the MW that each machine type sheds, lowest margin first."""
    ranked_mw = by_margin(margins, capacities_mw)[1]
    parts = fill(np.asarray(shed_mw, dtype=float), _by_machine(ranked_mw), np.minimum)
    shed = np.minimum(np.stack(parts, axis=-1), ranked_mw)
    rank = np.argsort(np.argsort(margins, kind="stable"))
    return np.take_along_axis(shed, np.broadcast_to(rank, shed.shape), axis=-1)


def cost(
    profile_mw: ArrayLike,
    exposure: ArrayLike,
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    settlement: str = "paper",
) -> Array:
    """Equation 6: lost mining income less the capacity payment, in $, for a feasible profile."""
    check_settlement(settlement)
    profile = np.asarray(profile_mw, dtype=float)
    margin, capacity = map(_by_machine, by_margin(margins, capacities_mw))
    shed_mw = (profile * np.asarray(exposure)).sum(axis=-1)
    shed = fill(shed_mw, capacity, np.minimum)
    dollars: Array = weighted_sum(margin, shed) - (profile * np.asarray(prices)).sum(axis=-1)
    if settlement == "must_run":
        return dollars + windfall(
            shed, profile.sum(axis=-1) - shed_mw, margin, capacity, np.minimum
        )
    return dollars


def windfall(
    shed: Sequence[Amount],
    forced_mw: Amount,
    margins: Sequence[Amount],
    capacities_mw: Sequence[Any],
    minimum: Minimum,
) -> Amount:
    """What `must_run` adds to the paper's cost. Machine types come lowest margin first.

    A machine with a negative margin would be off anyway: shedding it saves nothing, and forcing
    it to run loses that margin. The best machines are forced to run first.
    """
    forced = fill(forced_mw, capacities_mw[::-1], minimum)[::-1]
    losses = [minimum(margin, 0.0) for margin in margins]
    dollars: Amount = 0.0 - weighted_sum(losses, map(add, shed, forced))
    return dollars


def weighted_sum(rates: Iterable[Any], amounts: Iterable[Any]) -> Any:
    return reduce(add, map(mul, rates, amounts))


class Pieces(NamedTuple):
    """Lemma 1, equations 10 and 11: the cost is the largest of a few affine functions."""

    slopes: Array  # (..., pieces, programs), in $/MW
    intercepts: Array  # (..., pieces), in $

    def values(self, profile_mw: Array) -> Array:
        return (self.slopes @ profile_mw[..., None])[..., 0] + self.intercepts


def affine_pieces(
    exposure: ArrayLike,
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    settlement: str = "paper",
) -> Pieces:
    """The cost's pieces: one for each critical machine type, or pair of them under `must_run`.

    A NaN price marks a program that is not on offer: what is committed to it has no effect.
    """
    check_settlement(settlement)
    share = np.asarray(exposure, dtype=float)[..., None, :]
    price = np.asarray(prices, dtype=float)[..., None, :]
    margin, capacity = by_margin(margins, capacities_mw)
    if settlement == "paper":
        slopes, intercepts = _ramp(margin, capacity, share)
    else:
        shed = _ramp(np.maximum(margin, 0), capacity, share)
        forced = _ramp(np.maximum(-margin, 0)[..., ::-1], capacity[..., ::-1], 1 - share)
        i, j = np.indices([margin.shape[-1]] * 2).reshape(2, -1)
        slopes = shed.slopes[..., i, :] + forced.slopes[..., j, :]
        intercepts = shed.intercepts[..., i] + forced.intercepts[..., j]
    slopes = np.where(np.isnan(price), 0.0, slopes - price)
    return Pieces(slopes, np.broadcast_to(intercepts, slopes.shape[:-1]))


def subgradient(
    profile_mw: ArrayLike,
    exposure: ArrayLike,
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    settlement: str = "paper",
) -> Array:
    """The slope of the largest piece, in $/MW. Equation 13: r_kc · ε − p."""
    pieces = affine_pieces(exposure, margins, capacities_mw, prices, settlement)
    values = pieces.values(np.asarray(profile_mw, dtype=float))
    slopes = np.broadcast_to(pieces.slopes, (*values.shape, pieces.slopes.shape[-1]))
    largest = values.argmax(axis=-1)[..., None, None]
    slope: Array = np.take_along_axis(slopes, largest, axis=-2)[..., 0, :]
    return slope


def by_margin(margins: ArrayLike, capacities_mw: ArrayLike) -> tuple[Array, Array]:
    """Margins and capacities, lowest margin first."""
    margin = np.asarray(margins, dtype=float)
    order = np.argsort(margin, kind="stable")
    capacity = np.broadcast_to(np.asarray(capacities_mw, dtype=float), margin.shape)
    return np.sort(margin), np.take_along_axis(capacity, order, axis=-1)


def check_settlement(settlement: str) -> None:
    if settlement not in SETTLEMENTS:
        raise unknown("settlement", settlement, SETTLEMENTS)


def _by_machine(array: Array) -> list[Array]:
    return list(np.moveaxis(array, -1, 0))


def _ramp(rates: Array, capacities_mw: Array, share: Array) -> Pieces:
    """The pieces of the cost of filling machine types in order, at rising `rates` in $/MWh."""
    filled = np.cumsum(rates * capacities_mw, axis=-1) - rates * np.cumsum(capacities_mw, axis=-1)
    return Pieces(rates[..., None] * share, filled)
