"""The three rules that tie a site's hours together. `docs/site.md` states them in words."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Indices, Mask, check_number
from cryptoas_gym.table import PEAK_MONTHS


@dataclass(frozen=True)
class SiteRules:
    uptime: float = 0.95  # the share of each month's MWh that the site has promised to run
    restart_cost: float = 10.0  # $/MW
    peak_charge: float = 66_760.0  # $/MW a year

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(name, value, zero_allowed=True)
        if self.uptime > 1:
            raise InputError(f"uptime is a share from 0 to 1, such as 0.95, not {self.uptime!r}.")

    def allowance_mwh(self, capacity_mw: float, month_hours: Indices) -> Array:
        """The downtime with which a month starts."""
        return (1 - self.uptime) * capacity_mw * month_hours.astype(np.float64)

    @property
    def peak_credit_per_mw(self) -> float:
        """What each MW that is off in one month's peak saves."""
        return self.peak_charge / len(PEAK_MONTHS)


class Months(NamedTuple):
    """Where each hour lies in its local calendar month."""

    number: Indices  # months since the year 0
    hours: Indices  # the whole month's
    hours_left: Indices  # this one included

    @property
    def in_summer(self) -> Mask:
        return np.isin(self.number % 12 + 1, PEAK_MONTHS)


def months_of(times: pd.DatetimeIndex) -> Months:
    """For consecutive hours, which need not start or end with a month."""
    margin = 32 * 24
    padded = pd.date_range(
        times[0] - pd.Timedelta(hours=margin), periods=len(times) + 2 * margin, freq="h"
    ).tz_localize(None)
    months = (padded.year * 12 + padded.month - 1).to_numpy(np.int64)
    number = months[margin:-margin]
    starts, ends = np.searchsorted(months, number), np.searchsorted(months, number, side="right")
    return Months(number, ends - starts, ends - margin - np.arange(len(times)))


def peak_hours(months: Months, system_load_mw: Array, marked: Mask) -> Mask:
    """Each summer month's peak: its marked hour, or else the first hour of its highest load."""
    peaks = np.zeros(len(marked), bool)
    for month in np.unique(months.number[months.in_summer]):
        rows = np.flatnonzero(months.number == month)
        height = marked[rows] if marked[rows].any() else system_load_mw[rows]
        peaks[rows[height.argmax()]] = height.any()
    return peaks


class Carried(NamedTuple):
    """What the rules add to each hour's account."""

    restart_cost: Array
    peak_credit: Array
    downtime_left_mwh: Array  # after the hour; below 0 where a plan overspends


def settle_months(
    rules: SiteRules, capacity_mw: float, months: Months, peaks: Mask, off_mw: Array
) -> Carried:
    """Apply the rules to whole months of `off_mw`, with all machines running before them."""
    restarted_mw = np.maximum(-np.diff(off_mw, prepend=0.0), 0)
    month = months.number - months.number[0]
    off_at_peak_mw = np.bincount(month, off_mw * peaks)[month]
    spent_mwh = pd.Series(off_mw).groupby(month).cumsum().to_numpy(float)
    return Carried(
        rules.restart_cost * restarted_mw,
        rules.peak_credit_per_mw * off_at_peak_mw * (months.hours_left == 1),
        rules.allowance_mwh(capacity_mw, months.hours) - spent_mwh,
    )
