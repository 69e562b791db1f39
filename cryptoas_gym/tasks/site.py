"""`CryptoASSite-v0`: a mine that has promised an uptime. `docs/site.md` states it in words."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Mask, check_number
from cryptoas_gym.model.months import LONGEST_MONTH_HOURS, PEAK_MONTHS, Calendar, calendar_of
from cryptoas_gym.model.programs import PROGRAMS, Program
from cryptoas_gym.table import LOAD_COLUMNS, site_columns
from cryptoas_gym.tasks.base import DOLLARS, Arrays, Slot, Task
from cryptoas_gym.tasks.commitment import Record, commit
from cryptoas_gym.tasks.market import MarketTask

RULES = ("uptime", "restart_cost", "peak_charge")
HIGHEST_LOAD_SHARE = 10.0
_LOADS = ["highest_load", "last_load", "last_forecast", "forecast", "next_forecast"]
_LOADS += ["highest_forecast_ahead", "highest_forecast_today"]
_YEAR_HOURS = 366 * 24


@dataclass(frozen=True, kw_only=True)
class Site(Task):
    """The market task's programs, and two ways to stop unpaid. Three rules tie its hours together.

    uptime: the share of each month's MWh that it has promised to run. The rest is its downtime.
    restart_cost: $ for each MW that was off last hour, and runs in this one.
    peak_charge: $/MW a year, on what it draws in the grid's peak hour of each summer month.
    """

    programs: tuple[Program, ...] = (
        *MarketTask.programs,
        PROGRAMS["price_stop"],
        PROGRAMS["curtail"],
    )
    uptime: float = 0.95
    restart_cost: float = 10.0
    peak_charge: float = 66_760.0

    name = "site"
    state = (
        "downtime_left_mwh",
        "last_off_mw",
        "off_at_highest_load_mw",  # in this month so far
        "off_at_peak_mw",  # never shown: which hour was the peak is known only after the month
    )
    dollars = (*Task.dollars, "-restart_cost", "peak_credit")
    details = (*Task.details, "downtime_left_mwh")
    monthly = reads_load = has_bound = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in RULES:
            check_number(name, getattr(self, name), zero_allowed=True)
        if self.uptime > 1:
            raise InputError(f"uptime is a share from 0 to 1, such as 0.95, not {self.uptime!r}.")
        if (self.settlement, self.lag_hours) != ("paper", 1):
            raise InputError(
                "A site runs all that it has not committed, and decides an hour ahead. So it "
                f"needs settlement 'paper' and lag_hours 1, not {self.settlement!r} and "
                f"{self.lag_hours}. Leave both out, of the facility file too."
            )

    @staticmethod
    def settle(rules: Record, hour: Record, state: Record, action: Array, info: Record) -> None:
        # Any committed MW may be called, so all of them must fit in the downtime left.
        commit(rules, hour, action, state.downtime_left_mwh, info)
        carry_over(rules, hour, state, info)

    def allowance_mwh(self, hours: Any) -> Any:
        """The downtime that so many hours of a month bring."""
        return (1 - self.uptime) * self.facility.capacity_mw * hours

    @property
    def peak_credit_per_mw(self) -> float:
        """What each MW that is off in one month's peak saves."""
        return self.peak_charge / len(PEAK_MONTHS)

    def rules(self) -> Arrays:
        return super().rules() | {"peak_credit_per_mw": self.peak_credit_per_mw}

    def initial_state(self, hours: Arrays) -> Arrays:
        return {"downtime_left_mwh": self.allowance_mwh(hours["hours_left"])}

    def slots(self) -> list[Slot]:
        capacity_mw = self.facility.capacity_mw
        return [
            *super().slots(),
            Slot("downtime_left_mwh", "downtime_left", unit=24 * capacity_mw, high=32),  # days
            Slot("last_off_mw", "last_off", unit=capacity_mw),
            Slot("off_at_highest_load_mw", "off_at_highest_load", unit=capacity_mw),
            Slot("hours_left", unit=LONGEST_MONTH_HOURS, kind=int, group="site"),
            Slot("has_peak_charge", kind=bool, group="site"),
            *(Slot(name, high=HIGHEST_LOAD_SHARE, group="site") for name in _LOADS),
            Slot("highest_price_ahead", **DOLLARS, group="site"),
            Slot("mean_price_ahead", **DOLLARS, group="site"),
        ]

    def hours(self, table: pd.DataFrame) -> Arrays:
        times = pd.date_range(table.index[0], periods=len(table) + 1, freq="h")
        months = calendar_of(times)
        load_mw, forecast_mw, marks = np.zeros((3, len(table)))
        if self.peak_charge or set(LOAD_COLUMNS) <= set(table.columns):
            load_mw, forecast_mw, marks = site_columns(table).fillna(0).to_numpy(float).T
        charged = months.in_summer & (self.peak_charge > 0)
        is_peak = np.zeros(len(table), bool)
        if self.peak_charge:
            is_peak = _peaks(months, times, load_mw, marks == 1)
        # An agent learns in a month's last hour how long ago its peak was. Other hours have −1.
        peak_hours_ago = np.full(len(table), -1)
        for row in np.flatnonzero(is_peak):
            last = row + months.hours_left[row] - 1
            peak_hours_ago[last : last + 1] = last - row

        price = table["day_ahead_price"].to_numpy(float)
        return (
            super().hours(table)
            | _outlook(months, times, load_mw, forecast_mw, price)
            | {
                "hours_left": months.hours_left,  # in the month, this one included
                "has_peak_charge": charged,
                "ends_month": months.hours_left == 1,
                "is_peak": is_peak,
                "peak_hours_ago": peak_hours_ago,
                "next_allowance_mwh": self.allowance_mwh(months.hours_left[1:]),
            }
        )

    def check(self, period: pd.DataFrame) -> None:
        for name in LOAD_COLUMNS if self.peak_charge else ():
            if len(gaps := period.index[period[name].isna()]):
                raise InputError(
                    f"The peak charge needs {name} in every hour of the period, and "
                    f"{len(gaps):,} have none, from {gaps[0]}. Fill them, choose another period, "
                    "or set peak_charge=0."
                )

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"site": {name: float(getattr(self, name)) for name in RULES}}


