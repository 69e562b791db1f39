"""The exact optimum of the paper's stochastic program (equation 7), which several agents need."""

import math

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.tangents import as_planes, tangent_into
from cryptoas_gym.compiling import compiled, inlined
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.envs.task import Task
from cryptoas_gym.errors import InputError
from cryptoas_gym.model import exposure as to_exposure
from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.model.costs import affine_pieces
from cryptoas_gym.model.feasible import upper_bounds

_ROUNDING = 1e-12  # a share of a quantity that counts as nothing
_MOST_CUTS = 10_000  # a year of scenarios takes about a hundred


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
    return cheapest_profile(as_planes(pieces), capacity_mw, limits)


def cheapest_profile(planes: Array, capacity_mw: float, limits_mw: Array) -> Array:
    """`solve_exact`, for a cost that is already in pieces: see `as_planes`."""
    size = len(limits_mw) + 1
    corner, edges, tangent, cut = np.zeros(size), np.eye(size), np.zeros(size), np.zeros(size)
    problem = planes, np.arange(len(planes)), capacity_mw, limits_mw
    is_sound = len(planes) and math.isfinite(planes.sum() + sum(limits_mw.tolist()))
    if not (is_sound and _cut(corner, edges, tangent, cut, *problem)):
        raise InputError(
            "Found no optimum. Give at least one scenario, finite exposures, margins and "
            "capacities, and limits of 0 or more."
        )
    return corner[:-1]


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


@compiled
def _cut(
    corner: Array,
    edges: Array,
    tangent: Array,
    cut: Array,
    planes: Array,
    scenarios: Indices,
    capacity_mw: float,
    limits_mw: Array,
) -> bool:
    """Move `corner` to the lowest point that is feasible, and on or above the mean cost.

    A point is a profile and then a height, in $. Every one of the corner's `edges` leads uphill, so
    no such point is lower. While some constraint cuts the corner off, move to where an edge
    meets that cut: this is the dual simplex method. The arrays are changed in place.
    """
    programs = len(limits_mw)
    profile_mw = corner[:programs]
    # Start on the tangent at zero, with each program at whichever bound is cheaper.
    tangent_into(tangent, planes, scenarios, profile_mw)
    steepest = 1.0
    for i in range(programs):
        steepest = max(steepest, abs(tangent[i]))
    tilt = _ROUNDING * steepest
    corner[programs] = tangent[programs]
    for i in range(programs):
        at_limit = tangent[i] + tilt * math.sqrt(i + 1) < 0
        corner[i], edges[i, i] = (limits_mw[i], -1.0) if at_limit else (0.0, 1.0)
        corner[programs] += tangent[i] * corner[i]
        edges[i, programs] = tangent[i] * edges[i, i]

    for _ in range(_MOST_CUTS):
        excess = _broken_bound(cut, profile_mw, capacity_mw, limits_mw)
        if excess <= _ROUNDING * capacity_mw:  # feasible: but is the cost there above the corner?
            tangent_into(tangent, planes, scenarios, profile_mw)
            excess, cut[programs] = tangent[programs] - corner[programs], -1.0
            for i in range(programs):
                excess, cut[i] = excess + tangent[i] * profile_mw[i], tangent[i]
            if excess <= tilt * capacity_mw:
                for i in range(programs):  # remove what rounding has left
                    is_used = corner[i] > _ROUNDING * capacity_mw
                    corner[i] = min(corner[i], limits_mw[i]) if is_used else 0.0
                return True
        if not _move_to_cut(corner, edges, cut, excess, tilt):
            break
    return False


@inlined
def _broken_bound(cut: Array, profile_mw: Array, capacity_mw: float, limits_mw: Array) -> float:
    """By how many MW the profile most breaks a bound. `cut` gets that bound's outward direction."""
    excess_mw, worst, side = -capacity_mw, -1, 1.0
    for i in range(len(profile_mw)):
        excess_mw += profile_mw[i]
    for i in range(len(profile_mw)):
        if -profile_mw[i] > excess_mw:
            excess_mw, worst, side = -profile_mw[i], i, -1.0
        if profile_mw[i] - limits_mw[i] > excess_mw:
            excess_mw, worst, side = profile_mw[i] - limits_mw[i], i, 1.0
    for i in range(len(profile_mw)):
        cut[i] = side if worst == i or worst < 0 else 0.0
    cut[-1] = 0.0
    return excess_mw


@inlined
def _move_to_cut(corner: Array, edges: Array, cut: Array, excess: float, tilt: float) -> bool:
    """Follow the edge that removes the `excess` for the least rise, and turn the edges to match."""
    size = len(corner)
    best, best_rise, best_relief = -1, np.inf, 0.0
    for k in range(size):
        relief = length = 0.0
        for i in range(size):
            relief -= cut[i] * edges[k, i]
            length += abs(edges[k, i])
        # A slight tilt against later programs settles ties, so that the search cannot circle.
        rise = edges[k, -1]
        for i in range(size - 1):
            rise += tilt * math.sqrt(i + 1) * edges[k, i]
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
