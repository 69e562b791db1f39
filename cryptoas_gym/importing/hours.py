"""Lengths of time, and how notes and errors name hours and files."""

from collections.abc import Collection
from datetime import datetime
from itertools import islice

import numpy as np

from cryptoas_gym.importing.zones import CENTRAL

QUARTER_SECONDS = 900
HOUR_SECONDS = 3600
DAY_SECONDS = 86_400


def moment(unix_seconds: float) -> str:
    return f"{datetime.fromtimestamp(int(unix_seconds), CENTRAL):%Y-%m-%d %H:%M %Z}"


def runs(starts: np.ndarray) -> list[np.ndarray]:
    """Sorted hours, split wherever they are not consecutive."""
    breaks = np.flatnonzero(np.diff(starts) != HOUR_SECONDS) + 1
    return np.split(starts, breaks) if len(starts) else []


def stretches(starts: np.ndarray, most: int | None = 5) -> str:
    """Like "3 hours (2024-01-01 00:00 CST to 2024-01-01 02:00 CST)": each hour by its start."""
    parts = runs(starts)
    named = [
        moment(run[0]) + (f" to {moment(run[-1])}" if len(run) > 1 else "") for run in parts[:most]
    ]
    if len(parts) > len(named):
        named.append(f"and {len(parts) - len(named):,} more stretches")
    return f"{len(starts):,} hour{'s' * (len(starts) != 1)} ({'; '.join(named)})"


def some(names: Collection[str], most: int = 2) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(islice(names, most)) + more
