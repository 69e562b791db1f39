"""A trained policy: one `policy.npz`, which holds no pickle. `docs/training.md` specifies it."""

import json
import os
import zipfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.policies import menus, pathwise
from baselines.agents.policies.site_inputs import market_inputs, site_inputs
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.envs.observation import Layout
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import atomic_path
from cryptoas_gym.model.arrays import Array32
from cryptoas_gym.model.programs import PROGRAMS, Program
from cryptoas_gym.tasks import Site
from cryptoas_gym.tasks.registry import make_task

FORMAT = 1
POLICY_FILE = "policy.npz"
SHIPPED = Path(__file__).parent
_INPUT_ARRAYS = ("dollar_weights", "mean", "scale")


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

    `about["inputs"]` may name other inputs: "site" for `site_inputs`; "pathwise" for
    `market_inputs`, with outputs that go through that agent's rule; "contrasts" for `menus.py`'s.
    """

    dollar_weights: Array32
    mean: Array32
    scale: Array32
    layers: list[tuple[Array32, Array32]]  # weights as (inputs, outputs), and biases
    about: dict[str, Any]  # "squash", the "task" as described, "seen", and how it was trained

    def __call__(self, observation: ArrayLike) -> Array32:
        x, hour = self.read(observation)
        for weights, biases in self.layers[:-1]:
            x = x @ weights + biases
            x = np.tanh(x) if self.about.get("activation") == "tanh" else np.maximum(x, 0)
        x = x @ self.layers[-1][0] + self.layers[-1][1]
        if hour is not None and self.about["inputs"] == "pathwise":
            return pathwise.action(x, hour, self._site[0])
        if "menus" in self.about:
            x = self._options[menus.best_options(x, self.about["menus"])].sum(axis=-2)
        action: Array32 = np.tanh(x) if self.about.get("squash") else x.clip(-1, 1)
        return action

    def read(self, observation: ArrayLike) -> tuple[Array32, Hour | None]:
        """The network's inputs, and on a site the decoded hour that they come from."""
        kind, hour = self.about.get("inputs"), None
        if kind is None:
            x = features(observation, self.dollar_weights)
        elif kind == "contrasts":
            x = menus.with_contrasts(np.asarray(observation, np.float32), self._contrasts)
        else:
            task, layout = self._site
            own, users = np.split(np.asarray(observation), [layout.own], axis=-1)
            hour = layout.decode(own)
            inputs = market_inputs if kind == "pathwise" else site_inputs
            x = np.concatenate([inputs(hour, task), users], axis=-1, dtype=np.float32)
        x, limit = (x - self.mean) * self.scale, self.about.get("clip")
        return x if limit is None else x.clip(-limit, limit), hour

    @cached_property
    def _options(self) -> Array32:
        return np.concatenate(self.about["menus"], dtype=np.float32)

    @cached_property
    def _contrasts(self) -> Array32:
        return menus.contrast_matrix(self.about["contrasts"], self.about["task"]["observations"])

    @cached_property
    def _site(self) -> tuple[Site, Layout]:
        """As much of the site task as its inputs need, from its description."""
        task = self.about["task"]
        programs = [
            replace(PROGRAMS.get(name, Program(name)), limit_mw=limit_mw)
            for name, limit_mw in zip(task["programs"], task["limits_mw"], strict=True)
        ]
        site: Any = make_task("site", programs, {"machines": task["machines"]}, **task["site"])
        layout = Layout(site)
        if task.get("observations", layout.names)[: layout.own] != layout.names:
            raise InputError(
                "This network reads the site's own slots, so a task must add its slots after "
                "them. Or train counterfactual, which takes any observation."
            )
        return site, layout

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
