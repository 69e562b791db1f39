"""One agent a file. `registry.py` lists them."""

import cryptoas_gym  # noqa: F401 (it answers for the old paths of modules that have moved)