def carry_over(rules: Record, hour: Record, state: Record, info: Record) -> None:
    """After `commit`: spend `info.off_mw` of downtime, and pay for restarts and for the peak."""
    off_mw = info.off_mw
    info.windfall = 0.0  # it would otherwise run, so every price that it avoids is a real saving
    info.restart_cost = rules.restart_cost * max(0.0, state.last_off_mw - off_mw)
    info.downtime_left_mwh = state.downtime_left_mwh = max(0.0, state.downtime_left_mwh - off_mw)
    state.last_off_mw = off_mw
    if hour.is_highest_load:
        state.off_at_highest_load_mw = off_mw
    if hour.is_peak:
        state.off_at_peak_mw = off_mw
    if hour.ends_month or rules.pay_when_earned:
        info.peak_credit = rules.peak_credit_per_mw * state.off_at_peak_mw
        state.off_at_peak_mw = 0.0
    if hour.ends_month:
        state.downtime_left_mwh = hour.next_allowance_mwh
        state.off_at_highest_load_mw = 0.0


def _peaks(months: Calendar, times: pd.DatetimeIndex, load_mw: Array, marked: Mask) -> Mask:
    """Each summer month's peak: its marked hour, or else the first hour of its highest load."""
    number, in_summer = months.number[:-1], months.in_summer[:-1]
    if len(unpaid := np.flatnonzero(marked & ~in_summer)):
        warnings.warn(
            f"coincident_peak marks {len(unpaid)} hours outside June to September, from "
            f"{times[unpaid[0]]}. The site task pays for summer peaks alone, so these earn "
            "nothing. Clear the marks, or write a task that pays them: see docs/tasks.md.",
            stacklevel=2,
        )
    peaks = np.zeros(len(marked), bool)
    for month in np.unique(number[in_summer]):
        rows = np.flatnonzero(number == month)
        for second in rows[marked[rows]][1:]:
            raise InputError(
                f"coincident_peak marks a second hour in one month, at {times[second]}. Keep "
                "one, or none, which takes the hour of the highest system_load."
            )
        height = marked[rows] if marked[rows].any() else load_mw[rows]
        peaks[rows[height.argmax()]] = height.any()
    return peaks


def _outlook(
    months: Calendar, times: pd.DatetimeIndex, load_mw: Array, forecast_mw: Array, price: Array
) -> Arrays:
    """What is known of the grid before each hour. Loads are shares of the past year's highest.

    "Ahead" is from the hour to the end of its local day.
    """
    last_load = pd.Series(np.append(0, load_mw))
    in_this_month = last_load * (np.diff(months.number, prepend=-1) == 0)
    highest_load = in_this_month.groupby(months.number).cummax()

    day = times.tz_localize(None).normalize().to_numpy()
    forecast = pd.Series(np.append(forecast_mw, forecast_mw[-1]))
    # Counted backwards through each day, a running figure covers the hours still to come.
    ahead = pd.DataFrame({"load": forecast, "price": np.append(price, price[-1])})[::-1]
    backwards = ahead.groupby(day[::-1])
    highest, total = backwards.cummax()[::-1], backwards.cumsum()[::-1]
    today = forecast.groupby(day).transform("max")
    # In the table's first day there is no past year, so that day's forecast is used.
    past_year = last_load.rolling(_YEAR_HOURS, min_periods=1).max()
    past_year = past_year.where((past_year > 0) & (day > day[0]), today)

    def share(mw: pd.Series) -> Array:
        return (mw / past_year).fillna(0).clip(0, HIGHEST_LOAD_SHARE).to_numpy(float)

    return {
        "is_highest_load": load_mw > highest_load.to_numpy()[:-1],  # so far; it is not shown
        "highest_load": share(highest_load),  # in this month, before this hour
        "last_load": share(last_load),
        "last_forecast": share(forecast.shift(fill_value=0)),
        "forecast": share(forecast),
        "next_forecast": share(forecast.groupby(day).shift(-1).fillna(forecast)),
        "highest_forecast_ahead": share(highest["load"]),
        "highest_forecast_today": share(today),
        "highest_price_ahead": highest["price"].to_numpy(float),
        "mean_price_ahead": (total["price"] / (backwards.cumcount()[::-1] + 1)).to_numpy(float),
    }
