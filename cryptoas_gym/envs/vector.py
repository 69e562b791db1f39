"""The environment, batched: one market's arrays, and no Python loop over environments."""

from collections.abc import Sequence
from math import isfinite
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from cryptoas_gym.compiling import Specialised
from cryptoas_gym.envs.actions import ActionCheck
from cryptoas_gym.envs.base import EpisodeLength, Info, MarketEnvBase
from cryptoas_gym.envs.records import Records, records_of
from cryptoas_gym.envs.stepping import Batch, begin_all, step_all, tail_chances
from cryptoas_gym.envs.streams import Streams
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.arrays import Array, Array32, Indices, Mask, check_count

_MODES = {mode.value: mode for mode in AutoresetMode}
Seeds = int | Sequence[int | None] | None


class CryptoASVectorEnv(MarketEnvBase, VectorEnv[Array32, Array32, NDArray[Any]]):
    """`num_envs` copies of `CryptoASEnv`, with its arguments, each with its own start and draws.

    `autoreset_mode` is "NextStep", "SameStep" or "Disabled". `max_episode_steps` truncates longer
    episodes. Options given to `reset` hold for those episodes alone, and its option `reset_mask`
    chooses the environments to reset. With a list of seeds, each is the single environment of its
    seed; one seed is quicker.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        check_count("num_envs", num_envs)
        if isinstance(max_episode_steps, EpisodeLength) or max_episode_steps == -1:
            max_episode_steps = None
        if max_episode_steps is not None:
            check_count("max_episode_steps", max_episode_steps)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        if mode not in _MODES:
            raise unknown("autoreset_mode", mode, _MODES)
        super().__init__(**arguments)
        self.num_envs, self.max_episode_steps = num_envs, max_episode_steps
        self.autoreset_mode = _MODES[str(mode)]
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = self._single_spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

        market, task = self.market, self.task
        laws = [law.coefficients(downward=task.downward[i]) for i, law in market.laws.items()]
        observation = np.dtype((np.record, [("slots", np.float32, market.observations.shape[1:])]))
        rows = np.zeros(num_envs, np.int64)
        self._batch = Batch(
            market.rules,
            market.positions,
            market.hours,
            np.frombuffer(market.observations, observation),
            np.array(laws, dtype=float).reshape(-1, 4),
            records_of(dict.fromkeys(["row", "end_row", "limit_row"], rows)),
            market.new_states(num_envs),
            np.zeros((task.lag_hours, num_envs, len(task.programs)), np.float32),
        )
        self._oldest = 0  # its place in the ring
        self._waiting: Indices = rows[:0]  # those that have ended, and are not reset
        self._streams = Streams(num_envs)
        self._check = ActionCheck(task, (num_envs, len(task.programs) + len(task.actions)))
        self._step = Specialised(step_all, {"settle": type(task).settle})
        self._begin, self._tails = Specialised(begin_all), Specialised(tail_chances)
        self._info_type = market.new_infos(1).dtype
        self._keys = market.info_keys
        self._mask_keys = [f"_{key}" for key in self._keys]

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array32, Info]:
        options = dict(options or {})
        mask = self._reset_mask(options.pop("reset_mask", None))
        # First, as bad options must change nothing.
        self.market.initial_states(
            self.market.episodes.spans(options)[0][:1].repeat(self.num_envs), options.get("state")
        )
        self._seed(seed, mask)
        infos, observations = np.zeros(self.num_envs, self._info_type), self._new_observations()
        self._restart(mask.nonzero()[0], infos, observations, options, np.arange(self.num_envs))
        self._waiting = self._waiting[~mask[self._waiting]]
        return observations, self._info(infos, mask)

    def step(self, actions: Array32) -> tuple[Array32, Array, Mask, Mask, Info]:
        observations, rewards, terminated, truncated, infos = self._advance(actions)
        finals = {}
        if len(self._waiting) and self.autoreset_mode is AutoresetMode.SAME_STEP:
            finals = self._finals(terminated | truncated, infos, observations)
            self._restart(self._waiting, infos, observations)
            self._waiting = self._waiting[:0]
        return observations, rewards, terminated, truncated, self._info(infos, **finals)

    def what_if(self, actions: ArrayLike) -> tuple[Array32, Array]:
        """As in the single environment, after a leading axis for the environments.

        Where an episode would end, it gives the final observation, in any `autoreset_mode`.
        """
        tried, saved = self._check.several(actions), self.get_state()
        observations = np.empty((self.num_envs, len(tried), len(self.layout.names)), np.float32)
        rewards = np.empty((self.num_envs, len(tried)))
        for k, shares in enumerate(tried):
            try:
                observations[:, k], rewards[:, k], *_ = self._advance(shares)
            finally:
                self.set_state(saved)
        return observations, rewards

    def _advance(self, actions: ArrayLike) -> tuple[Array32, Array, Mask, Mask, Records]:
        """Settle an hour, and begin the episodes that were waiting."""
        count, waiting = self.num_envs, self._waiting
        if not self._streams.started:
            raise ResetNeeded("No episode has started. Call reset() before step().")
        if len(waiting) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"Episode {waiting[0]} has ended. Reset it, with a reset_mask.")
        outcome = np.zeros(count), np.zeros(count, bool), np.zeros(count, bool)
        rewards, terminated, truncated = outcome
        infos, observations, ended = np.empty(count, self._info_type), self._new_observations(), 0
        if len(waiting) < count:
            shares = self._check.shares(actions)
            drawn = self._logarithms(self._streams.next_hour(self.np_random))
            shown = np.frombuffer(observations, self._batch.known.dtype)
            ended, total = self._step.call(
                self._batch, self._oldest, shares, drawn, infos, shown, *outcome
            )
            self._oldest = (self._oldest + 1) % self.task.lag_hours
            if not isfinite(total):
                self._refuse_reward()
        if ended and not self.task.monthly:  # its episodes' ends are time limits too
            truncated |= terminated
            terminated[:] = False
        if len(waiting):  # they were stepped with the rest, and that is now undone
            rewards[waiting] = terminated[waiting] = truncated[waiting] = 0
            self._restart(waiting, infos, observations)
        self._waiting = (terminated | truncated).nonzero()[0] if ended else waiting[:0]
        return observations, *outcome, infos

    def _restart(
        self,
        envs: Indices,
        infos: Records,
        observations: Array32,
        options: dict[str, Any] | None = None,
        observed: Indices | None = None,
    ) -> None:
        market, batch = self.market, self._batch
        starts, ends = market.episodes.spans(options)
        chosen, draws = self._streams.begin(
            self.np_random, envs, ends - starts, self.task.lag_hours
        )
        first, most_steps = starts[chosen], self.max_episode_steps or len(market.hours) + 1
        episodes, states, _ = self._changing()
        episodes[envs] = np.column_stack([first, ends[chosen], first + most_steps])
        given = options and options.get("state")
        given = given and {k: np.broadcast_to(v, self.num_envs)[envs] for k, v in given.items()}
        states[envs] = market.initial_states(first, given or None)

        infos.view(np.uint8).reshape(self.num_envs, -1)[envs] = 0
        infos["time"][envs] = market.arrays["time"][first]
        for name in set(self.task.state) & set(self._keys):
            infos[name][envs] = batch.states[name][envs]
        shown = np.frombuffer(observations, batch.known.dtype)
        observed = envs if observed is None else observed
        self._begin.call(
            batch, self._oldest, envs, self._logarithms(draws.ravel()), observed, shown
        )

    def _save(self) -> tuple[Any, ...]:
        arrays = [array.copy() for array in self._changing()]
        return self._oldest, self._waiting, self._streams.save(), arrays

    def _restore(self, *episode: Any) -> None:
        self._oldest, self._waiting, streams, arrays = episode
        self._streams.restore(*streams)
        for array, saved in zip(self._changing(), arrays, strict=True):
            array[...] = saved

    def _changing(self) -> list[NDArray[Any]]:
        episodes = self._batch.episodes.view(np.int64).reshape(self.num_envs, -1)
        return [episodes, self._batch.states["numbers"], self._batch.unseen]

    def _logarithms(self, draws: Array) -> Array:
        found = np.empty((len(self._batch.laws), len(draws)))
        self._tails.call(self._batch.laws, draws, found)
        return np.log(found, out=found)

    def _new_observations(self) -> Array32:
        return np.empty((self.num_envs, len(self.market.layout.names)), np.float32)

    def _info(self, infos: Records, mask: Mask | None = None, **more: Any) -> Info:
        """Gymnasium's `_key` says which environments have a `key`."""
        info = {key: infos[key] for key in self._keys}
        masks = np.full((len(self._keys), self.num_envs), True if mask is None else mask)
        info.update(zip(self._mask_keys, masks, strict=True))
        return info | more if more else info

    def _finals(self, ended: Mask, infos: Records, observations: Array32) -> Info:
        """What "SameStep" keeps of the episodes that it is about to reset."""
        last_observations, last = np.full(self.num_envs, None, object), np.zeros_like(infos)
        last_observations[ended] = np.fromiter(observations[ended], object)
        last[ended] = infos[ended]
        finals = {"final_obs": last_observations, "final_info": self._info(last, ended)}
        return finals | {f"_{key}": ended.copy() for key in finals}

    def _seed(self, seed: Seeds, mask: Mask) -> None:
        one_seed = isinstance(seed, int | np.integer)
        if one_seed and mask.all():
            check_count("seed", seed, least=0)
            super().reset(seed=int(seed))  # type: ignore[arg-type]
            self._streams.start(self.np_random)
            return
        seeds = self._listed(seed) if seed is not None else None
        if not self._streams.started:
            self._streams.start(self.np_random)
        if seeds is not None:
            self._streams.seed(np.flatnonzero(mask), seeds)

    def _listed(self, seed: Any) -> list[int | None]:
        """As in Gymnasium's own vector environments, one seed stands for seed, seed + 1, …"""
        if isinstance(seed, int | np.integer):
            seed = range(seed, seed + self.num_envs)
        if np.shape(seed) != (self.num_envs,):
            raise InputError(f"Give one seed, or a list of {self.num_envs} seeds, not {seed!r}.")
        for own in seed:
            check_count("A seed", 0 if own is None else own, least=0)
        return list(seed)

    def _reset_mask(self, given: Any) -> Mask:
        mask = np.ones(self.num_envs, bool) if given is None else np.asarray(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, at least one of them True."
            )
        if not self._streams.started and not mask.all():
            raise ResetNeeded("The first reset() must reset every environment: give no reset_mask.")
        return mask
