"""The feasible set (equation 8): c ≥ 0, Σc ≤ the capacity, and each program's own limit."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cryptoas_gym.model.arrays import Array


def project(profile_mw: ArrayLike, capacity_mw: float, limits_mw: ArrayLike | None = None) -> Array:
    """Equation 36: the feasible profile nearest to `profile_mw`.

    It is clip(x − τ, 0, limit), for the least τ ≥ 0 at which the total fits.
    """
    x = np.asarray(profile_mw, dtype=float)
    limits = upper_bounds(capacity_mw, limits_mw, x.shape)
    corners = np.concatenate([x, x - limits, np.zeros_like(x[..., :1])], axis=-1)
    levels = np.sort(np.maximum(corners, 0))[..., ::-1]
    # Follow straight lines through these growing profiles, from zero, until the facility is full.
    path_mw = np.clip(x[..., None, :] - levels[..., None], 0, limits[..., None, :])
    end: Array = path_mw[..., -1, :]
    fits = end.sum(axis=-1, keepdims=True) <= capacity_mw
    if fits.all():
        return end
    steps = path_mw[..., 1:, :] - path_mw[..., :-1, :]
    room = capacity_mw - path_mw[..., :-1, :].sum(axis=-1)
    growth = steps.sum(axis=-1)
    taken = room.clip(0, growth) / np.where(growth > 0, growth, 1)
    return np.where(fits, end, np.minimum((taken[..., None] * steps).sum(axis=-2), end))


def cheapest_vertex(slopes: Array, capacity_mw: float, limits_mw: Array) -> Array:
    """The feasible profile that minimises a linear cost: fill the best programs first."""
    profile_mw = np.zeros(len(slopes))
    room_mw = capacity_mw
    for i in slopes.argsort(kind="stable").tolist():
        if slopes[i] < 0:
            profile_mw[i] = min(limits_mw[i], room_mw)
            room_mw -= profile_mw[i]
    return profile_mw


def upper_bounds(capacity_mw: float, limits_mw: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """The most that each program can take, where a limit may be absent or infinite."""
    limits = np.asarray(capacity_mw if limits_mw is None else limits_mw, dtype=float)
    bounds_mw: Array = np.minimum(limits, capacity_mw, out=np.empty(shape))
    return bounds_mw


def diameter_mw(capacity_mw: float, programs: int) -> float:
    """Equation 18, the paper's D: no two feasible profiles are further apart."""
    return capacity_mw * (math.sqrt(2) if programs > 1 else 1.0)
