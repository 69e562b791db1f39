"""What every agent has in common."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.forecasts.memory import Memory, Scenarios
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.observation import Hour, Outcome
from cryptoas_gym.errors import InputError
from cryptoas_gym.model import exposure
from cryptoas_gym.model.arrays import Array, Array32, check_count
from cryptoas_gym.tasks.identity import differences


class UnfitAgentError(InputError):
    """This agent cannot run on this task. A default list of agents leaves it out, and says why."""


class Problem(TypedDict):
    """The paper's stochastic program, as the arguments that the solvers share."""

    exposure: Array  # (scenarios, programs)
    margins: Array  # (scenarios, machine types)
    capacities_mw: Array
    prices: Array
    limits_mw: Array
    settlement: str


class Agent:
    """A policy. Override `choose`, and `fit` and `learn` if it needs more than `self.past`.

    `evaluate` calls `fit` once. Each hour it then calls `learn`, with the outcome that has just
    become `lag_hours` old, and `act`. Start an override of `__init__` or `fit` with `super()`'s.
    """

    #: Fields that it needs a task to show, beyond those that all do.
    needs: Sequence[str] = ()
    #: The hours that shaped it before it ran, so that a score on them can be marked.
    seen: Sequence[dict[str, str]] = ()
    #: How this task differs from the one that it was trained on.
    transferred: Sequence[str] = ()

    def __init__(self, env: Any) -> None:
        inner = unwrap(env)
        self.task: Any = inner.task
        if lacking := [field for field in self.needs if field not in inner.layout.slots]:
            raise UnfitAgentError(
                f"{type(self).__name__} needs the site task, or one like it: the "
                f"{inner.task.name} task does not show {' or '.join(lacking)}."
            )
        self.capacity_mw = inner.task.facility.capacity_mw
        self.capacities_mw = inner.task.facility.capacities_mw  # of each machine type
        paid = np.array([[program.paid] for program in self.task.programs])
        self._alike = (paid & (self.task.downward[:, None] == self.task.downward)).astype(float)
        self._layout = inner.market.layout

    def check_fits(self, env: Any) -> None:
        """Refuse an environment whose task or observation is not the one that it was made for."""
        if not hasattr(self, "task"):
            raise InputError(f"{type(self).__name__}.__init__ must call super().__init__(env).")
        inner = unwrap(env)
        differing = differences(self.task.describe(), inner.task.describe())
        differing += ["observations"] * (self._layout.names != inner.layout.names)
        if differing:
            raise InputError(
                f"This agent was made for another task, with other {', '.join(differing)}. Make "
                "it with this environment."
            )

    def fit(self, history: Outcome, seed: int) -> None:
        """Start afresh, knowing only `history`, which may hold no hours."""
        self.past = Memory(history)
        self.rng = np.random.default_rng([seed, 2])  # independent of the market's draws

    def learn(self, outcome: Outcome, profile_mw: Array | None) -> None:
        """Take in an hour and what was committed in it: None if it was before the episode."""
        if not hasattr(self, "past"):
            raise InputError(f"{type(self).__name__}.fit must call super().fit(history, seed).")
        self.past.append(outcome)

    def choose(self, hour: Hour) -> ArrayLike:
        """The MW to commit to each program in the coming hour.

        A task's added actions may follow, each from -1 to 1. Those left out are 0.
        """
        raise NotImplementedError(f"{type(self).__name__} must define choose(self, hour).")

    def act(self, observation: ArrayLike) -> Array32:
        return self.action_for(self._layout.decode(observation))

    def action_for(self, hour: Hour) -> Array32:
        """`act`, for an observation that is already decoded."""
        chosen, programs = np.asarray(self.choose(hour)), len(self.task.programs)
        action = np.zeros(programs + len(self.task.actions), np.float32)
        if chosen.shape not in ((programs,), action.shape):
            raise InputError(
                f"{type(self).__name__}.choose must return the MW for each of "
                f"{self.task.program_names}. It returned {chosen.tolist()!r}."
            )
        action[: len(chosen)] = chosen
        action[:programs] = chosen[:programs] / self.capacity_mw
        return action

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array32, None]:
        """Stable-Baselines3's interface, for one observation or a batch. It learns nothing."""
        return np.apply_along_axis(self.act, -1, np.asarray(observation)), None

    def limits_mw(self, hour: Hour) -> Array:
        """The most that each program takes in this hour."""
        limits_mw: Array = self.task.limits_mw * hour.on_offer
        return limits_mw

    def same_hour_scenarios(self, hour: Hour, days: int) -> Scenarios:
        """The outcomes at this hour of the day, on each of the last `days`."""
        return self.past.scenarios(self.past.same_hour_rows(hour.hour_of_day, days))

    def problem(self, hour: Hour, scenarios: Scenarios | Outcome) -> Problem:
        """This hour's prices and revenues, with the scenarios' real-time prices and deployments."""
        return Problem(
            exposure=exposure(self._deployment_of(scenarios), self.task.downward),
            margins=hour.revenues - scenarios.real_time_price[:, None],
            capacities_mw=self.capacities_mw,
            prices=hour.prices,
            limits_mw=self.limits_mw(hour),
            settlement=self.task.settlement,
        )

    def _deployment_of(self, scenarios: Scenarios | Outcome) -> Array:
        """A program that did not exist yet was not deployed, but that does not make it free.

        In such hours it gets the mean deployment of the paid programs in its direction.
        """
        if scenarios.on_offer.all():
            return scenarios.deployment
        alike = self._alike
        typical = scenarios.deployment @ alike / np.maximum(scenarios.on_offer @ alike, 1)
        return np.where(scenarios.on_offer, scenarios.deployment, typical)


class RecentDays(Agent):
    """Solves each hour's problem. Its scenarios are the same hour of each of the last `days`."""

    def __init__(self, env: Any, *, days: int = 60) -> None:
        super().__init__(env)
        check_count("days", days)
        self.days = days

    def choose(self, hour: Hour) -> Array:
        if len(self.past) == 0:
            return np.zeros(len(self.task.programs))
        return self.solve(self.problem(hour, self.same_hour_scenarios(hour, self.days)))

    def solve(self, problem: Problem) -> Array:
        raise NotImplementedError
