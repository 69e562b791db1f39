"""Scoring under wrappers: look beneath them, and leave the environment as it was found."""

import copy
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit, TransformAction

from baselines import sb3_models
from baselines.sb3_models import is_vec_env, layers
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import InputError

_TRANSFORMS = (gymnasium.ObservationWrapper, gymnasium.ActionWrapper, gymnasium.RewardWrapper)
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "cryptoas_gym.")


def single(env: Any) -> CryptoASEnv:
    """Our single environment, from under Gymnasium's and Stable-Baselines3's wrappers."""
    inner = layers(env)[-1] if is_vec_env(env) else env
    if is_vec_env(inner) or not isinstance(inner := unwrap(inner), CryptoASEnv):
        raise InputError(
            "Scoring needs a single environment, from gymnasium.make, with any wrappers, or "
            "inside Stable-Baselines3's DummyVecEnv."
        )
    return inner


def is_plain(env: Any) -> bool:
    """Whether it has no wrappers but those that `gymnasium.make` always adds."""
    return all(type(layer) in (OrderEnforcing, PassiveEnvChecker) for layer in layers(env)[:-1])


def may_read_actions(layer: Any) -> bool:
    """Whether it runs a user's own code on the action that it gets."""
    methods = filter(None, (getattr(type(layer), name, None) for name in ("step", "action")))
    is_own = not all(method.__module__.startswith(_LIBRARIES) for method in methods)
    return is_own or type(layer) is TransformAction


@contextmanager
def borrowed(env: Any, agent: Any = None) -> Iterator[None]:
    """Set an environment up for scoring, and put it back afterwards.

    Running statistics are frozen, and a time limit that only repeats `episode_hours` is lifted.
    If the environment is in use, its wrappers are put back whole, so that its episode goes on.
    If not, only their statistics are, and a wrapper that records keeps its record.
    """
    inner = single(env)
    in_use, longest = inner.get_state().generator is not None, inner.market.longest_episode
    sb3_models.check_statistics(agent, env)
    others = [own for layer in layers(env) for own in vars(layer).get("envs", [])[1:]]
    with ExitStack() as undo:
        for layer in dict.fromkeys(layer for own in [env, *others] for layer in layers(own)):
            changes = sb3_models.settings_while_scoring(layer, agent)
            if isinstance(layer, TimeLimit) and layer._max_episode_steps >= longest:
                changes["_max_episode_steps"] = sys.maxsize
            if isinstance(layer, CryptoASEnv):
                undo.callback(layer.set_state, layer.get_state())
            elif in_use and "Video" not in type(layer).__name__:
                undo.callback(_put_back, layer, dict(vars(layer)))
                vars(layer).update(_copied(vars(layer)))
            elif isinstance(layer, _TRANSFORMS) or sb3_models.update_switch(layer):
                statistics = {k: v for k, v in vars(layer).items() if _is_statistic(v)}
                changes = _copied(statistics) | changes
            for name, value in changes.items():
                undo.callback(setattr, layer, name, getattr(layer, name))
                setattr(layer, name, value)
        yield


def _put_back(layer: Any, saved: dict[str, Any]) -> None:
    vars(layer).clear()
    vars(layer).update(saved)


def _copied(value: Any) -> Any:
    """Copies of containers, arrays and statistics. Anything else is shared."""
    if isinstance(value, dict):
        found = copy.copy(value)
        found.update({key: _copied(part) for key, part in value.items()})
        return found
    if isinstance(value, list | deque | set):
        return copy.copy(value)
    is_stack = type(value).__name__ == "StackedObservations"
    is_state = is_stack or isinstance(value, np.random.Generator) or _is_statistic(value)
    return copy.deepcopy(value) if is_state else value


def _is_statistic(value: Any) -> bool:
    if hasattr(value, "step"):  # the next wrapper in, which may have a `mean` of its own
        return False
    if isinstance(value, dict):
        return bool(value) and all(map(_is_statistic, value.values()))
    return isinstance(value, int | float) or (hasattr(value, "mean") and hasattr(value, "var"))
