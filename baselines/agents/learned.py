"""`ppo`, `sac` and your own trained policies: a small network, run by NumPy.

A policy is one `policy.npz`, which holds no pickle. `docs/training.md` specifies it.
"""

import json
import os
import shlex
import zipfile
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents import pathwise
from baselines.agents.base import Agent, UnfitAgentError
from baselines.agents.site_inputs import market_inputs, site_inputs
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.facility_file import machine_keys
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.envs.observation import Layout
from cryptoas_gym.envs.task import Task, make_task
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import atomic_path
from cryptoas_gym.model.arrays import Array32
from cryptoas_gym.model.programs import PROGRAMS, Program

FORMAT = 1
POLICY_FILE = "policy.npz"
_INPUT_ARRAYS = ("dollar_weights", "mean", "scale")
SHIPPED = Path(__file__).with_name("policies")


def features(observation: ArrayLike, dollar_weights: Array32) -> Array32:
    """The observation, then its dollars as a unit vector.

    The best action depends on prices' proportions, which look the same in a spike as in calm.
    """
    levels = np.asarray(observation, dtype=np.float32)
    dollars = np.sinh(levels) * dollar_weights
    length = np.maximum(np.linalg.norm(dollars, axis=-1, keepdims=True), 1e-12)
    return np.concatenate([levels, dollars / length], axis=-1)


@dataclass(frozen=True, eq=False)
class Policy:
    """Shift and scale the `features`, apply ReLU layers, then squash or clip into the box.

    On a site, `about["inputs"]` is "site" for a network that takes `site_inputs` instead, or
    "pathwise" for one that takes `market_inputs` and whose outputs go through that agent's rule.
    """

    dollar_weights: Array32
    mean: Array32
    scale: Array32
    layers: list[tuple[Array32, Array32]]  # weights as (inputs, outputs), and biases
    about: dict[str, Any]  # "squash", "task" (see `describe_task`), "seen", and how it was trained

    def __call__(self, observation: ArrayLike) -> Array32:
        x, hour = self.read(observation)
        for weights, biases in self.layers[:-1]:
            x = np.maximum(x @ weights + biases, 0)
        x = x @ self.layers[-1][0] + self.layers[-1][1]
        if hour is not None and self.about["inputs"] == "pathwise":
            return pathwise.action(x, hour, self._site[0])
        action: Array32 = np.tanh(x) if self.about["squash"] else x.clip(-1, 1)
        return action

    def read(self, observation: ArrayLike) -> tuple[Array32, Hour | None]:
        """The network's inputs, and on a site the decoded hour that they come from."""
        kind, hour = self.about.get("inputs"), None
        if kind is None:
            x = features(observation, self.dollar_weights)
        else:
            task, layout = self._site
            own, users = np.split(np.asarray(observation), [layout.own], axis=-1)
            hour = layout.decode(own)
            inputs = market_inputs if kind == "pathwise" else site_inputs
            x = np.concatenate([inputs(hour, task), users], axis=-1, dtype=np.float32)
        return (x - self.mean) * self.scale, hour

    @cached_property
    def _site(self) -> tuple[Task, Layout]:
        """As much of the site task as its inputs need, from `describe_task`."""
        task = self.about["task"]
        programs = [
            replace(PROGRAMS.get(name, Program(name)), limit_mw=limit_mw)
            for name, limit_mw in zip(task["programs"], task["limits_mw"], strict=True)
        ]
        site = make_task("site", programs, {"machines": task["machines"]}, **task["site"])
        return site, Layout(site)

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {name: getattr(self, name) for name in _INPUT_ARRAYS}
        for i, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{i}": weights, f"biases_{i}": biases}
        with atomic_path(path) as scratch:
            np.savez(scratch, about=json.dumps(self.about | {"format": FORMAT}), **arrays)


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read a policy from its file, or from a training run's folder."""
    file = Path(path) / POLICY_FILE if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"{path} holds no {POLICY_FILE}. Give the --out of `cryptoas train`.")
    try:
        with file.open("rb") as opened, np.load(opened, allow_pickle=False) as stored:
            about = json.loads(str(stored["about"]))
            if about["format"] == FORMAT:
                count = sum(name.startswith("weights_") for name in stored)
                layers = [(stored[f"weights_{i}"], stored[f"biases_{i}"]) for i in range(count)]
                return Policy(**{n: stored[n] for n in _INPUT_ARRAYS}, layers=layers, about=about)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{file} is damaged, or is not a policy. Copy it again, or run `cryptoas train`."
        ) from None
    raise InputError(f"{file} has format {about['format']}, from a later release. Upgrade.")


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
