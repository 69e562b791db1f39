"""One episode. Beneath the wrappers, each hour's dollars are noted, and an `Agent` acts."""

import copy
from collections import deque
from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from baselines import sb3_models
from baselines.agents.base import Agent
from baselines.agents.learned import Learned
from baselines.agents.oracle import Oracle
from baselines.evaluation import acting, wrapped
from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, check_count

# Each environment's latest episode, so that an earlier one notices that it was replaced.
_LATEST: WeakKeyDictionary[CryptoASEnv, object] = WeakKeyDictionary()


class _Transition(NamedTuple):
    observation: Any
    action: Any
    reward: float
    next_observation: Any
    info: dict[str, Any]


class Step(_Transition):
    """It unpacks as its five fields. `terminated` and `truncated` are attributes beside them."""

    terminated = truncated = False


class Episode:
    """Iterate over it for the steps, as the outermost wrapper shows them.

    While the wrappers run, they reach the environment through `_reset` and `_step`. So `settled`
    holds each hour's own `info`, whatever they skip, repeat or rewrite. And an `Agent` reads the
    environment's own observation, and its action arrives unchanged.
    """

    def __init__(
        self, agent: Any, env: Any, seed: int, options: dict[str, Any] | None, *, scored: bool
    ) -> None:
        """If it is `scored`, no wrapper can drop or change the seed and the options."""
        check_count("seed", seed, least=0)
        self.inner = wrapped.single(env)
        acting.check_can_act(agent)
        self.settled: list[dict[str, Any]] = []
        self._agent, self._env, self._scored = agent, env, scored
        self._start: dict[str, Any] = {"seed": int(seed), "options": options}
        self._runner = (
            AgentRunner(agent, self.inner, int(seed)) if isinstance(agent, Agent) else None
        )
        # Wrappers with other actions than the environment's cannot be handed the agent's own.
        self._needs_dummy = self._runner is not None and not sb3_models.accepts(
            env.action_space, self.inner.action_space
        )
        # Whether wrappers changed an `Agent`'s action, or may have read a dummy in its place.
        self.bypassed = self._needs_dummy and any(
            map(wrapped.may_read_actions, sb3_models.layers(env))
        )
        self._handed: Any = None  # an `Agent`'s action, as it was given to the outermost wrapper
        self._own: dict[str, Any] = {"reset": self.inner.reset, "step": self.inner.step}
        self._begun = self._abandoned = False

    def __iter__(self) -> Iterator[Step]:
        env = sb3_models.FirstOfVecEnv(self._env) if sb3_models.is_vec_env(self._env) else self._env
        observation, _ = self._through(env, "reset", **copy.deepcopy(self._start))
        self._begun, runner = True, self._runner
        if runner is None:
            act = acting.as_function(self._agent, self._env, observation, self._raw)
        dummy = _dummy_action(env.action_space) if self._needs_dummy else None
        step = self._step if env is self.inner else partial(self._through, env, "step")

        is_wrapped = not wrapped.is_plain(self._env)
        done, token = False, object()
        if not self._scored:
            _LATEST[self.inner] = token
        while not done:
            action = act(observation) if runner is None else runner.action(self._raw)
            if self.inner.row != self._row or not (self._scored or _LATEST[self.inner] is token):
                raise InputError(
                    "Something else reset or stepped this environment during the episode. Make an "
                    "environment for each rollout, or finish one before you start the next."
                )
            if runner is not None and dummy is None and is_wrapped:
                self._handed = np.clip(action, -1, 1)
            following, reward, terminated, truncated, info = step(
                action if dummy is None else dummy
            )
            done = bool(terminated or truncated or self._ended or self._abandoned)
            found = Step(observation, action, float(reward), following, info)
            found.terminated = bool(terminated)
            found.truncated = bool(truncated or (done and not terminated))
            yield found
            observation = following

    def _through(self, env: Any, method: str, *arguments: Any, **keywords: Any) -> Any:
        own = vars(self.inner)
        before = {name: own[name] for name in self._own if name in own}
        own.update(reset=self._reset, step=self._step)
        try:
            return getattr(env, method)(*arguments, **keywords)
        finally:
            del own["reset"], own["step"]
            own.update(before)

    def _reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        given = {"seed": seed, "options": options}
        if self._begun:  # a wrapper starts the next episode, which is none of ours
            self._abandoned = True
            return self._own["reset"](**given)
        observation, info = self._own["reset"](**(self._start if self._scored else given))
        self._raw, self._row, self._ended = observation.copy(), self.inner.row, False
        self.settled.clear()
        if self._runner is not None:
            self._runner.start()
        return observation, info

    def _step(self, action: Any) -> Any:
        if self._abandoned:
            return self._own["step"](action)
        runner = self._runner
        if self._handed is not None and not self.bypassed:
            self.bypassed = np.abs(np.clip(action, -1, 1) - self._handed).max() > 1e-6
        found = self._own["step"](action if runner is None else runner.action(self._raw))
        observation, _, terminated, truncated, info = found
        # Copies, since a wrapper or an agent may change its own in place.
        self._raw, self._ended = observation.copy(), terminated or truncated
        self._row = self.inner.row
        self.settled.append(info | {"profile_mw": info["profile_mw"].tolist()})
        if runner is not None:
            runner.settle(info["profile_mw"].copy())
        return found


