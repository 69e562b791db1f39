"""The mean cost's tangent plane, which both `ssgd` and the exact solver descend by."""

import math

import numpy as np

from cryptoas_gym.compiling import compiled
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.model.costs import Pieces


def as_planes(pieces: Pieces) -> Array:
    """An array of (..., pieces, programs + 1): each piece's slopes, then its intercept.

    Compiled code does not check its indices, so what it is given is checked here.
    """
    planes = np.empty((*pieces.intercepts.shape, pieces.slopes.shape[-1] + 1))
    planes[..., :-1], planes[..., -1] = pieces
    if not (pieces.slopes.size and math.isfinite(planes.sum())):
        raise InputError(
            "Found no optimum. Give at least one scenario, program and machine type, with finite "
            "exposures, margins and capacities."
        )
    return planes


@compiled
def tangent_into(tangent: Array, planes: Array, scenarios: Indices, profile_mw: Array) -> None:
    """Fill `tangent` with the plane that touches these scenarios' mean cost at `profile_mw`.

    A scenario's cost is the largest of its pieces (Lemma 1), so that piece is its tangent, and
    the piece's slopes are the subgradient r_kc ε − p (equation 13).
    """
    for i in range(len(tangent)):
        tangent[i] = 0.0
    for scenario in scenarios:
        largest, largest_cost = 0, -np.inf
        for piece in range(planes.shape[1]):
            cost = planes[scenario, piece, -1]
            for i in range(len(profile_mw)):
                cost += planes[scenario, piece, i] * profile_mw[i]
            if cost > largest_cost:
                largest, largest_cost = piece, cost
        for i in range(len(tangent)):
            tangent[i] += planes[scenario, largest, i]
    for i in range(len(tangent)):
        tangent[i] /= len(scenarios)
