"""A Gymnasium benchmark for flexible load in electricity markets. Importing registers its ids."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from cryptoas_gym import moved
from cryptoas_gym.data.load import load_data
from cryptoas_gym.data.resample import resample_market
from cryptoas_gym.data.simulator import simulate_market
from cryptoas_gym.envs.wrappers import DiscreteProfiles, ScaleReward, ScaleRewardVector
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.facility import Facility, Machine
from cryptoas_gym.model.programs import Program
from cryptoas_gym.tasks import Site, Slot, Task
from cryptoas_gym.tasks.registry import ENV_IDS

if TYPE_CHECKING:
    from cryptoas_gym.importing import import_data

__all__ = [
    "DiscreteProfiles",
    "Facility",
    "InputError",
    "Machine",
    "Program",
    "ScaleReward",
    "ScaleRewardVector",
    "Site",
    "Slot",
    "Task",
    "import_data",
    "load_data",
    "resample_market",
    "simulate_market",
]

sys.meta_path.append(moved.OldPaths())

for _task, _id in ENV_IDS.items():
    gymnasium.register(
        _id,
        entry_point="cryptoas_gym.envs.single:CryptoASEnv",
        vector_entry_point="cryptoas_gym.envs.vector:CryptoASVectorEnv",
        kwargs={"task": _task},
        # The environment checks its own order and actions, with errors that say more.
        order_enforce=False,
        disable_env_checker=True,
    )


def __getattr__(name: str) -> Any:
    if name == "import_data":  # the import loads only when a file is read
        return import_module("cryptoas_gym.importing").import_data
    if f"cryptoas_gym.{name}" in moved.MOVED:
        return import_module(f"cryptoas_gym.{name}")
    raise AttributeError(f"module 'cryptoas_gym' has no attribute {name!r}")
