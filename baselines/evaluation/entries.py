"""From what a user lists to agents, and their runs on one market or several."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

from baselines import sb3_models
from baselines.agents.base import Agent, UnfitAgentError
from baselines.agents.learned import Learned
from baselines.agents.policies.policy import Policy
from baselines.agents.registry import AGENTS, build_agent, features_needed, is_agent_name
from baselines.evaluation import acting, provenance, wrapped
from baselines.evaluation.rollout import Result, evaluate, evaluate_together
from cryptoas_gym.errors import InputError, unknown

BATCH = 8  # markets on which a stateless policy is scored at once


@dataclass(frozen=True)
class AgentFactory:
    """Marks a callable as making an agent from an environment. It works as a decorator.

    Each market then gets an agent of its own. A class needs no mark.
    """

    make: Callable[[Any], Any]

    def __call__(self, env: Any) -> Any:
        return self.make(env)


class Transferable(NamedTuple):
    """A trained policy that is to run under whatever rules it meets."""

    policy: Policy
    name: str


class Entry(NamedTuple):
    agent: Any
    env: Any  # the user's, or a twin of it that has other features and no wrappers
    is_twin: bool
    is_reusable: bool  # whether the same agent serves other markets of this task
    unfinished: bool


@dataclass(frozen=True, eq=False)
class Method:
    """All that is under one label on one market: a run for each of its seeds."""

    runs: list[Result]
    marks: dict[str, Any]

    @cached_property
    def mean(self) -> Result:
        def mean_of(parts: list[Any]) -> Any:
            return None if any(part is None for part in parts) else sum(parts) / len(parts)

        if len(self.runs) == 1:
            return self.runs[0]
        fields = zip(*((run.hourly, run.reward, run.other_mw) for run in self.runs), strict=True)
        is_bound = all(run.is_bound for run in self.runs)
        hourly, reward, other_mw = (mean_of(list(parts)) for parts in fields)
        return Result(hourly, reward, other_mw, self.runs[0].note, is_bound)


def labelled(agents: Any) -> dict[str, Any]:
    if isinstance(agents, list | tuple) and all(map(is_name, agents)):
        agents = {os.fspath(name): name for name in agents}
    if not isinstance(agents, Mapping) or not all(isinstance(label, str) for label in agents):
        raise InputError(
            'Give the agents as a dict, with text for labels: {"mine": model, "SSGD": "ssgd"}.'
        )
    return dict(agents)


def reference_label(given: dict[str, Any], reference: str | None) -> str | None:
    """By default that of `ssgd`. An agent that is named, but is not yet in `given`, is added."""
    wanted = "ssgd" if reference is None else reference
    if not isinstance(wanted, str):
        raise InputError(f"The reference must be one of the labels: {', '.join(given)}.")
    if wanted in given:
        return wanted
    named = next((label for label, value in given.items() if is_name(value, wanted)), None)
    if named is not None or reference is None:
        return named
    if not is_agent_name(reference):
        raise unknown("reference", reference, dict.fromkeys([*given, *AGENTS]))
    given[reference] = reference
    return reference


def is_name(value: Any, name: str | None = None) -> bool:
    return isinstance(value, str | os.PathLike) and name in (None, value)


def seeds_of(label: str, value: Any) -> Sequence[Any]:
    seeds = value if type(value) in (list, tuple) else [value]
    if not seeds:
        raise InputError(f"The list for {label!r} is empty. Give an agent for each seed.")
    return seeds


def make_entries(label: str, value: Any, envs: Sequence[Any]) -> list[list[Entry]]:
    """For each seed, an entry for each environment. A policy or a model is loaded once."""
    found = []
    for one in seeds_of(label, value):
        found.append([first := make_entry(one, envs[0])])
        for env in envs[1:]:
            if first.is_reusable and _same_task(env, envs[0]):
                own = _twin(env, wrapped.single(first.env).features) if first.is_twin else env
                found[-1].append(first._replace(env=own))
            else:
                found[-1].append(make_entry(one, env))
    return found


def make_entry(value: Any, env: Any) -> Entry:
    """A trained policy that needs other features gets a twin of the environment that has them."""
    given, unfinished = env, is_name(value) and provenance.is_unfinished(value)
    if is_name(value):
        try:
            value = build_agent(value, env)
        except UnfitAgentError:
            if not (features := features_needed(value)):
                raise
            value = build_agent(value, env := _twin(env, features))
    elif isinstance(value, Transferable):
        if features := value.policy.about.get("features"):
            env = _twin(env, features)
        value = Learned(wrapped.single(env), *value, transfer=True)
    if isinstance(value, Learned) and value.policy.about.get("finished") is False:
        unfinished = True
    is_reusable = type(value) is Learned or sb3_models.is_model(value)
    kind = value.func if isinstance(value, partial) else value
    if isinstance(value, AgentFactory) or isinstance(kind, type):
        value = value(wrapped.single(env) if sb3_models.is_vec_env(env) else env)
    acting.check_can_act(value)
    return Entry(value, env, env is not given, is_reusable, unfinished)


def _same_task(env: Any, other: Any) -> bool:
    return wrapped.single(env).describe() == wrapped.single(other).describe()


def _twin(env: Any, features: Mapping[str, Any]) -> Any:
    inner = wrapped.single(env)
    return type(inner)(**inner.arguments | {"features": features})


def is_stateless(entry: Entry) -> bool:
    """Whether it can take the observations of several markets as one batch."""
    if isinstance(entry.agent, Agent):
        return type(entry.agent) is Learned
    return sb3_models.is_stateless(entry.agent) and wrapped.is_plain(entry.env)


def run_entries(
    seeds: list[list[Entry]], seed: int, progress: Callable[[], object] | None = None
) -> list[Method]:
    """A `Method` for each environment of `make_entries`. `progress` is called for each hour."""
    runs = []
    for own in seeds:
        first, envs = own[0], [entry.env for entry in own]
        alike = all(e.agent is first.agent and _same_task(e.env, first.env) for e in own[1:])
        if (
            alike
            and 1 < len(own) == len({*map(wrapped.single, envs)})
            and all(map(is_stateless, own))
        ):
            results = evaluate_together(first.agent, envs, seed, progress)
        else:
            results = [evaluate(e.agent, e.env, seed=seed, progress=progress) for e in own]
        runs.append([r.unwrapped() if e.is_twin else r for e, r in zip(own, results, strict=True)])
    by_market = zip(zip(*runs, strict=True), zip(*seeds, strict=True), strict=True)
    return [Method(list(results), _marks(entries)) for results, entries in by_market]


def _marks(entries: Sequence[Entry]) -> dict[str, Any]:
    """What a reader of these scores should know."""
    market = wrapped.single(entries[0].env).market
    seen = [span for entry in entries for span in provenance.seen_by(entry.agent)]
    learned = [entry.agent for entry in entries if isinstance(entry.agent, Learned)]
    return {
        "overlaps": list(dict.fromkeys(provenance.overlaps(seen, market))),
        "transferred": sorted({key for agent in learned for key in agent.transferred}),
        "unfinished": any(entry.unfinished for entry in entries),
    }


def describe_error(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
