"""What training changes in the task, so that a policy learns the trade-off and not the years."""

from typing import Any

import numpy as np
import pandas as pd
from gymnasium.vector import VectorWrapper

from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.market import Market
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.table import BITCOIN_COLUMNS, MAX_PRICE, is_program_price

_REVENUE_SPREAD = 0.5  # standard deviations of the logarithm
_PRICE_SPREAD = 0.6
_CALM_SHARE = 0.3
_HURDLE = 1.0  # $/MW
_LAST_MONTH = 30 * 24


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


def training_table(env: Any, seed: int = 0) -> pd.DataFrame:
    """The market table that `cryptoas train` would learn from, for `env`'s task and period.

    It is the `varied_table` of the period alone. Make the training environment with it as `data`,
    and with `period="all"`. Score on the unchanged data.
    """
    market = unwrap(env).market
    return varied_table(market, np.random.default_rng(seed)).iloc[market.first_row :]


def varied_table(market: Market, rng: np.random.Generator) -> pd.DataFrame:
    """The table up to the period's end, with new mining revenues and program prices each hour.

    Both are known before the hour, so the rewards stay the task's own. Energy prices, which a
    policy has to forecast, stay as they were. Nothing after the period is read. An environment
    reads its `features` from this table too, so they agree with the prices that it pays.
    """
    table = market.table.iloc[: market.end_row].copy()

    def spread(log_sd: float) -> Array:
        return np.exp(log_sd * rng.standard_normal(len(table)))

    # Revenue was five times higher in 2021 than since. The future starts from its last level.
    factor = spread(_REVENUE_SPREAD)
    for column in set(BITCOIN_COLUMNS) & set(table.columns):
        table[column] = table[column].iloc[-_LAST_MONTH:].median() * factor

    rows = np.arange(len(table))
    prices = np.where(market.on_offer, market.prices, np.nan)[rows]
    if market.task.settlement == "must_run":
        # Sold capacity can lose money, so a policy must also meet markets that pay next to nothing.
        calm = rng.random(len(table)) < _CALM_SHARE
        prices[calm] *= np.exp(rng.uniform(np.log(0.02), 0, (calm.sum(), 1)))
    offered = market.on_offer[rows].sum(axis=0) > 0
    for i, name in enumerate(market.task.program_names):
        own = prices[:, i]
        alike = np.flatnonzero(offered & (market.task.downward == market.task.downward[i]))
        donors = [j for j in alike if j not in market.laws]
        if not offered[i] and donors:
            # A product that comes later, as ECRS did, borrows from its like in most hours.
            donor = rng.choice(donors, len(table))
            own = np.where(rng.random(len(table)) < 0.7, prices[rows, donor], np.nan)
            table[f"{name}_deployment"] = market.deployment[rows, donor]
        table[f"{name}_price"] = np.clip(own * spread(_PRICE_SPREAD), -MAX_PRICE, MAX_PRICE)

    # A program's stand-in price column, which a feature may show, follows the program's own.
    owned = {f"{name}_price" for name in market.task.program_names}
    for program in market.task.programs:
        own_column, stand_in = f"{program.name}_price", program.price_column or ""
        if own_column not in market.table and is_program_price(stand_in) and stand_in not in owned:
            table[stand_in] = table[own_column]
    return table
