"""Two quicker forms of `feasible.project`, for the hot loops. Property tests tie them to it."""

from itertools import combinations

import numpy as np

from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.feasible import project


def project_one(x_mw: list[float], capacity_mw: float, limits_mw: list[float]) -> list[float]:
    """One profile in plain floats, where a NumPy call costs more than all the arithmetic."""
    profile_mw = []
    for i, x in enumerate(x_mw):
        profile_mw.append(0.0 if x <= 0 else x if x < limits_mw[i] else limits_mw[i])
    if sum(profile_mw) <= capacity_mw:
        return profile_mw
    # Lower τ from the top. A program starts to grow at τ = x, and stops at τ = x − limit.
    corners = [(0.0, 0)]
    for i, x in enumerate(x_mw):
        if x > 0:
            corners += (x, 1), (x - limits_mw[i], -1)
    corners.sort(reverse=True)
    room_mw, growing, level = capacity_mw, 0, 0.0
    for corner, change in corners:
        gain_mw = growing * (level - corner)
        if gain_mw >= room_mw:
            level -= room_mw / growing
            break
        room_mw, growing, level = room_mw - gain_mw, growing + change, corner
    for i, x in enumerate(x_mw):
        x -= level
        profile_mw[i] = 0.0 if x <= 0 else x if x < limits_mw[i] else limits_mw[i]
    return profile_mw


class BatchProjection:
    """Many profiles, as (programs, profiles), with no sorting.

    With no limits, τ is the largest (Σx − capacity) / count over all subsets of programs: one
    matrix product. With limits, τ is the least such value over which programs sit at theirs.
    """

    _MOST_PROGRAMS = 6  # beyond this there are too many subsets, and sorting is quicker

    def __init__(self, capacity_mw: float, limits_mw: Array) -> None:
        self._capacity_mw, self._limits_mw = capacity_mw, limits_mw
        self._limited = np.flatnonzero(limits_mw < capacity_mw).tolist()
        self._matrices: list[Array] = []
        if len(limits_mw) <= self._MOST_PROGRAMS:
            self._matrices = [
                self._subset_means(full)
                for full in _subsets(self._limited)
                if limits_mw[full].sum() <= capacity_mw
            ]

    def __call__(self, x_mw: Array) -> Array:
        if not self._matrices:
            return project(x_mw.T, self._capacity_mw, self._limits_mw).T
        padded = np.empty((len(x_mw) + 1, x_mw.shape[1]))
        padded[:-1], padded[-1] = x_mw, 1.0
        level = (self._matrices[0] @ padded).max(axis=0)
        for matrix in self._matrices[1:]:
            np.minimum(level, (matrix @ padded).max(axis=0), out=level)
        profile_mw: Array = np.maximum(x_mw, level)
        profile_mw -= level
        for i in self._limited:
            np.minimum(profile_mw[i], self._limits_mw[i], out=profile_mw[i])
        return profile_mw

    def _subset_means(self, full: list[int]) -> Array:
        """A row for each subset of the other programs. The empty one gives τ ≥ 0."""
        programs = len(self._limits_mw)
        subsets = _subsets([i for i in range(programs) if i not in full])
        matrix = np.zeros((len(subsets), programs + 1))
        for row, subset in zip(matrix[1:], subsets[1:], strict=True):
            row[subset] = 1 / len(subset)
            row[-1] = (self._limits_mw[full].sum() - self._capacity_mw) / len(subset)
        return matrix


def _subsets(items: list[int]) -> list[list[int]]:
    return [list(s) for size in range(len(items) + 1) for s in combinations(items, size)]
