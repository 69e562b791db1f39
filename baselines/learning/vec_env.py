"""Stable-Baselines3's `VecEnv`, on our vector environment."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from baselines.learning.augment import settled
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Mask

Info = dict[str, Any]
_MODES = (AutoresetMode.SAME_STEP, AutoresetMode.DISABLED)


class SB3VecEnv(VecEnv):
    """Wraps `gymnasium.make_vec(id, num_envs, autoreset_mode="SameStep")`, under any wrappers.

    Gymnasium's vector wrappers of observations refuse that mode. For them, pass "Disabled": this
    class then resets each episode as it ends. Episode statistics are in unscaled dollars.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(env, VectorEnv):
            raise InputError("SB3VecEnv takes a vector environment, from gymnasium.make_vec.")
        if env.metadata.get("autoreset_mode") not in _MODES:
            raise InputError(
                "Stable-Baselines3 resets in the step that ends an episode. Pass "
                "autoreset_mode='SameStep' to gymnasium.make_vec, or 'Disabled' if a wrapper "
                "refuses that."
            )
        self.env = env
        # With vectorization_mode="sync" or "async", each environment is an object of its own.
        inner: Any = env.unwrapped
        self._copies: Any = inner if isinstance(inner, SyncVectorEnv | AsyncVectorEnv) else None
        self._task = inner.task if self._copies is None else inner.get_attr("task")[0]
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._seed: int | list[int] | None = None
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, int)
        self._started = time.time()

    def seed(self, seed: int | Sequence[int] | None = None) -> Sequence[int | None]:
        """Seed the next reset, as Gymnasium does: with one number, or one for each environment."""
        if seed is None or isinstance(seed, int | np.integer):
            seeds = super().seed(None if seed is None else int(seed))
            self._seed = seeds[0]
            return seeds
        self._seed = [int(own) for own in seed]
        return self._seed

    def reset(self) -> np.ndarray:
        options, seed = self._options, self._seed
        if len(options) != self.num_envs:
            raise InputError(f"Give set_options one dict, or a list of {self.num_envs}.")
        self._seed = None
        self._reset_options()
        observations = self._reset(np.ones(self.num_envs, bool), seed, options[0])
        for i, own in enumerate(options):
            if own not in options[: max(i, 1)]:
                alike = np.array([other == own for other in options])
                observations = self._reset(alike, seed if isinstance(seed, list) else None, own)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        hour, ended = settled(info), terminated | truncated
        self._returns += self._task.profit(hour)
        self._lengths += 1
        # Only a time limit lets Stable-Baselines3 count on rewards after the episode's end.
        infos = _split(hour | {"TimeLimit.truncated": truncated & ~terminated}, self.num_envs)
        if ended.any():
            elapsed = round(time.time() - self._started, 6)
            for i in np.flatnonzero(ended):
                infos[i]["terminal_observation"] = np.array(info.get("final_obs", observations)[i])
                total, length = float(self._returns[i]), int(self._lengths[i])
                infos[i]["episode"] = {"r": total, "l": length, "t": elapsed}
            if "final_obs" in info:
                self._begin_episodes(ended, info)
            else:
                observations = self._reset(ended)
        return observations, np.asarray(rewards, np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self._owner(attr_name)
        if self._copies is not None and not hasattr(owner, attr_name):
            values = self._copies.get_attr(attr_name)
        else:
            values = [getattr(owner, attr_name)] * self.num_envs
        return [values[i] for i in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._check_all(indices, "set_attr")
        owner = self._owner(attr_name)
        if self._copies is not None and not hasattr(owner, attr_name):
            self._copies.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(owner, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        owner = self._owner(method_name)
        if self._copies is not None and not hasattr(owner, method_name):
            self._check_all(indices, "env_method")
            return list(self._copies.call(method_name, *args, **kwargs))
        result = getattr(owner, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        # It reports episodes as a Monitor does, which is what evaluate_policy asks about.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _reset(self, which: Mask, seed: Any = None, options: Info | None = None) -> np.ndarray:
        options = (options or {}) | ({} if which.all() else {"reset_mask": which})
        observations, info = self.env.reset(seed=seed, options=options or None)
        self._begin_episodes(which, info)
        return np.asarray(observations)

    def _begin_episodes(self, which: Mask, info: Info) -> None:
        if not isinstance(info, dict):
            raise InputError("Leave out DictInfoToList: SB3VecEnv makes that list itself.")
        own = {key: info[key] for key in info if not key.startswith("final_") and key != "episode"}
        fresh = _split(own, self.num_envs)
        for i in np.flatnonzero(which):
            self.reset_infos[i] = fresh[i]
        self._returns[which], self._lengths[which] = 0, 0

    def _owner(self, name: str) -> Any:
        """The outermost wrapper that has this attribute as its own, or else the environment."""
        layer = self.env
        while isinstance(layer, VectorWrapper):
            if hasattr(layer, name) and not hasattr(VectorWrapper, name):
                break
            layer = layer.env
        return layer

    def _check_all(self, indices: VecEnvIndices, method: str) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise InputError(f"{method} acts on all the environments at once. Leave out indices.")


def _split(info: Info, count: int) -> list[Info]:
    """Gymnasium's dict of arrays and masks, as the list of dicts that Stable-Baselines3 wants."""
    infos: list[Info] = [{} for _ in range(count)]
    for key, values in info.items():
        if key.startswith("_"):
            continue
        if isinstance(values, dict):
            values = _split(values, count)
        elif np.shape(values)[:1] != (count,):
            values = [values] * count  # a wrapper's one value for all
        elif np.ndim(values) == 1:
            values = np.asarray(values).tolist()
        mask = info.get(f"_{key}")
        for i in range(count) if mask is None or mask.all() else np.flatnonzero(mask):
            infos[i][key] = values[i]
    return infos