class AgentRunner:
    """An `Agent` in an episode. It is told each outcome no sooner than is allowed."""

    def __init__(self, agent: Agent, env: CryptoASEnv, seed: int) -> None:
        agent.check_fits(env)
        self._agent, self._env, self._seed = agent, env, seed

    def start(self) -> None:
        agent, env = self._agent, self._env
        if isinstance(agent, Oracle):
            agent.watch(env)
        known, late = env.market.history(env.start_row, self._seed)
        agent.fit(known, self._seed)
        # Outcomes wait here until they are `lag_hours` old. The table may not reach that far back.
        self._waiting: deque[tuple[Outcome, Array | None]] = deque(zip(_each(late), repeat(None)))
        ahead = env.outcomes_ahead()
        self._outcomes = None if _inherits(agent.learn, Learned.learn) else _each(ahead)
        self._action: Any = None
        self._hours = None
        if _inherits(agent.act, Agent.act) and not env.task.state:
            # Actions change no observation, and decoding all at once is several times quicker.
            layout = env.market.layout
            self._hours = _each(layout.decode(layout.encode(ahead)))

    def action(self, observation: Any) -> Any:
        """For the coming hour. The agent is asked once."""
        if self._action is None:
            if self._hours is None:
                self._action = self._agent.act(observation)
            else:
                self._action = self._agent.action_for(next(self._hours))
        return self._action

    def settle(self, profile_mw: Array, **known: Any) -> None:
        """`known` has any fields of the outcome that came out otherwise than the table has them."""
        self._action = None
        if self._outcomes is not None:
            outcome = next(self._outcomes)
            self._waiting.append((replace(outcome, **known) if known else outcome, profile_mw))
            if len(self._waiting) >= self._env.task.lag_hours:
                self._agent.learn(*self._waiting.popleft())


def _inherits(method: Any, function: Any) -> bool:
    return getattr(method, "__func__", None) is function


def _each(hours: Any) -> Iterator[Any]:
    """`hours[0]`, `hours[1]` and so on, several times quicker than by indexing."""
    if isinstance(hours, np.ndarray):
        return iter(hours)
    parts = vars(hours) if is_dataclass(hours) else hours
    if not parts:
        return repeat(hours)
    return _rows(type(hours), list(parts), [_each(part) for part in parts.values()])


def _rows(kind: Any, names: list[str], columns: list[Iterator[Any]]) -> Iterator[Any]:
    for values in zip(*columns, strict=False):
        row = kind.__new__(kind)  # a frozen dataclass's __init__ is slow
        (row if kind is dict else row.__dict__).update(zip(names, values, strict=False))
        yield row


def _dummy_action(space: Any) -> Any:
    """Any action that the wrappers accept. It never reaches the environment."""
    space = copy.deepcopy(space)  # sampling would move its generator on
    space.seed(0)
    return space.sample()
