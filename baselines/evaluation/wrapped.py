"""Scoring under wrappers: look beneath them, and leave what they have learned as it was."""

import copy
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium
import numpy as np
from gymnasium.wrappers import TimeLimit

from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import InputError

_TRANSFORMS = (gymnasium.ObservationWrapper, gymnasium.ActionWrapper, gymnasium.RewardWrapper)
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "cryptoas_gym.")


def is_vec_env(env: Any) -> bool:
    """Whether it is Stable-Baselines3's kind. If that is not imported, it cannot be."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(env, module.VecEnv)


def layers(env: Any) -> list[Any]:
    """Every wrapper, outermost first, then the environment. Of several, it follows the first."""
    found = []
    while env is not None:
        found.append(env)
        own = getattr(env, "__dict__", {})  # some wrappers hand on what they lack themselves
        env = own.get("venv") or own.get("env") or next(iter(own.get("envs", [])), None)
    return found


def single(env: Any) -> CryptoASEnv:
    """Our single environment, from under Gymnasium's and Stable-Baselines3's wrappers."""
    inner = layers(env)[-1] if is_vec_env(env) else env
    if is_vec_env(inner) or not isinstance(inner := unwrap(inner), CryptoASEnv):
        raise InputError(
            "Scoring needs a single environment, from gymnasium.make, with any wrappers, or "
            "inside Stable-Baselines3's DummyVecEnv."
        )
    return inner


class FirstOfVecEnv:
    """The first environment of a `DummyVecEnv`, with Gymnasium's interface. The rest follow it."""

    def __init__(self, envs: Any) -> None:
        self.venv, self.action_space = envs, envs.action_space

    def reset(self, *, seed: int, options: dict[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        self.venv.seed(seed)
        self.venv.set_options(options)
        return first_of(self.venv.reset()), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, rewards, ended, infos = self.venv.step(
            np.stack([action] * self.venv.num_envs)
        )
        observation = infos[0].get("terminal_observation", first_of(observations))
        return observation, float(rewards[0]), False, bool(ended[0]), infos[0]


def first_of(batch: Any) -> Any:
    """The first observation of a batch, which may be a dict of batches."""
    return {key: part[0] for key, part in batch.items()} if isinstance(batch, dict) else batch[0]


def normalises(layer: Any) -> bool:
    """Whether this wrapper scales observations by running statistics."""
    own = vars(layer)
    return "obs_rms" in own and bool(own.get("norm_obs", True))


def is_untrained(layer: Any) -> bool:
    """Whether its running statistics have seen no more than a reset."""
    held = vars(layer).get("obs_rms", vars(layer).get("return_rms", vars(layer).get("ret_rms")))
    parts = held.values() if isinstance(held, dict) else [held]
    return all(getattr(part, "count", np.inf) < 2 for part in parts)


def may_read_actions(layer: Any) -> bool:
    """Whether it is a user's own wrapper whose reward could depend on the action that it gets."""
    step = getattr(type(layer), "step", None)
    return not getattr(step, "__module__", "").startswith(_LIBRARIES)


@contextmanager
def held_still(env: Any, trained_under: list[Any]) -> Iterator[None]:
    """Freeze running statistics, and put back any that change. Lift a redundant time limit.

    A model's own statistics, from the wrappers that it was `trained_under`, take the place of the
    environment's. Any others that have seen nothing are left to run: frozen, they would do nothing.
    """
    market = single(env).market
    with ExitStack() as undo:

        def change(layer: Any, name: str, value: Any) -> None:
            undo.callback(setattr, layer, name, getattr(layer, name))
            setattr(layer, name, value)

        for layer in layers(env)[:-1]:
            switch = "training" if "ret_rms" in vars(layer) else "update_running_mean"
            switched = switch in vars(layer) or hasattr(type(layer), switch)
            if switched or isinstance(layer, _TRANSFORMS):
                for name, value in list(vars(layer).items()):
                    if _is_statistic(value):
                        change(layer, name, copy.deepcopy(value))
            if normalises(layer):
                for name, value in _lent(layer, trained_under).items():
                    change(layer, name, value)
            if switched and not is_untrained(layer):
                change(layer, switch, False)
            if isinstance(layer, TimeLimit) and layer._max_episode_steps >= market.longest_episode:
                change(layer, "_max_episode_steps", sys.maxsize)  # it only repeats episode_hours
        yield


def _lent(layer: Any, trained_under: list[Any]) -> dict[str, Any]:
    """The statistics and settings of a model's training wrapper of the same kind, if it has one."""
    for other in trained_under:
        alike = type(other).__name__ == type(layer).__name__
        if alike and normalises(other) and not is_untrained(other):
            return {k: v for k, v in vars(other).items() if k in ("obs_rms", "clip_obs", "epsilon")}
    return {}


def _is_statistic(value: Any) -> bool:
    if hasattr(value, "step"):  # the next wrapper in, which may have a `mean` of its own
        return False
    if isinstance(value, dict):
        return bool(value) and all(map(_is_statistic, value.values()))
    return isinstance(value, int | float) or (hasattr(value, "mean") and hasattr(value, "var"))
