"""Step the real environment with an agent, and hand it each outcome no sooner than is allowed."""

import inspect
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import gymnasium
import numpy as np
import pandas as pd

from baselines.agents.base import Agent
from baselines.agents.oracle import Oracle
from baselines.evaluation.statistics import bootstrap_interval
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.envs.task import Task, env_id
from cryptoas_gym.errors import InputError
from cryptoas_gym.model import cost, exposure
from cryptoas_gym.model.arrays import Array, check_count


class Step(NamedTuple):
    observation: Any
    action: Any
    reward: float
    next_observation: Any
    info: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Result:
    """One agent over one period, in unscaled dollars.

    `hourly` has `profit`, `capacity_payment`, `lost_mining`, `windfall`, and `<program>_mw`.
    """

    hourly: pd.DataFrame

    @property
    def profit_per_hour(self) -> float:
        return float(self.hourly["profit"].mean())

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for `profit_per_hour`, from a bootstrap over whole weeks."""
        return bootstrap_interval(self.hourly["profit"])

    @property
    def profiles_mw(self) -> Array:
        """What was committed, as (hours, programs)."""
        return self.hourly.filter(regex="_mw$").to_numpy(float)

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"{self.profit_per_hour:,.0f} $/h (95% interval {low:,.0f} to {high:,.0f}) "
            f"over {len(self.hourly):,} hours"
        )


def evaluate(
    agent: Any, env: Any, *, seed: int = 0, progress: Callable[[], object] | None = None
) -> Result:
    """Score an agent on the environment's whole period, in order, whatever its `episode_hours`.

    `agent` is one of ours, a Stable-Baselines3 model, or a function from observation to action.
    The seed fixes the regulation draws, so agents with one seed meet the same hours. `progress`
    is called after each hour.
    """
    dollars = ["capacity_payment", "lost_mining", "windfall"]
    rows = []
    for step in rollout(agent, env, seed=seed, options={"episode_hours": None}):
        rows.append([*(step.info[key] for key in dollars), *step.info["profile_mw"]])
        if progress is not None:
            progress()
    market = unwrap(env).market
    hours = market.times[market.first_row : market.end_row]
    if len(rows) < len(hours):
        raise InputError(
            f"A wrapper ended the episode after {len(rows)} of the period's {len(hours):,} hours. "
            "Evaluate without a time limit."
        )
    programs = [f"{name}_mw" for name in market.task.program_names]
    hourly = pd.DataFrame(rows, index=hours, columns=dollars + programs)
    # From the info, not the reward, which a wrapper may have scaled.
    hourly.insert(0, "profit", hourly["capacity_payment"] - hourly["lost_mining"])
    return Result(hourly)


def rollout(
    agent: Any, env: Any, *, seed: int = 0, options: dict[str, Any] | None = None
) -> Iterator[Step]:
    """One episode, step by step. An `Agent` starts afresh from the hours before it, and learns."""
    check_count("seed", seed, least=0)
    inner = unwrap(env)
    if not isinstance(inner, CryptoASEnv):
        raise InputError("Scoring needs a single environment, from gymnasium.make.")
    act = _as_function(agent)
    observation, _ = env.reset(seed=seed, options=options)
    ours = isinstance(agent, Agent)
    if ours:
        if not hasattr(agent, "task"):
            raise InputError(f"{type(agent).__name__}.__init__ must call super().__init__(env).")
        if _rules(agent.task) != _rules(inner.task):
            raise InputError("This agent was made for another task. Make it with this environment.")
        if isinstance(agent, Oracle):
            agent.watch(env)
        known, late = inner.market.history(inner.start_row, seed)
        agent.fit(known, seed)
        # Outcomes wait here, by table row, until they are `lag_hours` old.
        waiting: deque[tuple[int, Outcome, Array | None]] = deque(
            (len(known) + i, late[i], None) for i in range(len(late))
        )
        outcomes = inner.outcomes_ahead()

    done, hour = False, 0
    while not done:
        action = act(observation)
        next_observation, reward, terminated, truncated, info = env.step(action)
        yield Step(observation, action, float(reward), next_observation, info)
        if ours:
            row = inner.start_row + hour
            waiting.append((row, outcomes[hour], info["profile_mw"]))
            if waiting[0][0] <= row + 1 - inner.task.lag_hours:
                agent.learn(*waiting.popleft()[1:])
        observation, done, hour = next_observation, terminated or truncated, hour + 1


def make_env(task: str, **arguments: Any) -> Any:
    """A task's environment, whose one episode is its whole period."""
    return gymnasium.make(env_id(task), episode_hours=None, **arguments)


def period_outcomes(env: Any, seed: int) -> Outcome:
    """The hours that `evaluate` meets with this seed."""
    env.reset(seed=seed, options={"episode_hours": None})
    outcomes: Outcome = env.unwrapped.outcomes_ahead()
    return outcomes


def profit(task: Task, profiles_mw: Array, hours: Outcome, settlement: str | None = None) -> Array:
    """Each hour's dollars from feasible profiles, with no stepping."""
    exposed, rule = exposure(hours.deployment, task.downward), settlement or task.settlement
    return -cost(
        profiles_mw, exposed, hours.margins, task.facility.capacities_mw, hours.prices, rule
    )


def _rules(task: Task) -> tuple[Any, ...]:
    return task.program_names, task.limits_mw.tolist(), task.facility, task.settlement


def _as_function(agent: Any) -> Callable[[Any], Any]:
    act = getattr(agent, "act", None)
    if act is None and hasattr(agent, "predict"):
        return _from_predict(agent.predict)
    if isinstance(agent, type) or not callable(act or agent):
        raise InputError(
            f"Cannot act with {agent!r}. Give an agent from make_agent, an object with act or "
            "predict, or a function from an observation to an action."
        )
    function: Callable[[Any], Any] = act or agent
    return function


def _from_predict(predict: Callable[..., Any]) -> Callable[[Any], Any]:
    """Stable-Baselines3's returns the action and a state. A user's own may return the action."""
    arguments = inspect.signature(predict).parameters.values()
    takes_flag = any(a.name == "deterministic" or a.kind is a.VAR_KEYWORD for a in arguments)

    def act(observation: Any) -> Any:
        found = predict(observation, deterministic=True) if takes_flag else predict(observation)
        with_state = isinstance(found, tuple) and not isinstance(found[-1], Real)
        return np.asarray(found[0] if with_state else found)

    return act
