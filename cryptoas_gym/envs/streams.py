"""The random draws of many environments."""

from collections.abc import Iterator, Sequence

import numpy as np
from gymnasium.utils.seeding import np_random

from cryptoas_gym.model.arrays import Array, Indices


class Streams:
    """All environments share one generator, but for those that were given a seed of their own.

    Those draw exactly as a single environment with that seed would, at the cost of a Python loop.
    """

    def __init__(self, shared: np.random.Generator, count: int) -> None:
        self._count = count
        # Starting some episodes must not shift the draws of those that go on.
        self._aside = shared.spawn(1)[0]
        self._own: dict[int, np.random.Generator] = {}
        self._own_hours: dict[int, Iterator[float]] = {}

    def seed(self, envs: Indices, seeds: Sequence[int | None]) -> None:
        for env in envs.tolist():
            if (seed := seeds[env]) is not None:
                self._own[env] = np_random(int(seed))[0]

    def begin(
        self,
        shared: np.random.Generator,
        envs: Indices,
        starts: Indices,
        ends: Indices,
        lag_hours: int,
    ) -> tuple[Indices, Array]:
        """Choose each one's episode among those given, and draw the `lag_hours` before it."""
        rng = shared if len(envs) == self._count else self._aside
        chosen = rng.integers(len(starts), size=len(envs))
        before = rng.random((lag_hours, len(envs)))
        for place, env in enumerate(envs.tolist() if self._own else ()):
            if own := self._own.get(env):
                chosen[place] = own.integers(len(starts))
                before[:, place] = own.random(lag_hours)
                self._own_hours[env] = iter(own.random((ends - starts)[chosen[place]]))
        return chosen, before

    def next_hour(self, shared: np.random.Generator) -> Array:
        draws = shared.random(self._count)
        for env, own in self._own_hours.items():
            draws[env] = next(own, 0.0)
        return draws
