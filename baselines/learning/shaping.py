"""A site's reward, shaped so that a learner sees at once what each hour is worth."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from baselines.agents.policies.site_inputs import peak_value
from baselines.learning.augment import settled
from baselines.learning.settings import has_downtime
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Indices, check_number

# What a MWh of downtime is worth, in $, to a site that may be off for `_PACE` of the hours left.
_SUMMER_PRICE, _OTHER_PRICE = 500.0, 120.0
_PACE = 0.05
_SOFTENING = 0.004  # keeps the last MWh's price finite


class _Shaping:
    """What the wrappers of one environment and of many share."""

    env: Any

    def _attach(self, observation_space: gymnasium.Space[Any], caution: float) -> None:
        check_number("caution", caution, zero_allowed=True)
        self._site, self._caution = unwrap(self.env), caution
        if not has_downtime(self._site.task):
            raise InputError("This shapes the site task's reward. For others, use ScaleReward.")
        if observation_space != self._site.layout.space():
            raise InputError("Apply this wrapper first, and those that change observations after.")

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(**arguments)
        self._hour = self._site.decode(observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        shaped = shaped_reward(self._site.task, self._hour, settled(info), self._caution)
        self._hour = self._site.decode(observation)
        return observation, shaped, terminated, truncated, info


class ShapeSiteReward(_Shaping, gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Pay each hour what it is expected to bring later, and bring spikes down to size.

    An hour off is credited with its `peak_chance`, in place of the month's late credit, and is
    charged for its downtime, at our price times `caution`. So a discount of 0 will do. `info` stays
    in dollars. Put this inside any wrapper that changes observations or rewards.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], caution: float = 1.0) -> None:
        RecordConstructorArgs.__init__(self, caution=caution)
        super().__init__(env)
        self._attach(env.observation_space, caution)


class ShapeSiteRewardVector(_Shaping, VectorWrapper):
    """`ShapeSiteReward` for our vector environment, with `autoreset_mode="SameStep"`."""

    def __init__(self, env: VectorEnv[Any, Any, Any], caution: float = 1.0) -> None:
        super().__init__(env)
        self._attach(env.single_observation_space, caution)
        if env.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:
            raise InputError("Pass autoreset_mode='SameStep' to gymnasium.make_vec, or 'Disabled'.")


def shaped_reward(task: Any, hour: Hour, info: Mapping[str, Any], caution: float) -> Array:
    """From what was known before the hour, and the `info` that settled it."""
    assert hour.site is not None and hour.state is not None
    capacity_mw, hours_left = task.facility.capacity_mw, hour.site.hours_left
    expected_credit = peak_value(hour, task)
    dollars = task.profit(info) - info["peak_credit"] + expected_credit * info["off_mw"]

    price = caution * np.where(hour.site.has_peak_charge, _SUMMER_PRICE, _OTHER_PRICE)
    dollars += price * downtime_value(info["downtime_left_mwh"], hours_left - 1, capacity_mw)
    dollars -= price * downtime_value(hour.state.downtime_left_mwh, hours_left, capacity_mw)
    shaped: Array = dollars / (capacity_mw * _scale(hour, expected_credit))
    return shaped


def downtime_value(left_mwh: Array, hours_left: Indices, capacity_mw: float) -> Array:
    """What the downtime left is worth, as a multiple of a MWh's price at the usual pace.

    A MWh is worth about twice as much when half as many are left for each hour, and nothing when
    the month is over. So a month's changes add up to the same, whatever the policy does.
    """
    soft_mwh = _SOFTENING * capacity_mw * np.maximum(hours_left, 1)
    value: Array = (_PACE + _SOFTENING) * capacity_mw * hours_left * np.log1p(left_mwh / soft_mwh)
    return value


def _scale(hour: Hour, expected_credit: Array) -> Array:
    """In $/MW. It grows more slowly than the stakes: a site's spikes must still count for more."""
    energy = np.abs(hour.day_ahead_price) + np.abs(hour.last_real_time_price)
    stakes = 20 + 0.3 * np.abs(hour.prices).max(axis=-1) + 0.1 * energy + 0.2 * expected_credit
    scale: Array = 50 * (stakes / 50) ** 0.7
    return scale
