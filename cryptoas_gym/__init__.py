"""A Gymnasium benchmark for flexible load in electricity markets."""

from cryptoas_gym.data.load import load_data
from cryptoas_gym.errors import InputError

__all__ = ["InputError", "load_data"]
