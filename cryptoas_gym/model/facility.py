"""The mine: its machine types, and what they earn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, check_number

# Wide enough for any machine ever sold, and narrow enough to catch a wrong unit.
_EFFICIENCIES = {
    "joules_per_th": (3, 1000, "J/TH (the same as W per TH/s); 0.03 J/GH is 30 J/TH"),
    "mwh_per_btc": (10, 20_000, "MWh per bitcoin; 110,000 kWh is 110 MWh"),
}


@dataclass(frozen=True)
class Machine:
    """One type of machine: its capacity, and its efficiency in one of two units."""

    capacity_mw: float
    joules_per_th: float | None = None
    mwh_per_btc: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        check_number("capacity_mw", self.capacity_mw)
        given = [unit for unit in _EFFICIENCIES if getattr(self, unit) is not None]
        if len(given) != 1:
            raise InputError("A machine needs exactly one of joules_per_th and mwh_per_btc.")
        unit, value = given[0], getattr(self, given[0])
        check_number(unit, value)
        low, high, meaning = _EFFICIENCIES[unit]
        if not low <= value <= high:
            raise InputError(
                f"{unit} = {value:g} looks like the wrong unit: real machines lie between {low} "
                f"and {high:,}. Give it in {meaning}."
            )
        if not isinstance(self.name, str):
            raise InputError(f"A machine's name must be text, not {self.name!r}.")

    def revenue(self, table: pd.DataFrame) -> Array:
        """Each hour's mining income, in $/MWh."""
        if self.joules_per_th is not None:
            if "hashprice" not in table:
                raise InputError(
                    "The market table has no 'hashprice' column, which machines given in "
                    "joules_per_th need (the default facility's are). Import a difficulty or "
                    "hashprice series too, or use a facility given in mwh_per_btc, which needs "
                    "only 'btc_price'."
                )
            return np.asarray(table["hashprice"] * 1000 / (24 * self.joules_per_th), dtype=float)
        if "btc_price" not in table:
            raise InputError(
                "The market table has no 'btc_price' column, which machines given in mwh_per_btc "
                "need. Import a Bitcoin price too, or give the machines in joules_per_th."
            )
        assert self.mwh_per_btc is not None
        return np.asarray(table["btc_price"] / self.mwh_per_btc, dtype=float)


@dataclass(frozen=True)
class Facility:
    """A mine with any number of machine types, in any order."""

    machines: Sequence[Machine]

    def __post_init__(self) -> None:
        listed = isinstance(self.machines, Sequence) and len(self.machines) > 0
        if not listed or not all(isinstance(machine, Machine) for machine in self.machines):
            raise InputError("A facility needs a list of one or more Machine.")
        object.__setattr__(self, "machines", tuple(self.machines))

    @property
    def capacities_mw(self) -> Array:
        return np.array([machine.capacity_mw for machine in self.machines], dtype=float)

    @property
    def capacity_mw(self) -> float:
        return float(sum(machine.capacity_mw for machine in self.machines))

    def revenues(self, table: pd.DataFrame) -> Array:
        """Mining income in $/MWh, as (hours, machine types)."""
        return np.column_stack([machine.revenue(table) for machine in self.machines])


# These average the paper's 130 and 110 MWh/BTC over 2020–2022, and also follow difficulty.
DEFAULT_FACILITY = Facility([Machine(150, joules_per_th=33), Machine(100, joules_per_th=28)])
PAPER_FACILITY = Facility([Machine(150, mwh_per_btc=130), Machine(100, mwh_per_btc=110)])
