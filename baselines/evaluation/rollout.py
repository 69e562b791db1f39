"""Score one agent, by stepping the real environment through its period."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import gymnasium
import numpy as np
import pandas as pd
from gymnasium.wrappers import TimeAwareObservation

from baselines import sb3_models
from baselines.agents.base import Agent
from baselines.evaluation import statistics, wrapped
from baselines.evaluation.episode import Episode, Step
from cryptoas_gym.envs.base import profit_of
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.errors import InputError
from cryptoas_gym.model import cost, exposure
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.tasks.registry import Task, env_id

_WHOLE_PERIOD = {"episode_hours": None}
_BYPASSED = (
    "An Agent acts beneath all wrappers, so one that changes actions did not bind it, and it has "
    "no wrapped reward. A rule belongs in a task, where it holds for every agent."
)
_AMOUNTS = ["capacity_payment", "lost_mining", "windfall"]
_SITE_AMOUNTS = ["restart_cost", "peak_credit", "downtime_left_mwh"]


@dataclass(frozen=True, eq=False)
class Result:
    """One agent over one period, in unscaled dollars.

    `hourly` has `profit`, `capacity_payment`, `lost_mining`, `windfall`, and `<program>_mw`; at a
    site, also `restart_cost`, `peak_credit` and `downtime_left_mwh`. `reward` is each hour's reward
    as the wrappers gave it, or None where that cannot be known, and `note` may say why.
    """

    hourly: pd.DataFrame
    reward: pd.Series | None = None
    note: str | None = None

    @property
    def profit_per_hour(self) -> float:
        return float(self.hourly["profit"].mean())

    @property
    def reward_per_hour(self) -> float | None:
        return None if self.reward is None else float(self.reward.mean())

    @property
    def is_shaped(self) -> bool:
        """Whether wrappers made the reward something other than the profit."""
        return self.reward is not None and not np.allclose(self.reward, self.hourly["profit"])

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for `profit_per_hour` if `interval_is_95`, and else a rough range."""
        return statistics.interval(self.hourly["profit"])

    @property
    def interval_is_95(self) -> bool:
        """False for a period under a year."""
        return statistics.is_long_enough(self.hourly.index)

    @property
    def profiles_mw(self) -> Array:
        """What was committed, as (hours, programs)."""
        return self.hourly.filter(regex="_mw$").to_numpy(float)

    def __repr__(self) -> str:
        spread = "{:z,.0f} to {:z,.0f}".format(*self.interval)
        if self.interval_is_95:
            spread = f"95% interval {spread}"
        else:
            spread = f"rough range {spread}; under a year is too short for an interval"
        shaped = (
            f", with a wrapped reward of {self.reward_per_hour:,.4g} an hour"
            if self.is_shaped
            else ""
        )
        said = f"{self.profit_per_hour:z,.0f} $/h ({spread}) over {len(self.hourly):,} hours"
        return said + shaped + (f". {self.note}" if self.note else "")


def evaluate(
    agent: Any, env: Any, *, seed: int = 0, progress: Callable[[], object] | None = None
) -> Result:
    """Score an agent on the environment's whole period, in order, whatever its `episode_hours`.

    An `Agent` scores the same under any wrappers. A Stable-Baselines3 model, or a function from
    observation to action, sees the wrapped environment. The seed fixes the regulation draws, so
    agents with one seed meet the same hours. `progress` is called after each hour.
    """
    episode = Episode(agent, env, seed, _WHOLE_PERIOD, scored=True)
    inner, ours = episode.inner, isinstance(agent, Agent)
    hours = inner.market.times[inner.market.first_row : inner.market.end_row]
    if not ours:
        _check_clock(env, len(hours))
    rewards, done = [0.0] * len(hours), 0
    with wrapped.borrowed(env, agent):
        for step in episode:
            before, done = done, len(episode.settled)
            rewards[max(done - 1, 0)] += step.reward  # a step of several hours pays in its last
            if progress is not None:
                for _ in range(before, done):
                    progress()
    if done < len(hours):
        if ours:  # it needs none of the wrappers
            return Result(evaluate(agent, inner, seed=seed).hourly)
        raise InputError(
            f"A wrapper ended the episode after {done} of the period's {len(hours):,} hours. "
            "Evaluate without a time limit, or any other wrapper that ends episodes."
        )
    hourly = _hourly(episode.settled, hours, inner.task)
    if episode.bypassed:
        return Result(hourly, note=_BYPASSED)
    return Result(hourly, pd.Series(rewards, hours, name="reward"))


def rollout(
    agent: Any, env: Any, *, seed: int = 0, options: dict[str, Any] | None = None
) -> Iterator[Step]:
    """One episode, step by step. An `Agent` starts afresh from the hours before it, and learns."""
    yield from Episode(agent, env, seed, options, scored=False)


def make_env(task: str, **arguments: Any) -> Any:
    """A task's environment, whose one episode is its whole period."""
    return gymnasium.make(env_id(task), episode_hours=None, **arguments)


def period_outcomes(env: Any, seed: int) -> Outcome:
    """The hours that `evaluate` meets with this seed."""
    inner = wrapped.single(env)
    with wrapped.borrowed(inner):
        inner.reset(seed=int(seed), options=_WHOLE_PERIOD)
        return inner.outcomes_ahead()


def profit(task: Task, profiles_mw: Array, hours: Outcome, settlement: str | None = None) -> Array:
    """Each hour's dollars from feasible profiles, with no stepping, and without a site's rules."""
    exposed, rule = exposure(hours.deployment, task.downward), settlement or task.settlement
    return -cost(
        profiles_mw, exposed, hours.margins, task.facility.capacities_mw, hours.prices, rule
    )


def _check_clock(env: Any, hours: int) -> None:
    for layer in sb3_models.layers(env):
        if isinstance(layer, TimeAwareObservation) and layer.max_timesteps < hours:
            raise InputError(
                f"TimeAwareObservation counts to {layer.max_timesteps} hours, and the period is "
                f"one episode of {hours:,}, so the agent would see times that it has never met. "
                "Score a period no longer than an episode, or train without that wrapper."
            )


def _hourly(settled: list[dict[str, Any]], hours: pd.Index, task: Task) -> pd.DataFrame:
    amounts = _AMOUNTS + _SITE_AMOUNTS * (task.site is not None)
    values = np.array(list(map(itemgetter(*amounts), settled)), dtype=float)
    profits = profit_of(dict(zip(amounts, values.T, strict=True)))
    table = np.column_stack([profits, values, [info["profile_mw"] for info in settled]])
    programs = [f"{name}_mw" for name in task.program_names]
    return pd.DataFrame(table, index=hours, columns=["profit", *amounts, *programs])
