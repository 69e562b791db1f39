"""Stable-Baselines3's `VecEnv`, on our vector environment."""

import time
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from cryptoas_gym.errors import InputError


class SB3VecEnv(VecEnv):
    """Wraps `gymnasium.make_vec(id, num_envs, autoreset_mode="SameStep")`, scaled or not.

    Episode statistics are in unscaled dollars.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError(
                "Stable-Baselines3 resets in the step that ends an episode. Pass "
                "autoreset_mode='SameStep' to gymnasium.make_vec."
            )
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._started = time.time()

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise InputError("The environments reset together, so they need the same options.")
        observations, info = self.env.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._begin_episodes(info)
        return np.asarray(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self.env.step(self._actions)
        settled = info.get("final_info", info)
        self._returns += settled["capacity_payment"] - settled["lost_mining"]
        self._length += 1
        infos = _split(settled | {"TimeLimit.truncated": truncated})
        if truncated.any():  # then all are: the episodes have one length
            elapsed = round(time.time() - self._started, 6)
            for own, last, total in zip(infos, info["final_obs"], self._returns, strict=True):
                own["terminal_observation"] = last
                own["episode"] = {"r": float(total), "l": self._length, "t": elapsed}
            self._begin_episodes(info)
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise InputError("The environments share their attributes: set one for all of them.")
        setattr(self.env.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        result = getattr(self.env.unwrapped, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        # It reports episodes as a Monitor does, which is what evaluate_policy asks about.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _begin_episodes(self, info: dict[str, Any]) -> None:
        self.reset_infos = _split(info)
        self._returns, self._length = np.zeros(self.num_envs), 0


def _split(info: dict[str, Any]) -> list[dict[str, Any]]:
    """A dict of arrays as the list of dicts that Stable-Baselines3 wants."""
    keys = [key for key in info if not key.startswith(("_", "final_"))]
    columns = [info[key].tolist() if info[key].ndim == 1 else info[key] for key in keys]
    return [dict(zip(keys, row, strict=False)) for row in zip(*columns, strict=True)]
