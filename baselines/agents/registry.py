"""Agents by name: ours, a trained policy or model, or a user's `module:name`."""

import inspect
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from baselines.agents.base import Agent
from baselines.agents.best_reserve import BestReserve
from baselines.agents.even import Even
from baselines.agents.fixed import Fixed
from baselines.agents.greedy import Greedy
from baselines.agents.learned import Learned, is_shipped_for, shipped
from baselines.agents.none import NoCommitment
from baselines.agents.ogd import OGD
from baselines.agents.ogd_adaptive import AdaptiveOGD
from baselines.agents.operator import Operator
from baselines.agents.oracle import Oracle
from baselines.agents.peak_rule import PeakRule
from baselines.agents.planner import Planner
from baselines.agents.policies.policy import POLICY_FILE, load_policy
from baselines.agents.regulation import Regulation
from baselines.agents.risk_aware import RiskAware
from baselines.agents.scenario import Scenario
from baselines.agents.ssgd import SSGD
from baselines.sb3_models import load_model
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.names import exists, import_named, split_outside_brackets, with_settings

AGENTS: dict[str, Callable[..., Agent]] = {
    "none": NoCommitment,
    "even": Even,
    "fixed": Fixed,
    "ssgd": SSGD,
    "ogd": OGD,
    "ogd_adaptive": AdaptiveOGD,
    "risk_aware": RiskAware,
    "greedy": Greedy,
    "regulation": Regulation,
    "scenario": Scenario,
    "best_reserve": BestReserve,
    "peak_rule": PeakRule,
    "operator": Operator,
    "planner": Planner,
    "plain_ppo": partial(shipped, "plain_ppo"),
    "ppo": partial(shipped, "ppo"),
    "sac": partial(shipped, "sac"),
    "pathwise": partial(shipped, "pathwise"),
    "counterfactual": partial(shipped, "counterfactual"),
    "oracle": Oracle,
}


def default_agents(env: Any) -> list[str]:
    """Our agents, less those made for another kind of task."""
    inner = unwrap(_gymnasium_env(env))

    def is_meant(name: str, make: Any) -> bool:
        if isinstance(make, partial):
            return is_shipped_for(name, inner.task)
        has_all = all(field in inner.layout.slots for field in make.needs)
        return has_all and (inner.task.has_bound or make is not Oracle)

    return [name for name, make in AGENTS.items() if is_meant(name, make)]


def make_agent(name: str | os.PathLike[str], env: Any, **settings: Any) -> Any:
    """An agent for `env`, fitted on the hours before its period.

    `name` is one of ours, the folder of a trained policy, a Stable-Baselines3 "model.zip", or
    "my_module:MyAgent". Settings may also follow it in brackets: "ssgd(days=30)".
    """
    agent = build_agent(name, env, **settings)
    if isinstance(agent, Agent):
        market = unwrap(_gymnasium_env(env)).market
        agent.fit(market.history(market.first_row, seed=0)[0], seed=0)
    return agent


def build_agent(name: str | os.PathLike[str], env: Any, **settings: Any) -> Any:
    """`make_agent` without the fitting, which `evaluate` does anyway."""
    is_path, env = not isinstance(name, str), _gymnasium_env(env)
    name, written = with_settings(os.fspath(name))
    settings = written | settings
    if name in AGENTS and not is_path:
        if Path(name, POLICY_FILE).is_file():
            warnings.warn(f"{name!r} is our agent. For your folder, write ./{name}.", stacklevel=3)
        _check_settings(name, settings, list(inspect.signature(AGENTS[name]).parameters)[1:])
        return AGENTS[name](env, **settings)
    if (
        name.endswith(".zip")
        and not Path(name).is_dir()
        and (":" not in name or Path(name).exists())
    ):
        _check_settings(name, settings, ["statistics"])
        return load_model(Path(name), **settings)
    if is_path or _is_policy(name):
        _check_settings(name, settings, ["transfer"])
        return Learned(env, load_policy(name), name, **settings)
    if ":" in name:
        return _users_agent(name, env, settings)
    hint = "Or give a trained policy's folder, a model.zip, or my_module:MyAgent."
    raise InputError(f"{unknown('agent', name, AGENTS)} {hint}")


def is_agent_name(text: str) -> bool:
    """Whether it has the form of something that `make_agent` takes."""
    name = with_settings(text)[0]
    return name in AGENTS or ":" in name or exists(name)


def features_needed(name: str | os.PathLike[str]) -> dict[str, Any] | None:
    """The `features` that the policy at this path was trained with, if it is a policy."""
    if name in AGENTS or not _is_policy(os.fspath(name)):
        return None
    features: dict[str, Any] | None = load_policy(name).about.get("features")
    return features


def parse_agents(text: str) -> dict[str, list[str]]:
    """Each label's names, from "ssgd, quick=ssgd(iterations=50), mine=runs/a, mine=runs/b".

    A label that is repeated gathers the seeds of one method.
    """
    found: dict[str, list[str]] = {}
    for item in dict.fromkeys(split_outside_brackets(text)):
        label, equals, name = item.partition("=")
        if not equals or "(" in label or exists(item):
            label = name = item
        if not (label.strip() and name.strip()):
            raise InputError(f"Write {item!r} as LABEL=AGENT, such as quick=ssgd(iterations=50).")
        found.setdefault(label.strip(), []).append(name.strip())
    return found


def _is_policy(name: str) -> bool:
    return Path(name).is_dir() or (name.endswith(".npz") and Path(name).is_file())


def _check_settings(name: str, settings: dict[str, Any], valid: list[str]) -> None:
    for setting in settings.keys() - valid:
        raise unknown(f"setting of {name}", setting, valid or ["(it has none)"])


def _gymnasium_env(env: Any) -> Any:
    """The first environment inside a Stable-Baselines3 `DummyVecEnv`, or any other as it is."""
    return getattr(env.unwrapped, "envs", [env])[0] if hasattr(env, "step_wait") else env


def _users_agent(name: str, env: Any, settings: dict[str, Any]) -> Any:
    found = import_named(name, "agent")
    if not issubclass(type(found), type):
        return found
    return found(env, **settings) if _takes_env(found, settings) else found(**settings)


def _takes_env(kind: type, settings: dict[str, Any]) -> bool:
    """Not if the class's first argument is a setting: one that is given, or has a default."""
    first = next(iter(inspect.signature(kind).parameters.values()), None)
    if first is None or first.name in settings or first.kind is first.VAR_KEYWORD:
        return False
    return first.name == "env" or first.default is first.empty
