"""A Gymnasium benchmark for flexible load in electricity markets. Importing registers its ids."""

import gymnasium

from cryptoas_gym.data.load import load_data
from cryptoas_gym.data.simulator import simulate_market
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.facility import Facility, Machine
from cryptoas_gym.model.programs import Program
from cryptoas_gym.task import ENV_IDS

__all__ = ["Facility", "InputError", "Machine", "Program", "load_data", "simulate_market"]

for _task, _id in ENV_IDS.items():
    gymnasium.register(
        _id,
        entry_point="cryptoas_gym.env:CryptoASEnv",
        vector_entry_point="cryptoas_gym.vector:CryptoASVectorEnv",
        kwargs={"task": _task},
        order_enforce=False,  # the environment raises its own error, after the end too
    )
