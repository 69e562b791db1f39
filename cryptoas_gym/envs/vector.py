"""The environment, batched: one market's arrays, and no Python loop over environments."""

from collections import deque
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from cryptoas_gym.envs import kernel
from cryptoas_gym.envs.base import LARGEST_USUAL_ACTION, MarketEnvBase
from cryptoas_gym.errors import unknown
from cryptoas_gym.model.arrays import Array, Array32, Indices, check_count

Info = dict[str, Any]
_MODES = {mode.value: mode for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP)}
_KEYS = ["time", "profile_mw", "deployment", "real_time_price"]
_KEYS += ["capacity_payment", "lost_mining", "windfall"]
_KEYS_AND_MASKS = _KEYS + [f"_{key}" for key in _KEYS]


class CryptoASVectorEnv(MarketEnvBase, VectorEnv[Array32, Array32, NDArray[Any]]):
    """`num_envs` copies of `CryptoASEnv`, with its arguments, each with its own start and draws.

    All episodes have one length, so they all end in the same step. `autoreset_mode` is
    "NextStep" or "SameStep". Options given to `reset` hold for those episodes alone.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        check_count("num_envs", num_envs)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        if mode not in _MODES:
            raise unknown("autoreset_mode", mode, _MODES)
        super().__init__(**arguments)
        self.num_envs = num_envs
        self.autoreset_mode = _MODES[str(mode)]
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = self._single_spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

        self._laws = np.zeros((len(self.task.programs), 4))
        for i, law in self.market.laws.items():
            self._laws[i] = law.coefficients(downward=self.task.downward[i])
        self._deployment_slots = self.market.layout.slots["last_deployment"]
        self._constants = (
            self.market.packed,
            self.market.observations[1:],
            self._deployment_slots.start,
            tuple(self.task.downward.tolist()),
            tuple(self.task.facility.capacities_mw.tolist()),
            self._must_run,
        )
        self._masks = np.ones((len(_KEYS), num_envs), bool)  # every environment has every key
        self._rows: Indices | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array32, Info]:
        super().reset(seed=seed)
        market, count = self.market, self.num_envs
        rows, self._hours_left = market.choose_episodes(self.np_random, count, options)
        self._rows, self._time = rows, market.seconds[rows]
        # The last `lag_hours` of deployments, oldest first. Observations show the oldest.
        self._unseen = deque(
            market.draw_deployment(rows - age, self.np_random).astype(np.float32)
            for age in range(self.task.lag_hours, 0, -1)
        )
        by_program = np.zeros((2, count, len(self.task.programs)))
        info = self._info(self._time.copy(), *by_program, *np.zeros((4, count)))
        observations = market.observations.take(rows, axis=0)
        observations[:, self._deployment_slots] = self._unseen[0]
        return observations, info

    def step(self, actions: Array32) -> tuple[Array32, Array, NDArray[Any], NDArray[Any], Info]:
        if self._rows is None:
            raise ResetNeeded("No episode has started. Call reset() before step().")
        terminated, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        if self._hours_left == 0:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), terminated, truncated, info

        shares = self._shares(actions)
        deployments = kernel.drawn_rates(self.np_random.random(self.num_envs), self._laws)
        self._unseen.rotate(-1)  # the array last shown takes this hour's deployments
        newest, oldest = self._unseen[-1], self._unseen[0]
        observations, profiles_mw, dollars = kernel.step(
            shares, deployments, self._rows, newest, oldest, *self._constants
        )
        info = self._info(self._time, profiles_mw, deployments, *dollars)
        rewards = info["capacity_payment"] - info["lost_mining"]
        self._rows, self._time = self._rows + 1, self._time + 3600
        self._hours_left -= 1
        if self._hours_left == 0:
            truncated[:] = True
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = {"final_obs": np.fromiter(observations, object), "final_info": info}
                observations, info = self.reset()
                info |= final | {f"_{key}": truncated.copy() for key in final}
        return observations, rewards, terminated, truncated, info

    def _shares(self, actions: Any) -> Array:
        shape = (self.num_envs, len(self.task.programs))
        if (
            isinstance(actions, np.ndarray)
            and actions.shape == shape
            and actions.dtype.char in "fd"
        ):
            shares = np.ascontiguousarray(actions)
            if kernel.all_within(shares, LARGEST_USUAL_ACTION):
                return shares
        return np.ascontiguousarray(self._checked(actions, shape))

    def _info(self, *values: NDArray[Any]) -> Info:
        return dict(zip(_KEYS_AND_MASKS, (*values, *self._masks.copy()), strict=True))
