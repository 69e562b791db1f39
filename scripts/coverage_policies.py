"""Simple policies for `interval_coverage.py`, played on all of a market's months at once.

Each is a table of actions made beforehand, so that hundreds of years take a minute. On each task,
`hindsight` reads the future and takes the oracle's place.
"""

import copy

import gymnasium
import numpy as np
import pandas as pd

from cryptoas_gym.model.arrays import Array
from cryptoas_gym.table import PEAK_MONTHS, hours_of

RESERVES = ["rrs", "non_spin", "ecrs"]
BOUND = "hindsight"
# A policy's dollars have two rows: each hour's profit, and the peak credit within that.
Dollars = dict[str, Array]


class MonthPlayer:
    """A vector environment with one copy for each month of the table."""

    def __init__(self, env_id: str, table: pd.DataFrame) -> None:
        self._hours = hours = hours_of(table)
        self._starts = np.flatnonzero((hours.day == 1) & (hours.hour == 0))
        self._env = gymnasium.make_vec(
            env_id, len(self._starts), data=table, period="all", episode_hours="month"
        )
        self._env.reset(seed=int(table.attrs["data"].partition(":")[2]))
        for start in self._starts.tolist():
            day = str(hours[start].date())
            self._env.reset(options={"start": day, "reset_mask": self._starts == start})
        self.programs = list(self._env.unwrapped.task.program_names)  # type: ignore[attr-defined]

    def only(self, program: str) -> Array:
        return np.tile(np.array(self.programs) == program, (len(self._hours), 1)).astype(float)

    def play(self, actions: Array) -> Array:
        """Every policy meets the same draws of regulation."""
        env = copy.deepcopy(self._env)
        lengths = np.diff(self._starts, append=len(actions))
        rows = np.minimum(self._starts + np.arange(lengths.max())[:, None], len(actions) - 1)
        dollars = np.zeros((2, *rows.shape))
        for step, shares in enumerate(actions[rows].astype(np.float32)):
            _, dollars[0, step], _, _, info = env.step(shares)
            dollars[1, step] = info.get("peak_credit", 0)
        return dollars.transpose(0, 2, 1)[:, np.arange(lengths.max()) < lengths[:, None]]


def hourly_task(env_id: str, table: pd.DataFrame, program: str, is_taken: pd.Series) -> Dollars:
    player = MonthPlayer(env_id, table)
    alone = {name: player.play(player.only(name)) for name in player.programs}
    even = player.play(np.full((len(table), len(alone)), 1 / len(alone)))
    hindsight = np.max([0 * even, *alone.values()], axis=0)
    return {
        BOUND: hindsight,
        **{f"only {name}": dollars for name, dollars in alone.items()},
        "at high prices": alone[program] * is_taken.to_numpy(),
        "even shares": even,
    }


def site_task(table: pd.DataFrame) -> Dollars:
    player, hours = MonthPlayer("CryptoASSite-v0", table), hours_of(table)
    month, day = hours.year * 12 + hours.month, hours.tz_localize(None).normalize()
    best_paid = table[[f"{name}_price" for name in RESERVES]].to_numpy().argmax(axis=1)
    selling = np.choose(best_paid[:, None], [player.only(name) for name in RESERVES])

    def play(for_peak: pd.Series, for_price: pd.Series) -> Array:
        actions = np.where(for_price.to_numpy()[:, None], player.only("price_stop"), selling)
        return player.play(np.where(for_peak.to_numpy()[:, None], player.only("curtail"), actions))

    def in_months_top(values: pd.Series, count: int) -> pd.Series:
        return values.groupby(month).rank(method="first", ascending=False) <= count

    price, forecast = table["real_time_price"], table["load_forecast"]
    summer = hours.month.isin(PEAK_MONTHS)
    so_far = table["system_load"].groupby(month).cummax().groupby(day).transform("first")
    afternoon = summer & hours.hour.isin([16, 17])
    is_hot = (forecast.groupby(day).transform("max") > so_far) & afternoon
    never, after_spike = price > np.inf, price.shift(1) > price.quantile(0.995)
    return {
        BOUND: play(table["coincident_peak"] == 1, in_months_top(price, 25) & (price > 100)),
        "best reserve": play(never, never),
        "peak rule": play(is_hot, after_spike),  # it catches about half the peaks
        "peak forecaster": play(
            in_months_top(forecast, 28) & summer, after_spike
        ),  # and this, more
    }


def dollars_by_task(table: pd.DataFrame) -> dict[str, Dollars]:
    expected_price = np.maximum(table["real_time_price"].shift(1), table["day_ahead_price"])
    dear = pd.Series(expected_price > 60)
    return {
        "paper": hourly_task("CryptoAS-v0", table, "price_responsive", dear),
        "market": hourly_task("CryptoASMarket-v0", table, "ecrs", table["ecrs_price"] > 5),
        "site": site_task(table),
    }
