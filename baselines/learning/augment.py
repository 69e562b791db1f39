"""What training changes in the task, so that a policy learns the trade-off and not the years."""

from typing import Any

import numpy as np
import pandas as pd
from gymnasium.vector import VectorWrapper

from cryptoas_gym.data.resample import resample_market
from cryptoas_gym.envs.base import unwrap

_HURDLE = 1.0  # $/MW
MOST_YEARS = 20


class Hurdle(VectorWrapper):
    """Charge for each committed MW in training, so that a policy passes over trifling gains.

    Under `must_run` they do not pay for the rare spike, which training seldom shows.
    """

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        committed_mw = settled(info)["profile_mw"].sum(axis=1)
        return observations, rewards - _HURDLE * committed_mw, terminated, truncated, info


def settled(info: dict[str, Any]) -> dict[str, Any]:
    """A vector step's info on the hour just settled, also where an episode ended and was reset."""
    merged = {key: info[key] for key in info if not key.startswith(("final_", "_final_"))}
    for key, final in info.get("final_info", {}).items():
        if isinstance(merged.get(key), np.ndarray):
            merged[key] = np.where(info["_final_info"], final.T, merged[key].T).T
        else:
            merged[key] = final
    return merged


def training_table(env: Any, seed: int = 0, years: int = MOST_YEARS) -> pd.DataFrame:
    """The market table that `cryptoas train` would learn from: `resample_market` of `env`'s period.

    Make the training environment with it as `data`, with `period="all"` and the same `timezone`.
    Score on the unchanged data.
    """
    market = unwrap(env).market
    return resample_market(
        market.table, years, seed, period=market.period, timezone=market.timezone
    )
