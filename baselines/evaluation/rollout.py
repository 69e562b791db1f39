"""Score one agent, by stepping the real environment through its period."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import gymnasium
import numpy as np
import pandas as pd
from gymnasium.wrappers import TimeAwareObservation

from baselines import sb3_models
from baselines.agents.base import Agent
from baselines.agents.learned import Learned
from baselines.agents.oracle import Oracle
from baselines.evaluation import acting, statistics, wrapped
from baselines.evaluation.episode import Episode, Step
from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.errors import InputError
from cryptoas_gym.model import cost, exposure
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.tasks import Task
from cryptoas_gym.tasks.registry import TaskArgument, env_id

_WHOLE_PERIOD = {"episode_hours": None}
_BYPASSED = (
    "An Agent acts beneath all wrappers, so one that changes actions did not bind it, and it has "
    "no wrapped reward. A rule belongs in a task, where it holds for every agent."
)


@dataclass(frozen=True, eq=False)
class Result:
    """One agent over one period, in unscaled dollars.

    `hourly` has `profit`, each of the task's dollars and other amounts, and `<program>_mw`. Any
    amounts in MW, such as `off_mw`, are in `other_mw`. `reward` is each hour's reward as the
    wrappers gave it, or None where that cannot be known, and `note` may say why.
    """

    hourly: pd.DataFrame
    reward: pd.Series | None = None
    other_mw: pd.DataFrame | None = None
    note: str | None = None
    is_bound: bool = False

    def unwrapped(self, note: str | None = None) -> "Result":
        """Without a wrapped reward."""
        return replace(self, reward=None, note=note)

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
        return statistics.interval(self.hourly["profit"], self.peak_credit)

    @property
    def peak_credit(self) -> statistics.PeakCredit | None:
        hourly = self.hourly.get("peak_credit")
        return None if hourly is None else statistics.PeakCredit(hourly, is_certain=self.is_bound)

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
            return evaluate(agent, inner, seed=seed).unwrapped()
        raise InputError(
            f"A wrapper ended the episode after {done} of the period's {len(hours):,} hours. "
            "Evaluate without a time limit, or any other wrapper that ends episodes."
        )
    result = _result(episode.settled, hours, inner.task, rewards)
    result = replace(result, is_bound=isinstance(agent, Oracle))
    if isinstance(agent, Learned) and agent.policy.about.get("finished") is False:
        result = replace(result, note="This policy is unfinished: its training was stopped early.")
    return result.unwrapped(_BYPASSED) if episode.bypassed else result


def evaluate_together(
    agent: Any, envs: list[Any], seed: int, progress: Callable[[], object] | None = None
) -> list[Result]:
    """`evaluate` on several markets, for a stateless policy that takes a batch of observations."""
    inners = list(map(wrapped.single, envs))
    times = [own.market.times[own.market.first_row : own.market.end_row] for own in inners]
    steps: list[list[Any]] = [[] for _ in envs]
    with ExitStack() as undo:
        for inner in inners:
            undo.enter_context(wrapped.borrowed(inner, agent))
        shown = np.stack([own.reset(seed=seed, options=_WHOLE_PERIOD)[0] for own in inners])
        if isinstance(agent, Agent):
            agent.check_fits(inners[0])
        act = acting.as_function(agent, inners[0], shown[0], shown[0])
        for hour in range(max(map(len, times))):
            for number, action in enumerate(act(shown)):
                if hour < len(times[number]):
                    shown[number], reward, _, _, info = inners[number].step(action)
                    steps[number].append(info | {"reward": reward})
                    if progress is not None:
                        progress()
    each = zip(steps, times, inners, strict=True)
    return [_result(own, hours, e.task, [s["reward"] for s in own]) for own, hours, e in each]


def rollout(
    agent: Any, env: Any, *, seed: int = 0, options: dict[str, Any] | None = None
) -> Iterator[Step]:
    """One episode, step by step. An `Agent` starts afresh from the hours before it, and learns."""
    yield from Episode(agent, env, seed, options, scored=False)


def make_env(task: TaskArgument, **arguments: Any) -> Any:
    """A task's environment, whose one episode is its whole period."""
    return gymnasium.make(env_id(task), task=task, episode_hours=None, **arguments)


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


def _result(settled: list[dict[str, Any]], hours: pd.Index, task: Task, rewards: Any) -> Result:
    amounts = pd.DataFrame(map(itemgetter(*task.amounts), settled), hours, task.amounts, float)
    programs = [f"{name}_mw" for name in task.program_names]
    profiles = pd.DataFrame(np.array([info["profile_mw"] for info in settled]), hours, programs)
    other_mw = amounts.filter(regex="_mw$")
    own = dict.fromkeys(["capacity_payment", "lost_mining", "windfall", *amounts])
    parts = amounts[[name for name in own if name in amounts and name not in other_mw]]
    hourly = pd.concat([parts, profiles], axis=1)
    hourly.insert(0, "profit", task.profit({name: amounts[name] for name in task.signs}))
    return Result(hourly, pd.Series(rewards, hours, name="reward"), other_mw)
