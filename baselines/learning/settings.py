"""Settings that learn, chosen on the validation year. Nothing here imports torch."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from cryptoas_gym.errors import InputError, unknown

ROUNDS = 20  # each has new training data, a lower learning rate, a validation and a checkpoint


@dataclass(frozen=True)
class Settings:
    steps: int
    num_envs: int
    learning_rate: float  # in the first round
    arguments: dict[str, Any]  # for Stable-Baselines3's constructor
    policy: dict[str, Any]  # its policy_kwargs
    action_noise: float = 0.0


# Actions do not change later hours, so every algorithm has a discount of 0.
SETTINGS = {
    "ppo": Settings(
        steps=4_000_000,
        num_envs=256,
        learning_rate=3e-3,
        arguments={
            "gamma": 0.0,
            "n_steps": 32,
            "batch_size": 2048,
            "n_epochs": 4,
            "clip_range": 0.4,
            "ent_coef": 0.02,
        },
        policy={"net_arch": [64, 64]},
    ),
    "sac": Settings(
        steps=1_500_000,
        num_envs=128,
        learning_rate=3e-3,
        arguments={"gamma": 0.0, "batch_size": 512, "ent_coef": 0.003},
        policy={"net_arch": [64, 64], "n_critics": 1},
    ),
    "td3": Settings(
        steps=1_500_000,
        num_envs=128,
        learning_rate=2e-3,
        arguments={"gamma": 0.0, "batch_size": 512, "policy_delay": 4},
        policy={"net_arch": [64, 64], "n_critics": 1},
        action_noise=0.5,
    ),
}


def settings_for(algorithm: str) -> Settings:
    if algorithm not in SETTINGS:
        raise unknown("algorithm", algorithm, SETTINGS)
    return SETTINGS[algorithm]


def require(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(
            f"This needs {module}, which comes with the {extra!r} extra. In your clone of the "
            f'project, with this environment active, run: pip install ".[{extra}]"'
        )
