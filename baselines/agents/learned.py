"""`ppo`, `sac`, `pathwise` and your own trained policies, as agents."""

import shlex
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.base import Agent, UnfitAgentError
from baselines.agents.policies.policy import SHIPPED, Policy, load_policy
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.facility_file import machine_keys
from cryptoas_gym.model.arrays import Array32


def describe_task(env: Any) -> dict[str, Any]:
    """All that a policy's inputs and outputs depend on, as plain JSON."""
    inner = unwrap(env)
    task = inner.task
    machines = machine_keys(task.facility)
    return {
        "programs": task.program_names,
        "directions": [program.direction for program in task.programs],
        "machines": [{k: float(v) for k, v in m.items() if k != "name"} for m in machines],
        "limits_mw": task.limits_mw.tolist(),
        "settlement": task.settlement,
        "lag_hours": int(task.lag_hours),
        "observations": inner.observation_names,
    } | ({"site": asdict(task.site)} if task.site else {})


class Learned(Agent):
    def __init__(self, env: Any, policy: Policy, name: str) -> None:
        super().__init__(env)
        self.policy = policy
        trained, here = policy.about["task"], describe_task(env)
        for key in _differences(trained, here):
            raise UnfitAgentError(
                f"{name} was trained for {key} {trained.get(key)}, and this task has "
                f"{here.get(key)}. Train a policy for it with `cryptoas train`."
            )
        # The policy reads its slots by name, so other features, in any order, do not disturb it.
        names = here["observations"]
        lacking = [slot for slot in trained["observations"] if slot not in names]
        if lacking:
            raise UnfitAgentError(
                f"{name} was trained to observe {', '.join(lacking)}, which this environment does "
                f"not show. {_how_to_show(policy.about.get('features'))}"
            )
        self._slots = np.array([names.index(slot) for slot in trained["observations"]])

    def act(self, observation: ArrayLike) -> Array32:
        return self.policy(np.take(observation, self._slots, axis=-1))

    def learn(self, outcome: Any, profile_mw: Any) -> None:
        """Its training is over."""


def shipped(algorithm: str, env: Any) -> Learned:
    """The packaged policy for this task. Failing that, the nearer one names the difference."""
    policies = [load_policy(path) for path in sorted(SHIPPED.glob(f"*-{algorithm}.npz"))]
    here = describe_task(env)
    nearest = min(policies, key=lambda policy: len(_differences(policy.about["task"], here)))
    return Learned(env, nearest, algorithm)


def _differences(trained: dict[str, Any], here: dict[str, Any]) -> list[str]:
    """The rules on which two tasks differ."""
    rules = [key for key in here | trained if key != "observations"]
    return [key for key in rules if trained.get(key) != here.get(key)]


def _how_to_show(features: dict[str, Any] | None) -> str:
    if not features:
        return "Train a policy for it with `cryptoas train`."
    flags = [
        f"--features {shlex.quote(column + '=' + ','.join(map(str, ages)))}"
        for column, ages in features.items()
    ]
    return f"Make the environment with features={features}, or pass {' '.join(flags)}."
