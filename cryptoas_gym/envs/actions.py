"""Check an action, and hand it to the rule in the one form that it is compiled for."""

import warnings
from typing import Any

import numpy as np

from cryptoas_gym.compiling import Specialised
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.tasks import Task

# An unclipped Gaussian policy strays outside [-1, 1], but seldom this far.
_LARGEST_USUAL = 4.0


class ActionCheck:
    def __init__(self, task: Task, shape: tuple[int, ...]) -> None:
        self._task, self._shape, self._warned_of_mw = task, shape, False
        self._all_usual = Specialised(all_usual)

    def floats(self, action: Any) -> Array:
        """A new array of the right shape, whose values are not checked yet."""
        try:
            shares: Array = np.array(action, float)
        except (TypeError, ValueError):
            raise self._refusal("be numbers of", repr(action)) from None
        if shares.shape != self._shape:
            raise self._refusal("have", f"shape {shares.shape}")
        return shares

    def shares(self, action: Any) -> Array:
        """A new array of finite floats."""
        shares = np.ascontiguousarray(self.floats(action))
        if self._all_usual.call(shares):
            return shares
        if not np.isfinite(shares).all():
            raise InputError("The action holds NaN or infinity. Has the policy diverged?")
        if not self._warned_of_mw:
            self._warned_of_mw = True
            warnings.warn(
                f"An action of {np.abs(shares).max():g} looks like MW. Actions are shares of the "
                f"facility, from -1 to 1: divide MW by {self._task.facility.capacity_mw:g}.",
                stacklevel=3,
            )
        return shares.clip(-1e6, 1e6)  # further out, rounding would swamp the projection

    def several(self, actions: Any) -> list[Array]:
        """For `what_if`. Environments may share the k actions, or each have its own k."""
        try:
            tried, shape = np.array(actions, float), self._shape
            tried = np.broadcast_to(tried, (*shape[:-1], tried.shape[-2], tried.shape[-1]))
        except (TypeError, ValueError, IndexError):
            raise InputError(
                f"what_if takes a list of actions, each of {self._shape[-1]} numbers. A vector "
                "environment also takes such a list for each of its environments."
            ) from None
        return [self.shares(action) for action in np.moveaxis(tried, -2, 0)]

    def _refusal(self, verb: str, found: str) -> InputError:
        added = f", then {list(self._task.actions)}" if self._task.actions else ""
        return InputError(
            f"An action must {verb} shape {self._shape}: a share of the facility for each of "
            f"{self._task.program_names}{added}. Got {found}."
        )


def all_usual(shares: Array) -> bool:
    """False for NaN too."""
    unusual = 0
    for share in shares.flat:
        unusual += not abs(share) <= _LARGEST_USUAL
    return unusual == 0
