"""The environment, batched: one market's arrays, and no Python loop over environments."""

from collections import deque
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from cryptoas_gym.base import LARGEST_USUAL_ACTION, MarketEnvBase
from cryptoas_gym.errors import unknown
from cryptoas_gym.model.arrays import Array, Array32, Indices, check_count
from cryptoas_gym.model.costs import lost_mining
from cryptoas_gym.model.fast_projection import BatchProjection

Info = dict[str, Any]
_MODES = {mode.value: mode for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP)}
_DOLLARS = ("real_time_price", "capacity_payment", "lost_mining", "windfall")
_MASKS = [f"_{key}" for key in ("time", "profile_mw", "deployment", *_DOLLARS)]


class CryptoASVectorEnv(MarketEnvBase, VectorEnv[Array32, Array32, NDArray[Any]]):
    """`num_envs` copies of `CryptoASEnv`, with its arguments, each with its own start and draws.

    All episodes have one length, so they all end in the same step. `autoreset_mode` is
    "NextStep" or "SameStep". Options given to `reset` hold for those episodes alone.

    Arrays here are (programs, environments): NumPy is quick along a long last axis.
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

        market = self.market
        self._project = BatchProjection(self._capacity_mw, self.task.limits_mw)
        self._sometimes_absent = np.flatnonzero(~market.on_offer.all(axis=0)).tolist()
        self._recorded = [i for i in range(len(self.task.programs)) if i not in market.laws]
        self._downward = np.flatnonzero(self.task.downward).tolist()
        # Machines in different units can swap ranks from hour to hour. Most facilities' never do.
        ranks = market.capacities_mw
        self._fixed_ranks = ranks[0].tolist() if (ranks == ranks[0]).all() else None
        # An hour's numbers lie side by side, so that one gather fetches them all.
        self._packed = np.column_stack(
            [
                market.real_time_price,
                market.prices,
                market.deployment[:, self._recorded],
                market.margins,
            ]
        )
        self._rows: Indices | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array32, Info]:
        super().reset(seed=seed)
        market, count, lag = self.market, self.num_envs, self.task.lag_hours
        self._rows, self._hours_left = market.choose_episodes(self.np_random, count, options)
        self._drawn: deque[dict[int, Array]] = deque(maxlen=lag)  # the last `lag` hours' draws
        earlier = self._rows + np.arange(-lag, 0)[:, None]
        rates = self._draw(np.maximum(earlier, 0))
        for hour, inside in enumerate(earlier >= 0):
            self._drawn.append({i: drawn[hour] * inside for i, drawn in rates.items()})
        zeros = np.zeros((2, len(self.task.programs), count))
        info = self._info(self._rows, zeros[0], zeros[1], *np.zeros((len(_DOLLARS), count)))
        return self._observe(self._rows), info

    def step(self, actions: Array32) -> tuple[Array32, Array, NDArray[Any], NDArray[Any], Info]:
        if self._rows is None:
            raise ResetNeeded("No episode has started. Call reset() before step().")
        terminated, truncated = np.zeros((2, self.num_envs), dtype=bool)
        if self._hours_left == 0:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), terminated, truncated, info

        info = self._settle(self._rows, self._asked_mw(actions))
        rewards = info["capacity_payment"] - info["lost_mining"]
        self._rows += 1
        self._hours_left -= 1
        observations = self._observe(self._rows)
        if self._hours_left == 0:
            truncated[:] = True
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = {"final_obs": np.fromiter(observations, object), "final_info": info}
                observations, info = self.reset()
                info |= final | {f"_{key}": truncated.copy() for key in final}
        return observations, rewards, terminated, truncated, info

    def _asked_mw(self, actions: Any) -> Array:
        shape = (self.num_envs, len(self.task.programs))
        if not (
            isinstance(actions, np.ndarray)
            and actions.shape == shape
            and actions.dtype.kind == "f"
            and np.abs(actions).max() <= LARGEST_USUAL_ACTION  # NaN fails this too
        ):
            actions = self._checked(actions, shape)
        asked_mw: Array = actions.T.astype(float, order="C")
        asked_mw *= self._capacity_mw
        return asked_mw

    def _settle(self, rows: Indices, asked_mw: Array) -> Info:
        programs = len(asked_mw)
        packed = self._packed.take(rows, axis=0).T.copy()
        prices, margins = packed[1 : 1 + programs], packed[1 + programs + len(self._recorded) :]
        deployment = np.empty_like(asked_mw)
        for at, i in enumerate(self._recorded, start=1 + programs):
            deployment[i] = packed[at]
        self._drawn.append(self._draw(rows))
        for i, rates in self._drawn[-1].items():
            deployment[i] = rates

        for i in self._sometimes_absent:
            asked_mw[i] *= self.market.on_offer[:, i][rows]
        profile_mw = self._project(asked_mw)
        exposure = deployment.copy()
        for i in self._downward:
            np.subtract(1.0, exposure[i], out=exposure[i])
        payment = np.einsum("ij,ij->j", prices, profile_mw)
        shed_mw = np.einsum("ij,ij->j", exposure, profile_mw)
        capacities_mw = self._fixed_ranks or list(self.market.capacities_mw[rows].T)
        lost, windfall = lost_mining(
            shed_mw, profile_mw.sum(axis=0) - shed_mw, list(margins), capacities_mw, np.minimum
        )
        if self._must_run:
            lost, windfall = lost + windfall, np.zeros(self.num_envs)
        return self._info(rows, profile_mw, deployment, packed[0], payment, lost, windfall)

    def _draw(self, rows: Indices) -> dict[int, Array]:
        rates = self.market.drawn_rates(self.np_random.random(rows.shape))
        for i in self._sometimes_absent:
            if i in rates:
                rates[i] *= self.market.on_offer[:, i][rows]
        return rates

    def _observe(self, rows: Indices) -> Array32:
        observations = self.market.observations.take(rows, axis=0)
        first_slot = self.market.layout.slots["last_deployment"].start
        for i, rates in self._drawn[0].items():
            observations[:, first_slot + i] = rates
        return observations

    def _info(self, rows: Indices, profile_mw: Array, deployment: Array, *dollars: Array) -> Info:
        seconds = rows * 3600
        seconds += self.market.seconds[0]
        info: Info = {"time": seconds, "profile_mw": profile_mw.T, "deployment": deployment.T}
        info.update(zip(_DOLLARS, dollars, strict=True))
        # Gymnasium's masks, which say that every environment has every key.
        info.update(zip(_MASKS, np.ones((len(_MASKS), self.num_envs), dtype=bool), strict=True))
        return info
