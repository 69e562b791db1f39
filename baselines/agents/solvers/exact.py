"""The exact optimum of the paper's stochastic program (equation 7), which several agents need."""

import math

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.solvers.tangents import as_planes, tangent_into
from cryptoas_gym.compiling import compiled
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.errors import InputError
from cryptoas_gym.model import exposure as to_exposure
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.costs import affine_pieces
from cryptoas_gym.model.feasible import cheapest_vertex, upper_bounds
from cryptoas_gym.tasks import Task

_ROUNDING = 1e-12  # a share of a quantity that counts as nothing
_MOST_CUTS = 10_000  # a year of scenarios takes about a hundred
_NO_OPTIMUM = "Found no optimum. Give capacities and limits of 0 or more."


def solve_exact(
    exposure: ArrayLike,
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    *,
    limits_mw: ArrayLike | None = None,
    settlement: str = "paper",
) -> Array:
    """The profile in MW with the least mean cost over the scenarios, which are the rows.

    This is Kelley's cutting-plane method. The mean cost is convex and piecewise affine (Lemma 1),
    so its tangent planes bound it from below, and finitely many of them describe it exactly.
    """
    pieces = affine_pieces(np.atleast_2d(exposure), margins, capacities_mw, prices, settlement)
    capacity_mw = float(np.asarray(capacities_mw).sum())
    limits = upper_bounds(capacity_mw, limits_mw, pieces.slopes.shape[-1:])
    planes = as_planes(pieces)
    if not limits.min() >= 0:
        raise InputError(_NO_OPTIMUM)
    return cheapest_profile(planes, capacity_mw, limits)


def cheapest_profile(planes: Array, capacity_mw: float, limits_mw: Array) -> Array:
    """`solve_exact`, for a cost that is already in pieces: see `as_planes`."""
    scenarios = np.arange(len(planes))
    at_zero, at_vertex = np.zeros((2, len(limits_mw) + 1))
    tangent_into(at_zero, planes, scenarios, np.zeros(len(limits_mw)))
    vertex_mw = cheapest_vertex(at_zero[:-1], capacity_mw, limits_mw)
    # Most hours end here: the best profile for the tangent at zero is best for its own one too.
    tangent_into(at_vertex, planes, scenarios, vertex_mw)
    slopes = at_vertex[:-1]
    if slopes.dot(vertex_mw - cheapest_vertex(slopes, capacity_mw, limits_mw)) <= 0:
        return vertex_mw
    return _cut_down(planes, at_zero, capacity_mw, limits_mw)


def _cut_down(planes: Array, tangent: Array, capacity_mw: float, limits_mw: Array) -> Array:
    """The lowest point that is feasible, and on or above the mean cost, starting from a `tangent`.

    A point is a profile and then a height, in $. All `edges` of the `corner` lead uphill, so no
    such point is lower. While a constraint cuts the corner off, move to that cut: this is the dual
    simplex method.
    """
    limits, scenarios = limits_mw.tolist(), np.arange(len(planes))
    corner, cut = np.zeros((2, len(tangent)))
    profile_mw, edges = corner[:-1], np.eye(len(corner))
    *slopes, height = tangent.tolist()
    # A slight tilt against earlier programs settles ties, so that the search cannot circle.
    tilt = _ROUNDING * max(1.0, *map(abs, slopes))
    # Start on the tangent, with each program at whichever bound is cheaper.
    for i, slope in enumerate(slopes):
        edges[i, -1] = slope
        if slope + tilt / math.sqrt(i + 1) < 0:
            corner[i], edges[i, i], edges[i, -1] = limits[i], -1, -slope
            height += slope * limits[i]
    corner[-1] = height

    for _ in range(_MOST_CUTS):
        excess = _broken_bound(cut, profile_mw.tolist(), capacity_mw, limits)
        if excess <= _ROUNDING * capacity_mw:  # feasible: but is the cost there above the corner?
            tangent_into(cut, planes, scenarios, profile_mw)
            intercept, cut[-1] = cut[-1], -1
            excess = cut.dot(corner) + intercept
            if excess <= tilt * capacity_mw:
                is_used = profile_mw > _ROUNDING * capacity_mw
                return np.where(is_used, np.minimum(profile_mw, limits_mw), 0.0)
        if not (math.isfinite(excess) and _move_to_cut(corner, edges, cut, excess, tilt)):
            break
    raise InputError(_NO_OPTIMUM)


def best_fixed_profile(task: Task, hours: Outcome) -> Array:
    """Equation 33: the one profile that earns most over these hours, each at its own prices."""
    if len(hours) == 0:
        return np.zeros(len(task.programs))
    return solve_exact(
        to_exposure(hours.deployment, task.downward),
        hours.margins,
        task.facility.capacities_mw,
        np.where(hours.on_offer, hours.prices, np.nan),
        limits_mw=task.limits_mw,
        settlement=task.settlement,
    )


def _broken_bound(
    cut: Array, profile_mw: list[float], capacity_mw: float, limits_mw: list[float]
) -> float:
    """By how many MW the profile most breaks a bound. `cut` gets that bound's outward direction."""
    excess_mw, side = sum(profile_mw) - capacity_mw, 1
    programs: int | slice = slice(-1)
    for i, mw in enumerate(profile_mw):
        if -mw > excess_mw:
            excess_mw, programs, side = -mw, i, -1
        if mw - limits_mw[i] > excess_mw:
            excess_mw, programs, side = mw - limits_mw[i], i, 1
    cut.fill(0)
    cut[programs] = side
    return excess_mw


@compiled
def _move_to_cut(corner: Array, edges: Array, cut: Array, excess: float, tilt: float) -> bool:
    """Follow the edge that removes the `excess` for the least rise, and turn the edges to match."""
    size = len(corner)
    best, best_rise, best_relief = -1, np.inf, 0.0
    for k in range(size):
        relief = length = 0.0
        for i in range(size):
            relief -= cut[i] * edges[k, i]
            length += abs(edges[k, i])
        rise = edges[k, -1]
        for i in range(size - 1):
            rise += tilt / math.sqrt(i + 1) * edges[k, i]
        if relief > _ROUNDING * length and rise / relief < best_rise:
            best, best_rise, best_relief = k, rise / relief, relief
    if best < 0:  # no edge meets the cut, so nothing is feasible
        return False
    for i in range(size):
        edges[best, i] /= best_relief
        corner[i] += excess * edges[best, i]
    for k in range(size):
        if k != best:  # from now on, it runs along the cut
            across = 0.0
            for i in range(size):
                across += cut[i] * edges[k, i]
            for i in range(size):
                edges[k, i] += across * edges[best, i]
    return True
