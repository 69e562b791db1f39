"""An `Hour` as the vector that a policy sees, and back. A task's list of slots drives it all."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from cryptoas_gym.envs.features import Features, feature_slots
from cryptoas_gym.envs.hour import Hour, Outcome, group
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array32
from cryptoas_gym.tasks import Slot, Task

__all__ = ["Hour", "Layout", "Outcome"]

Groups = dict[str, dict[str, Any]]  # each slot's value, by its group and its field


class Layout:
    """Where each field of an `Hour` lies in the observation vector."""

    def __init__(self, task: Task, features: Features | None = None) -> None:
        own = [replace(s, group="state") if s.field in task.state else s for s in task.slots()]
        self.capacity_mw = task.facility.capacity_mw
        self.names: list[str] = []
        self.slots: dict[str, slice] = {}  # by field; a user's features are "features.<column>"
        self.places: list[tuple[Slot, int | slice]] = []
        each: list[Slot] = []
        for number, slot in enumerate([*own, *feature_slots(features or {})]):
            names = [slot.name or slot.field] if isinstance(slot.name, str) else slot.name
            at = slice(len(self.names), len(self.names) + len(names))
            twice = any((s.group, s.field) == (slot.group, slot.field) for s in each)
            if twice or set(names) & set(self.names):
                raise InputError(f"{task.name}'s observation would show {slot.field} twice.")
            self.slots[slot.field if number < len(own) else f"features.{slot.field}"] = at
            self.places.append((slot, at.start if isinstance(slot.name, str) else at))
            self.names += names
            each += [slot] * len(names)
        self.own = self.slots[own[-1].field].stop  # the task's own slots; features follow
        self.low, self.high = np.array([(slot.low, slot.high) for slot in each], np.float32).T
        self.units = np.array([slot.unit for slot in each], float)
        self.asinh = np.array([slot.asinh for slot in each])

    def space(self) -> Box:
        return Box(self.low.copy(), self.high.copy())

    def hour_from(self, groups: Groups) -> Hour:
        own, features = groups.pop("hour"), groups.pop("features", {})
        return Hour(**own, features=features, **{k: group(v) for k, v in groups.items()})

    def encode(self, hours: Hour) -> Array32:
        """Hours without a `state` get zeros in its slots."""
        vector = np.zeros((len(hours), len(self.names)))
        for slot, at in self.places:
            if (home := hours if slot.group == "hour" else getattr(hours, slot.group)) is not None:
                values = home[slot.field] if isinstance(home, dict) else getattr(home, slot.field)
                if slot.cycle is not None:
                    angle = 2 * np.pi * (values - slot.cycle.start) / len(slot.cycle)
                    values = np.column_stack([np.sin(angle), np.cos(angle)])
                if values.shape != vector[:, at].shape:
                    raise InputError(f"The slot {slot.field} needs a name for each of its columns.")
                vector[:, at] = values
        vector /= self.units
        vector[:, self.asinh] = np.arcsinh(vector[:, self.asinh])
        return vector.astype(np.float32)

    def decode(self, observation: ArrayLike) -> Hour:
        vector = np.array(observation, dtype=float)
        if vector.shape[-1:] != (len(self.names),):
            raise InputError(
                f"An observation of this environment has {len(self.names)} slots, and this one has "
                f"shape {vector.shape}. Pass it as the environment gave it."
            )
        np.sinh(vector, out=vector, where=self.asinh)
        vector *= self.units
        by_slot, is_batch = vector.T, vector.ndim > 1
        groups: Groups = {}
        for slot, at in self.places:
            values: Any = by_slot[at]
            if slot.cycle is not None:
                steps = np.arctan2(values[0], values[1]) * (len(slot.cycle) / (2 * np.pi))
                values = np.int64(np.rint(steps)) % len(slot.cycle) + slot.cycle.start
            elif slot.kind is not float:
                values = values > 0.5 if slot.kind is bool else np.int64(np.rint(values))
            groups.setdefault(slot.group, {})[slot.field] = values.T if is_batch else values
        return self.hour_from(groups)
