"""Wrappers that make the task easier to learn."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper
from gymnasium.wrappers import StickyAction
from numpy.typing import ArrayLike

from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.observation import Layout
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Array32


def reward_scale(layout: Layout, observation: ArrayLike) -> Array:
    """Roughly the dollars at stake in the coming hour, from the observation alone."""
    hour = layout.decode(observation)
    energy = np.abs(hour.day_ahead_price) + np.abs(hour.last_real_time_price)
    per_mw: Array = 5 + 0.3 * np.abs(hour.prices).max(axis=-1) + 0.1 * energy
    return layout.capacity_mw * per_mw


class _Scaling:
    """What both wrappers do: each observation fixes the scale of the next reward."""

    env: Any

    def _read_from(self, layout: Layout, space: gymnasium.Space[Any]) -> None:
        if space != layout.space():
            raise InputError(
                "The reward's scale is read from the environment's own observation. Apply this "
                "wrapper first, and those that change observations around it."
            )
        self._layout = layout

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._scale = reward_scale(self._layout, observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, Any, Any, Any]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        scaled, self._scale = reward / self._scale, reward_scale(self._layout, observation)
        return observation, scaled if scaled.ndim else float(scaled), terminated, truncated, info


class ScaleReward(_Scaling, gymnasium.Wrapper[Array32, Any, Array32, Any], RecordConstructorArgs):
    """Divide each reward by a positive scale, so that price spikes do not swamp learning.

    The scale is fixed before the action, so each hour's best action is unchanged. `info` stays in
    dollars. A site's hours compete for downtime, so there it does change the best policy.
    Put this inside any wrapper that changes observations.
    """

    def __init__(self, env: gymnasium.Env[Array32, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._read_from(unwrap(env).layout, env.observation_space)


class ScaleRewardVector(_Scaling, VectorWrapper):
    """`ScaleReward` for a vector environment, in any autoreset and vectorization mode."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        inner: Any = env.unwrapped
        made_of_singles = isinstance(inner, SyncVectorEnv | AsyncVectorEnv)
        layout = inner.get_attr("layout")[0] if made_of_singles else unwrap(env).layout
        self._read_from(layout, env.single_observation_space)


class DiscreteProfiles(gymnasium.ActionWrapper[Array32, Any, Array32], RecordConstructorArgs):
    """Choose from a menu of profiles, for DQN and tabular methods.

    `profiles_mw` has a row for each choice. By default, choice 0 commits nothing, and the others
    give one program half of what it can take, then all of it. A task's added actions stay at 0.
    """

    def __init__(
        self,
        env: gymnasium.Env[Array32, Array32],
        profiles_mw: Sequence[Sequence[float]] | None = None,
    ) -> None:
        super().__init__(env)
        task = unwrap(env).task
        self.profiles_mw = _menu(profiles_mw, task.limits_mw, task.facility.capacity_mw)
        RecordConstructorArgs.__init__(self, profiles_mw=self.profiles_mw.tolist())  # plain JSON
        shares = self.profiles_mw / task.facility.capacity_mw
        self._actions = _actions_for(np.pad(shares, [(0, 0), (0, len(task.actions))]), env)
        self.action_space = gymnasium.spaces.Discrete(len(self.profiles_mw))

    def action(self, action: Any) -> Array32:
        if action not in self.action_space:
            last = len(self.profiles_mw) - 1
            raise InputError(f"The action must be a whole number from 0 to {last}, not {action!r}.")
        chosen: Array32 = self._actions[int(action)].copy()
        return chosen


def _actions_for(shares: Array, env: gymnasium.Env[Any, Any]) -> Array32:
    """What to hand `env` so that, through its own action wrappers, these shares arrive."""
    space = env.action_space
    if isinstance(space, gymnasium.spaces.Box) and space.shape == shares.shape[1:]:
        guesses = [shares]
        if space.is_bounded():
            guesses.append(space.low + (shares + 1) / 2 * (space.high - space.low))
        for guess in guesses:
            actions = guess.astype(np.float32)
            if np.allclose([_arriving(action, env) for action in actions], shares, atol=1e-5):
                return actions
    raise InputError(
        "A wrapper inside DiscreteProfiles changes actions, so other profiles than the menu's "
        "would be committed. Leave that wrapper out: the menu takes its place."
    )


def _arriving(action: Any, env: Any) -> Any:
    while isinstance(env, gymnasium.Wrapper):
        if isinstance(env, gymnasium.ActionWrapper) and not isinstance(env, StickyAction):
            action = env.action(action.copy())
        env = env.env
    return action


def _menu(profiles_mw: Any, limits_mw: Array, capacity_mw: float) -> Array:
    if profiles_mw is None:
        return np.vstack([0 * limits_mw, np.diag(limits_mw / 2), np.diag(limits_mw)])
    if len(profiles_mw) == 0 or any(np.shape(row) != limits_mw.shape for row in profiles_mw):
        raise InputError(f"profiles_mw needs one or more rows of {len(limits_mw)} numbers, in MW.")
    menu = np.array(profiles_mw, dtype=float)
    for row in menu:
        if not (np.all((row >= 0) & (row <= limits_mw)) and row.sum() <= capacity_mw + 1e-9):
            raise InputError(
                f"The profile {row.tolist()} is not feasible. Keep each from 0 to its limit, "
                f"{limits_mw.tolist()}, and the total within {capacity_mw:g} MW."
            )
    return menu
