"""Agents by name: ours, a trained policy's folder, or a user's `module:name`."""

import importlib
import inspect
import os
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from baselines.agents.base import Agent
from baselines.agents.even import Even
from baselines.agents.fixed import Fixed
from baselines.agents.greedy import Greedy
from baselines.agents.learned import POLICY_FILE, Learned, load_policy, shipped
from baselines.agents.none import NoCommitment
from baselines.agents.ogd import OGD
from baselines.agents.ogd_adaptive import AdaptiveOGD
from baselines.agents.operator import Operator
from baselines.agents.oracle import Oracle
from baselines.agents.regulation import Regulation
from baselines.agents.risk_aware import RiskAware
from baselines.agents.scenario import Scenario
from baselines.agents.ssgd import SSGD
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.errors import InputError, unknown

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
    "operator": Operator,
    "ppo": partial(shipped, "ppo"),
    "sac": partial(shipped, "sac"),
    "oracle": Oracle,
}


def make_agent(name: str | os.PathLike[str], env: Any, **settings: Any) -> Any:
    """An agent for `env`, fitted on the hours before its period.

    `name` is one of ours, the folder of a trained policy, or "my_module:MyAgent".
    """
    is_path, name = not isinstance(name, str), os.fspath(name)
    if name in AGENTS and not is_path:
        if Path(name, POLICY_FILE).is_file():
            warnings.warn(f"{name!r} is our agent. For your folder, write ./{name}.", stacklevel=2)
        valid = list(inspect.signature(AGENTS[name]).parameters)[1:]
        for setting in settings.keys() - valid:
            raise unknown(f"setting of {name}", setting, valid or ["(it has none)"])
        agent = AGENTS[name](env, **settings)
    elif is_path or Path(name).is_dir() or (name.endswith(".npz") and Path(name).is_file()):
        agent = Learned(env, load_policy(name), name, **settings)
    elif ":" in name:
        agent = _users_agent(name, env, settings)
    else:
        hint = "Or give a trained policy's folder, or my_module:MyAgent."
        raise InputError(f"{unknown('agent', name, AGENTS)} {hint}")
    if isinstance(agent, Agent):
        market = unwrap(env).market
        agent.fit(market.history(market.first_row, seed=0)[0], seed=0)
    return agent


def _users_agent(name: str, env: Any, settings: dict[str, Any]) -> Any:
    module_name, _, attribute = name.rpartition(":")
    if not all(part.isidentifier() for part in [*module_name.split("."), attribute]):
        raise InputError(f"Write {name!r} as my_module:MyAgent, for a my_module.py in this folder.")
    if str(Path.cwd()) not in sys.path:  # an installed command does not look here by itself
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise  # the user's module was found, and one of its own imports failed
        raise InputError(
            f"No module {module_name!r} for the agent {name!r}. Run the command in the folder that "
            "holds it, and leave out '.py'."
        ) from None
    if not hasattr(module, attribute):
        public = [key for key in vars(module) if not key.startswith("_")]
        raise unknown(f"name in {module_name}", attribute, public)
    found = getattr(module, attribute)
    if not issubclass(type(found), type):
        return found
    return found(env, **settings) if _takes_env(found, settings) else found(**settings)


def _takes_env(kind: type, settings: dict[str, Any]) -> bool:
    """Not if the class's first argument is a setting: one that is given, or has a default."""
    first = next(iter(inspect.signature(kind).parameters.values()), None)
    if first is None or first.name in settings or first.kind is first.VAR_KEYWORD:
        return False
    return first.name == "env" or first.default is first.empty
