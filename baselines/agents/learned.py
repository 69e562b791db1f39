"""`ppo`, `sac`, `pathwise` and your own trained policies, as agents."""

import shlex
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.base import Agent, UnfitAgentError
from baselines.agents.forecasts import peak
from baselines.agents.policies.policy import SHIPPED, Policy, load_policy
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.model.arrays import Array32
from cryptoas_gym.tasks import Task
from cryptoas_gym.tasks.identity import differences
from cryptoas_gym.tasks.registry import TASKS, parent_name

_NO_TRANSFER = ("programs", "directions")  # they give the network's outputs their meaning


class Learned(Agent):
    """With `transfer`, it runs under other rules and sizes than those that it was trained for."""

    def __init__(self, env: Any, policy: Policy, name: str, transfer: bool = False) -> None:
        super().__init__(env)
        trained, here = policy.about["task"], unwrap(env).describe()
        self.transferred = differences(trained, here)
        barred = [key for key in self.transferred if key in _NO_TRANSFER]
        for key in barred or ([] if transfer else self.transferred):
            anyway = "" if barred else f", or run it anyway as {name}(transfer=True)"
            raise UnfitAgentError(
                f"{name} was trained for {key} {trained.get(key, 'of our own')}, and this task has "
                f"{here.get(key, 'none')}. Train a policy for it with `cryptoas train`{anyway}."
            )
        # The policy reads its slots by name, so other features, in any order, do not disturb it.
        names, revenues = here["observations"], _nearest_machines(trained, here)
        wanted = [revenues.get(slot, slot) for slot in trained["observations"]]
        if lacking := [slot for slot in wanted if slot not in names]:
            raise UnfitAgentError(
                f"{name} was trained to observe {', '.join(lacking)}, which this environment does "
                f"not show. {_how_to_show(policy.about.get('features'))}"
            )
        self._slots = np.array([names.index(slot) for slot in wanted])
        self.policy = _under_rules(policy, here) if self.transferred else policy
        self.seen = policy.about.get("seen", [])
        if self.seen and policy.about.get("inputs") in ("site", "pathwise"):
            self.seen = [*self.seen, peak.FITTED_ON]

    def act(self, observation: ArrayLike) -> Array32:
        """For one observation or a batch."""
        action = self.policy(np.take(observation, self._slots, axis=-1))
        if not self.transferred:
            return action
        programs = len(self.task.programs)
        fitted = np.zeros((*action.shape[:-1], programs + len(self.task.actions)), np.float32)
        kept = programs if "class" in self.transferred else action.shape[-1]
        fitted[..., :kept] = action[..., :kept]  # another task's added actions stay at 0
        return fitted

    def learn(self, outcome: Any, profile_mw: Any) -> None:
        """Its training is over."""


def is_shipped_for(algorithm: str, task: Task) -> bool:
    return (SHIPPED / f"{parent_name(task)}-{algorithm}.npz").exists()


def shipped(algorithm: str, env: Any, transfer: bool = False) -> Learned:
    """The packaged policy for this task. Failing that, the nearest one names the difference."""
    here, policies = unwrap(env).task.describe(), []
    for path in sorted(SHIPPED.glob(f"*-{algorithm}.npz")):
        policy, own = load_policy(path), TASKS[path.name.partition("-")[0]].describe()
        policies.append(replace(policy, about=policy.about | {"task": own | policy.about["task"]}))
    nearest = min(policies, key=lambda policy: len(differences(policy.about["task"], here)))
    return Learned(env, nearest, algorithm, transfer)


def _nearest_machines(trained: dict[str, Any], here: dict[str, Any]) -> dict[str, str]:
    """For each machine type in training, the slot of the one at its place in this mine's list."""
    had, has = len(trained["machines"]), len(here["machines"])
    return {f"revenue_{k + 1}": f"revenue_{(2 * k + 1) * has // (2 * had) + 1}" for k in range(had)}


def _under_rules(policy: Policy, here: dict[str, Any]) -> Policy:
    """Observations and actions are shares of the mine, so only the limits and rules change."""
    trained = policy.about["task"]
    had_mw, has_mw = (sum(m["capacity_mw"] for m in task["machines"]) for task in (trained, here))
    rules = {"limits_mw": [limit_mw * had_mw / has_mw for limit_mw in here["limits_mw"]]}
    rules |= {key: here[key] for key in trained.keys() & here.keys() & {"site"}}
    return replace(policy, about=policy.about | {"task": trained | rules})


def _how_to_show(features: dict[str, Any] | None) -> str:
    if not features:
        return "Train a policy for it with `cryptoas train`."
    flags = [
        f"--features {shlex.quote(column + '=' + ','.join(map(str, ages)))}"
        for column, ages in features.items()
    ]
    return f"Make the environment with features={features}, or pass {' '.join(flags)}."
