"""A Gymnasium benchmark for flexible load in electricity markets. Importing registers its ids."""

import gymnasium

from cryptoas_gym.data.importing import import_data
from cryptoas_gym.data.load import load_data
from cryptoas_gym.data.simulator import simulate_market
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.facility import Facility, Machine
from cryptoas_gym.model.programs import Program
from cryptoas_gym.task import ENV_IDS
from cryptoas_gym.wrappers import DiscreteProfiles, ScaleReward, ScaleRewardVector

__all__ = [
    "DiscreteProfiles",
    "Facility",
    "InputError",
    "Machine",
    "Program",
    "ScaleReward",
    "ScaleRewardVector",
    "import_data",
    "load_data",
    "simulate_market",
]

for _task, _id in ENV_IDS.items():
    gymnasium.register(
        _id,
        entry_point="cryptoas_gym.env:CryptoASEnv",
        vector_entry_point="cryptoas_gym.vector:CryptoASVectorEnv",
        kwargs={"task": _task},
        # The environment checks its own order and actions, with errors that say more.
        order_enforce=False,
        disable_env_checker=True,
    )
