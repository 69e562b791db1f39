"""`oracle`: the most that any policy can earn, found by knowing the future. A bound.

Where hours are independent, it takes each one's exact minimum of the cost (equation 6). A site's
hours are tied together, so there it follows one plan for the whole episode: see `hindsight.py`.
"""

from typing import Any

import numpy as np

from baselines.agents.base import Agent, UnfitAgentError
from baselines.agents.solvers.exact import cheapest_profile
from baselines.agents.solvers.hindsight import Plan, best_plan
from baselines.agents.solvers.tangents import as_planes
from cryptoas_gym.envs.observation import Hour, Outcome
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import InputError
from cryptoas_gym.model import exposure
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.costs import affine_pieces

_HOURS_AT_ONCE = 168  # for independent hours: quicker than one at a time, and small in memory
_ROUNDING = 1e-4  # as a share of the capacity: float32 actions stay well within this of a plan


class Oracle(Agent):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        if not self.task.has_bound or (self.task.state and not hasattr(self.task, "allowance_mwh")):
            raise UnfitAgentError(
                f"{self.task.name} changes the rule, so the oracle's plan is not known to be the "
                "best. It has no oracle, and no capture: compare profits instead."
            )
        self.watch(env)

    def watch(self, env: Any) -> None:
        """Read the future from this environment."""
        if not isinstance(env.unwrapped, CryptoASEnv):
            raise InputError("The oracle needs a single environment, from gymnasium.make.")
        self._env = env.unwrapped
        self._episode, self._first_row = -1, 0
        self._profiles_mw = np.zeros((0, len(self.task.programs)))
        self._site_plan: Plan | None = None

    def choose(self, hour: Hour) -> Array:
        env = self._env
        if not self._has_plan():
            if not env.task.state:
                self._profiles_mw = self._each_hours_best(env.outcomes_ahead(_HOURS_AT_ONCE))
            else:
                self._site_plan = best_plan(self.task, env.outcomes_ahead(), env.state)
                self._profiles_mw = self._site_plan.profiles_mw
                self._first_off_mw = env.state.last_off_mw
            self._episode, self._first_row = env.resets, env.row
        profile_mw: Array = self._profiles_mw[env.row - self._first_row].copy()
        return profile_mw

    def _has_plan(self) -> bool:
        """Not after a reset, nor once someone else's actions have led a site away from it."""
        env, plan, step = self._env, self._site_plan, self._env.row - self._first_row
        if env.resets != self._episode or not 0 <= step < len(self._profiles_mw):
            return False
        if plan is None:
            return True
        state, last_off_mw = env.state, plan.off_mw[step - 1] if step else self._first_off_mw
        strayed_mwh = abs(state.downtime_left_mwh - plan.downtime_left_mwh[step])
        strayed_mw = abs(state.last_off_mw - last_off_mw)
        return bool(max(strayed_mwh, strayed_mw) <= _ROUNDING * self.capacity_mw)

    def _each_hours_best(self, hours: Outcome) -> Array:
        exposed = exposure(hours.deployment, self.task.downward)
        costs = exposed, hours.margins, self.capacities_mw, hours.prices, self.task.settlement
        # Each hour is a problem of its own, with one scenario.
        problems = zip(
            as_planes(affine_pieces(*costs))[:, None], self.limits_mw(hours), strict=True
        )
        return np.array([cheapest_profile(p, self.capacity_mw, limits) for p, limits in problems])
