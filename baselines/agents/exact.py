"""The exact optimum of the paper's stochastic program (equation 7), which several agents need."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp

from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.envs.task import Task
from cryptoas_gym.model import exposure as to_exposure
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.costs import Pieces, affine_pieces
from cryptoas_gym.model.feasible import cheapest_vertex, upper_bounds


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
    capacity_mw, programs = float(np.sum(capacities_mw)), pieces.slopes.shape[-1]
    limits = upper_bounds(capacity_mw, limits_mw, (programs,))
    profile_mw = np.zeros(programs)
    planes: list[Array] = []
    while True:
        plane = _tangent(pieces, profile_mw)
        vertex_mw = cheapest_vertex(plane[:-1], capacity_mw, limits)
        point = np.append(profile_mw, 1.0)
        tolerance = 1e-11 * (1 + capacity_mw * np.abs(plane[:-1]).max())
        # Optimal if no profile is lower on this plane, or if the planes so far were exact here.
        if plane[:-1] @ (profile_mw - vertex_mw) <= tolerance or any(
            (plane - known) @ point <= tolerance for known in planes
        ):
            return profile_mw
        planes.append(plane)
        profile_mw = vertex_mw if len(planes) == 1 else _lowest(planes, capacity_mw, limits)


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


def _tangent(pieces: Pieces, profile_mw: Array) -> Array:
    """The mean cost's tangent plane at a profile: its slopes, then its intercept."""
    largest = np.arange(len(pieces.slopes)), pieces.values(profile_mw).argmax(axis=-1)
    return np.append(pieces.slopes[largest].mean(axis=0), pieces.intercepts[largest].mean())


def _lowest(planes: list[Array], capacity_mw: float, limits_mw: Array) -> Array:
    """The feasible profile at which the highest plane is lowest: a small linear program."""
    rows = np.array([*planes, np.append(np.ones(len(limits_mw)), 0.0)])
    upper = np.append(-rows[:-1, -1], capacity_mw)
    rows[:-1, -1] = -1  # the last variable is the height
    solved = milp(  # with no integers it is linprog's solver, and quicker to call
        np.eye(rows.shape[1])[-1],
        constraints=LinearConstraint(rows, -np.inf, upper),
        bounds=Bounds(np.append(0 * limits_mw, -np.inf), np.append(limits_mw, np.inf)),
    )
    assert solved.x is not None, solved.message  # zeros are feasible, and the set is bounded
    return np.clip(solved.x[:-1], 0, limits_mw)
