"""The random draws of many environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils.seeding import np_random

from cryptoas_gym.envs.base import generator_at
from cryptoas_gym.model.arrays import Array, Indices


class Streams:
    """All environments share one generator, but for those that were given a seed of their own.

    Those draw exactly as a single environment with that seed would, at the cost of a Python loop.
    Generators are kept as their states, which never change in place, so that saving is quick.
    """

    def __init__(self, count: int) -> None:
        self._count, self._spare = count, np.random.default_rng(0)
        self.restore(None, 0, {}, {})

    def save(self) -> tuple[Any, ...]:
        return self._aside, self._hour, dict(self._own), dict(self._own_hours)

    def restore(
        self, aside: Any, hour: int, own: dict[int, Any], own_hours: dict[int, Any]
    ) -> None:
        self._aside, self._hour = aside, hour
        self._own, self._own_hours = dict(own), dict(own_hours)

    @property
    def started(self) -> bool:
        return self._aside is not None

    def start(self, shared: np.random.Generator) -> None:
        # Starting some episodes must not shift the draws of those that go on.
        self.restore(shared.spawn(1)[0].bit_generator.state, 0, {}, {})

    def seed(self, envs: Indices, seeds: Sequence[int | None]) -> None:
        for env in envs.tolist():
            if (seed := seeds[env]) is not None:
                self._own[env] = np_random(int(seed))[0].bit_generator.state

    def begin(
        self, shared: np.random.Generator, envs: Indices, lengths: Indices, lag_hours: int
    ) -> tuple[Indices, Array]:
        """Choose each one's episode among those of these lengths, and draw the hours before it."""
        rng = shared if len(envs) == self._count else generator_at(self._aside, self._spare)
        chosen = rng.integers(len(lengths), size=len(envs))
        before = rng.random((lag_hours, len(envs)))
        if rng is not shared:
            self._aside = rng.bit_generator.state
        for place, env in enumerate(envs.tolist() if self._own else ()):
            if env in self._own:
                own = generator_at(self._own[env], self._spare)
                chosen[place] = own.integers(len(lengths))
                before[:, place] = own.random(lag_hours)
                # One more draw, for an ended episode that is stepped while it waits for its reset.
                draws = np.append(own.random(lengths[chosen[place]]), 0.0)
                self._own[env], self._own_hours[env] = own.bit_generator.state, (self._hour, draws)
        return chosen, before

    def next_hour(self, shared: np.random.Generator) -> Array:
        draws, hour = shared.random(self._count), self._hour
        for env, (first_hour, own) in self._own_hours.items():
            draws[env] = own[hour - first_hour]
        self._hour += 1
        return draws
