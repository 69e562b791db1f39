"""Agents, training and evaluation for CryptoAS-Gym. `__init__.pyi` lists the names."""

import lazy_loader

# Names load on first use, so that `cryptoas --help` does not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
