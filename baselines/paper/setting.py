"""What the experiments share: their data, weeks, programs and scoring."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines.evaluation.rollout import profit
from cryptoas_gym.data.ercot import ZONES
from cryptoas_gym.data.load import Source, load_data
from cryptoas_gym.data.periods import local_hours, midnights, period_table
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.facility import PAPER_FACILITY, Facility
from cryptoas_gym.model.programs import PROGRAMS, Program
from cryptoas_gym.table import DEFAULT_ZONE, TIMEZONE, describe_origin, hours_of
from cryptoas_gym.tasks import Task

SEED = 0
WEEK = timedelta(days=7)
# The paper's experiments fit on the hours they score. Out of sample, we fit on the week before.
IN_SAMPLE, OUT_OF_SAMPLE = SAMPLES = ("in-sample", "out-of-sample")
# The paper names no price for `price_responsive`. The first that a table has is the default.
STAND_INS = ("non_spin", "rrs")

Tables = dict[str, pd.DataFrame]  # by zone, the plotted one first


class Dates(NamedTuple):
    """Whole local days, the end excluded."""

    start: date
    end: date

    def __str__(self) -> str:
        return f"{self.start}:{self.end}"

    def weeks(self) -> list["Dates"]:
        """Each whole week from the start."""
        count = (self.end - self.start) // WEEK
        return [Dates(self.start + i * WEEK, self.start + (i + 1) * WEEK) for i in range(count)]

    def week_before(self) -> "Dates":
        return Dates(self.start - WEEK, self.start)

    def with_week_before(self) -> "Dates":
        return Dates(self.start - WEEK, self.end)

    def in_words(self) -> str:
        return f"{self.start} to {self.end - timedelta(days=1)}"


@dataclass(frozen=True, eq=False)
class RunConfig:
    """One zone's table and a pair of programs."""

    zone: str
    table: pd.DataFrame
    programs: tuple[Program, Program]
    stand_in: str | None = None  # whose price `price_responsive` takes

    @property
    def origin(self) -> str:
        """For a figure's corner."""
        priced = f"; price_responsive at the {self.stand_in} price" if self.stand_in else ""
        return describe_origin(self.table) + priced


class Hours:
    """A run's outcomes over some days, with one draw of regulation for every policy."""

    def __init__(self, run: RunConfig, dates: Dates, facility: Facility = PAPER_FACILITY) -> None:
        self.env = CryptoASEnv(
            data=run.table,
            period=str(dates),
            episode_hours=None,
            programs=run.programs,
            facility=facility,
        )
        self.env.reset(seed=SEED)
        self.task = self.env.task
        self.all = self.env.outcomes_ahead()
        market = self.env.market
        self.times = market.times[market.first_row : market.end_row]
        self._days = self.times.date

    def within(self, dates: Dates) -> Outcome:
        return self.all[(self._days >= dates.start) & (self._days < dates.end)]


def windfall(task: Task, profiles_mw: Array, hours: Outcome) -> float:
    """The part of the profit, in $/h, that only the paper's settlement pays."""
    kept = profit(task, profiles_mw, hours, "must_run")
    return float(np.mean(profit(task, profiles_mw, hours) - kept))


def load_tables(source: Source) -> Tables:
    """All eight zones of the ERCOT history, or the one table of any other source."""
    if isinstance(source, str) and source == "ercot":
        zones = sorted(ZONES, key=lambda zone: zone != DEFAULT_ZONE)
        return {zone: load_data(source, zone) for zone in zones}
    table = load_data(source)
    return {str(table.attrs.get("zone") or "table"): table}


def regulation_runs(tables: Tables) -> list[RunConfig]:
    programs = PROGRAMS["reg_up"], PROGRAMS["reg_down"]
    return [RunConfig(zone, table, programs) for zone, table in tables.items()]


def price_responsive_runs(tables: Tables) -> list[RunConfig]:
    """`price_responsive` and `reg_up`: a run for each stand-in price and zone."""
    columns = next(iter(tables.values())).columns
    stand_ins = [name for name in STAND_INS if f"{name}_price" in columns]
    if "price_responsive_price" in columns:  # it overrides any stand-in
        stand_ins = ["price_responsive"]
    runs = []
    for name in stand_ins or STAND_INS[:1]:  # with none, `check` names the missing column
        programs = (
            replace(PROGRAMS["price_responsive"], price_column=f"{name}_price"),
            PROGRAMS["reg_up"],
        )
        runs += [RunConfig(zone, table, programs, name) for zone, table in tables.items()]
    return runs


def check(experiment: str, runs: Iterable[RunConfig], dates: Dates) -> None:
    """Refuse a table that lacks the experiment's dates or prices."""
    for run in runs:
        days = midnights(local_hours(hours_of(run.table), TIMEZONE)).index
        if dates.start < days[0] or dates.end > days[-1]:
            raise InputError(
                f"The {experiment} experiment needs every day from {dates.in_words()}, and this "
                f"table runs from {Dates(days[0], days[-1]).in_words()}. Use a table with those "
                "dates, or run `cryptoas data download` and use --data ercot."
            )
        rows = period_table(run.table, str(dates))
        if "btc_price" not in rows:
            raise InputError(
                "The market table has no 'btc_price' column, which the paper's facility needs. "
                "Import a Bitcoin price too."
            )
        for program in run.programs:
            for time in rows.index[np.isnan(program.prices(rows))][:1]:
                stand_in = program.price_column and run.stand_in
                raise InputError(
                    f"The {experiment} experiment needs a {stand_in or program.name}_price in "
                    f"every hour from {dates.in_words()}, and {time} has none. Fill it in."
                )
