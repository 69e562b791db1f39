"""The cost of a profile in one hour (Section 3).

The last axis runs over programs in `profile_mw` (c), `exposure` (e) and `prices` (p), and over
machine types in `margins` (r) and `capacities_mw`. Machine types may come in any order.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cryptoas_gym.errors import unknown
from cryptoas_gym.model.arrays import Array

SETTLEMENTS = ("paper", "must_run")


def exposure(deployment: ArrayLike, downward: ArrayLike = False) -> Array:
    """The share of a committed MW that does not mine: ε, or 1 − ε for a downward program."""
    rates = np.asarray(deployment, dtype=float)
    return np.where(downward, 1 - rates, rates)


def fill(total_mw: Array, capacities_mw: Array) -> Array:
    """Equation 3: each type takes what those before it left, up to its capacity."""
    parts = []
    for k in range(capacities_mw.shape[-1] - 1):
        parts.append(np.minimum(total_mw, capacities_mw[..., k]))
        total_mw = total_mw - parts[-1]
    return np.stack([*parts, total_mw], axis=-1)  # a feasible total fits in the last type


def dispatch(shed_mw: ArrayLike, margins: ArrayLike, capacities_mw: ArrayLike) -> Array:
    """Theorem 1: the MW that each machine type sheds, lowest margin first."""
    ranked_mw = by_margin(margins, capacities_mw)[1]
    shed = np.minimum(fill(np.asarray(shed_mw, dtype=float), ranked_mw), ranked_mw)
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
    margin, capacity = by_margin(margins, capacities_mw)
    shed_mw = (profile * np.asarray(exposure)).sum(axis=-1)
    shed = fill(shed_mw, capacity)
    dollars: Array = (margin * shed).sum(axis=-1) - (profile * np.asarray(prices)).sum(axis=-1)
    if settlement == "paper":
        return dollars
    # A machine with a negative margin would be off anyway: shedding it saves nothing, and forcing
    # it to run loses that margin. The best machines are forced to run first.
    forced = fill(profile.sum(axis=-1) - shed_mw, capacity[..., ::-1])[..., ::-1]
    windfall: Array = (np.maximum(-margin, 0) * (shed + forced)).sum(axis=-1)
    return dollars + windfall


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
        i, j = divmod(np.arange(margin.shape[-1] ** 2), margin.shape[-1])  # every pair
        slopes = shed.slopes.take(i, axis=-2) + forced.slopes.take(j, axis=-2)
        intercepts = shed.intercepts.take(i, axis=-1) + forced.intercepts.take(j, axis=-1)
    slopes = slopes - price
    if (absent := np.isnan(price)).any():
        slopes = np.where(absent, 0.0, slopes)
    return Pieces(slopes, np.full(slopes.shape[:-1], intercepts))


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
    is_largest = values.argmax(axis=-1)[..., None] == np.arange(values.shape[-1])
    slope: Array = (is_largest[..., None, :] @ pieces.slopes)[..., 0, :]
    return slope


def by_margin(margins: ArrayLike, capacities_mw: ArrayLike) -> tuple[Array, Array]:
    """Margins and capacities, lowest margin first."""
    margin, capacity = np.asarray(margins, dtype=float), np.asarray(capacities_mw, dtype=float)
    order, ranked = margin.argsort(kind="stable"), np.sort(margin, kind="stable")
    if capacity.shape == margin.shape[-1:]:  # one facility: agents come here every hour
        return ranked, capacity.take(order)
    return ranked, np.take_along_axis(np.broadcast_to(capacity, margin.shape), order, axis=-1)


def check_settlement(settlement: str) -> None:
    if settlement not in SETTLEMENTS:
        raise unknown("settlement", settlement, SETTLEMENTS)


def _ramp(rates: Array, capacities_mw: Array, share: Array) -> Pieces:
    """The pieces of the cost of filling machine types in order, at rising `rates` in $/MWh."""
    filled = (rates * capacities_mw).cumsum(axis=-1) - rates * capacities_mw.cumsum(axis=-1)
    return Pieces(rates[..., None] * share, filled)
