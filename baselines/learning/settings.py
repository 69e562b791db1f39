"""Each algorithm's module, and its settings from `settings.toml`. Nothing here imports torch."""

import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.tasks import Site, Task

STABLE_BASELINES = "baselines.learning.sb3"
# The module that has each algorithm's `train_round`.
MODULES = {
    "ppo": STABLE_BASELINES,
    "sac": STABLE_BASELINES,
    "td3": STABLE_BASELINES,
    "pathwise": "baselines.learning.pathwise",
    "counterfactual": "baselines.learning.counterfactual",
}


@dataclass(frozen=True)
class Settings:
    steps: int
    num_envs: int
    learning_rate: float  # in the first round
    arguments: dict[str, Any]  # the algorithm's own, as for Stable-Baselines3's constructor
    policy: dict[str, Any]  # the network's, as for its policy_kwargs
    action_noise: float = 0.0
    rounds: int = 20  # each has new data, a lower learning rate, a validation and a checkpoint
    validation_years: int = 0  # if any, rounds are compared on so many, resampled from validation

    @property
    def rollout_steps(self) -> int:
        """A round's steps are a multiple of this."""
        return self.num_envs * int(self.arguments.get("n_steps", 32))


_FILE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
SETTINGS = {name: Settings(**keys) for name, keys in _FILE["any_task"].items()}
SITE_SETTINGS = {
    name: Settings(**_FILE["any_task"].get(name, {}) | keys) for name, keys in _FILE["site"].items()
}
_LONG_DISCOUNT = 0.99


def has_downtime(task: Task) -> bool:
    """Whether the aids in `shaping.py` and `site_inputs.py` apply."""
    return "downtime_left_mwh" in task.state and "peak_credit" in task.signs


def settings_for(algorithm: str, task: Task, discount: float | None = None) -> Settings:
    if algorithm not in MODULES:
        raise unknown("algorithm", algorithm, MODULES)
    # `pathwise` has its own model of the rule, which is right wherever the oracle's is.
    if algorithm == "pathwise" and not (has_downtime(task) and task.has_bound):
        raise InputError(
            f"pathwise has no settings for the {task.name} task, since it models the site's own "
            f"rule. Choose another --task, or one of: {', '.join(SETTINGS)}."
        )
    settings = (SETTINGS | (SITE_SETTINGS if has_downtime(task) else {}))[algorithm]
    priced = Site.state if has_downtime(task) else ()  # by the shaped reward
    if discount is None and "gamma" in settings.arguments and set(task.state) - set(priced):
        discount = _LONG_DISCOUNT
    if discount is None:
        return settings
    if "gamma" not in settings.arguments:
        raise InputError(f"{algorithm} has no discount. Leave out --discount.")
    if not 0 <= discount <= 1:
        raise InputError(f"The discount must be from 0 to 1, not {discount}.")
    return replace(settings, arguments=settings.arguments | {"gamma": float(discount)})
