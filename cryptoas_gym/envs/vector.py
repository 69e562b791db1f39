"""The environment, batched: one market's arrays, and no Python loop over environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from cryptoas_gym.compiling import Specialised
from cryptoas_gym.envs.actions import ActionCheck
from cryptoas_gym.envs.base import Info, MarketEnvBase
from cryptoas_gym.envs.records import Records, records_of
from cryptoas_gym.envs.stepping import Batch, begin_all, step_all, tail_chances
from cryptoas_gym.envs.streams import Streams
from cryptoas_gym.envs.transition import Settlement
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

        market, programs = self.market, len(self.task.programs)
        laws = [law.coefficients(downward=self.task.downward[i]) for i, law in market.laws.items()]
        rows, states = np.zeros(num_envs, np.int64), np.zeros((num_envs, 4))
        self._batch = Batch(
            market.rules,
            market.hours,
            np.frombuffer(market.observations, market.layout.record),
            market.allowances_mwh,
            np.array(laws, dtype=float).reshape(-1, 4),
            records_of(row=rows, end_row=rows, limit_row=rows, state=states),
            np.zeros((self.task.lag_hours, num_envs, programs), np.float32),
        )
        self._oldest = 0  # its place in the ring
        self._waiting = rows[:0]  # those that have ended, and are not reset yet
        self._streams: Streams | None = None
        self._check = ActionCheck(self.task, (num_envs, programs))
        self._step, self._begin = Specialised(step_all), Specialised(begin_all)
        self._tails = Specialised(tail_chances)

        each, amounts = np.zeros((1, programs)), dict.fromkeys(Settlement._fields[1:], (0.0,))
        result = records_of(
            time=[0], profile_mw=each, deployment=each, real_time_price=[0.0], **amounts
        )
        self._result = result.dtype
        self._keys = list(self._result.names or ())[: None if self._is_site else -3]
        self._masks = {f"_{key}": np.ones(num_envs, bool) for key in self._keys}

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array32, Info]:
        options = dict(options or {})
        mask = self._reset_mask(options.pop("reset_mask", None))
        spans = self.market.episodes.spans(options)  # first, as bad options must change nothing
        self._seed(seed, mask)
        results, observations = np.zeros(self.num_envs, self._result), self._new_observations()
        self._restart(mask.nonzero()[0], results, observations, spans, np.arange(self.num_envs))
        self._waiting = self._waiting[~mask[self._waiting]]
        return observations, self._info(results, mask)

    def step(self, actions: Array32) -> tuple[Array32, Array, Mask, Mask, Info]:
        count, waiting = self.num_envs, self._waiting
        if self._streams is None:
            raise ResetNeeded("No episode has started. Call reset() before step().")
        if len(waiting) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"Episode {waiting[0]} has ended. Reset it, with a reset_mask.")
        outcome = np.zeros(count), np.zeros(count, bool), np.zeros(count, bool)
        rewards, terminated, truncated = outcome
        if len(waiting) == count:
            observations, info = self.reset()
            return observations, *outcome, info

        shares = self._check.shares(actions)
        drawn = self._logarithms(self._streams.next_hour(self.np_random))
        results, observations = np.empty(count, self._result), self._new_observations()
        shown = np.frombuffer(observations, self._batch.known.dtype)
        ended = self._step.call(self._batch, self._oldest, shares, drawn, results, shown, *outcome)
        self._oldest = (self._oldest + 1) % self.task.lag_hours
        if len(waiting):  # they were stepped with the rest, and that is now undone
            rewards[waiting] = terminated[waiting] = truncated[waiting] = 0
            self._restart(waiting, results, observations)
        self._waiting = (terminated | truncated).nonzero()[0] if ended else waiting[:0]
        if len(self._waiting) and self.autoreset_mode is AutoresetMode.SAME_STEP:
            finals = self._finals(terminated | truncated, results, observations)
            self._restart(self._waiting, results, observations)
            self._waiting = waiting[:0]
            return observations, *outcome, self._info(results) | finals
        return observations, *outcome, self._info(results)

    def _restart(
        self,
        envs: Indices,
        results: Records,
        observations: Array32,
        spans: tuple[Indices, Indices] | None = None,
        observed: Indices | None = None,
    ) -> None:
        assert self._streams is not None
        starts, ends = spans or self.market.episodes.spans(None)
        chosen, draws = self._streams.begin(self.np_random, envs, starts, ends, self.task.lag_hours)
        most_steps = int(self.max_episode_steps or len(self.market.hours) + 1)
        results[envs] = 0
        self._begin.call(
            self._batch,
            self._oldest,
            envs,
            (starts, ends, chosen, most_steps),
            self._logarithms(draws.ravel()),
            envs if observed is None else observed,
            results,
            np.frombuffer(observations, self._batch.known.dtype),
        )

    def _logarithms(self, draws: Array) -> Array:
        found = np.empty((len(self._batch.laws), len(draws)))
        self._tails.call(self._batch.laws, draws, found)
        return np.log(found, out=found)

    def _new_observations(self) -> Array32:
        return np.empty((self.num_envs, len(self.market.layout.names)), np.float32)

    def _info(self, results: Records, mask: Mask | None = None) -> Info:
        """Gymnasium's `_key` says which environments have a `key`."""
        info = {key: results[key] for key in self._keys}
        for key, everyone in self._masks.items():
            info[key] = (everyone if mask is None else mask).copy()
        return info

    def _finals(self, ended: Mask, results: Records, observations: Array32) -> Info:
        """What "SameStep" keeps of the episodes that it is about to reset."""
        last_observations, last = np.full(self.num_envs, None, object), np.zeros_like(results)
        last_observations[ended] = np.fromiter(observations[ended], object)
        last[ended] = results[ended]
        finals = {"final_obs": last_observations, "final_info": self._info(last, ended)}
        return finals | {f"_{key}": ended.copy() for key in finals}

    def _seed(self, seed: Seeds, mask: Mask) -> None:
        one_seed = isinstance(seed, int | np.integer)
        if one_seed and mask.all():
            check_count("seed", seed, least=0)
            super().reset(seed=int(seed))  # type: ignore[arg-type]
            self._streams, seed = None, None
        seeds = self._listed(seed) if seed is not None else None
        self._streams = self._streams or Streams(self.np_random, self.num_envs)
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
        if self._streams is None and not mask.all():
            raise ResetNeeded("The first reset() must reset every environment: give no reset_mask.")
        return mask
