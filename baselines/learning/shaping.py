"""What training changes in a site's episodes, so that a learner sees what each hour is worth.

Both wrappers take our vector environment of the site task, with `autoreset_mode="SameStep"`.
"""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.agents.policies.site_inputs import peak_value
from baselines.learning.augment import settled
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Indices

# What a MWh of downtime is worth, in $, to a site that may be off for `_PACE` of the hours left.
_SUMMER_PRICE, _OTHER_PRICE = 500.0, 120.0
_PACE = 0.05
_SOFTENING = 0.004  # keeps the last MWh's price finite
_DAYS = 28  # in the shortest month


class ShapeSiteReward(VectorWrapper):
    """Pay each hour what it is expected to bring later, and bring spikes down to size.

    An hour off is credited with its chance of being the peak, in place of the month's late credit.
    It is charged for its downtime, by the change in `downtime_value`. `info` stays in dollars.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._inner = unwrap(env)
        if self._inner.task.site is None or env.metadata["autoreset_mode"].value != "SameStep":
            raise InputError("Give make_vec the site task, and autoreset_mode='SameStep'.")

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._hour = self._inner.decode(observations)
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        hour, after, task = self._hour, settled(info), self._inner.task
        assert hour.site is not None and hour.state is not None
        capacity_mw, hours_left = task.facility.capacity_mw, hour.site.hours_left
        had_mwh, left_mwh = hour.state.downtime_left_mwh, after["downtime_left_mwh"]
        expected_credit = peak_value(hour, task)

        price = np.where(hour.site.has_peak_charge, _SUMMER_PRICE, _OTHER_PRICE)
        shaped = rewards - after["peak_credit"] + expected_credit * (had_mwh - left_mwh)
        shaped += price * downtime_value(left_mwh, hours_left - 1, capacity_mw)
        shaped -= price * downtime_value(had_mwh, hours_left, capacity_mw)
        shaped /= capacity_mw * _scale(hour, expected_credit)
        self._hour = self._inner.decode(observations)
        return observations, shaped, terminated, truncated, info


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


class Stagger(VectorWrapper):
    """Start the copies at different hours of their months, with different amounts of downtime.

    Otherwise each update would see only one time of the month.
    """

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        task, rng = unwrap(self).task, np.random.default_rng(seed)
        assert task.site is not None
        # Until then each stops a steady share of its machines, faster or slower than it can afford.
        stopped = rng.uniform(0, 1.6 * (1 - task.site.uptime), self.num_envs)
        actions = np.outer(stopped, [name == "curtail" for name in task.program_names])
        day = rng.integers(_DAYS, size=self.num_envs)
        for today in np.unique(day):
            self.env.reset(options={"reset_mask": day == today})
            for _ in range(25):  # a day and an hour, so that their clocks differ too
                observations, _, _, _, info = self.env.step(actions)
        return observations, info
