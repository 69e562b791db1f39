"""Programs that buy capacity: what each pays, and when it deploys."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.arrays import Array, check_number
from cryptoas_gym.model.regulation import RegulationLaw


@dataclass(frozen=True)
class PriceAbove:
    """Deploy in full when the real-time price is above `price`, in $/MWh."""

    price: float

    def __call__(self, table: pd.DataFrame) -> ArrayLike:
        return table["real_time_price"] > self.price


@dataclass(frozen=True)
class Always:
    """Deploy in full in every hour."""

    def __call__(self, table: pd.DataFrame) -> ArrayLike:
        return 1.0


@dataclass(frozen=True)
class Program:
    """A program that pays for capacity held ready.

    direction: "up" sheds load when deployed. "down" holds headroom, and fills it when deployed.
    price_column: a stand-in, for a table with no `<name>_price` column.
    deployment: a function from the market table to each hour's rate, from 0 to 1. A
        `<name>_deployment` column overrides it. With neither, the program is never deployed.
    limit_mw: the most that the program takes.
    paid: False for a choice of the site's own, such as stopping, whose price is always 0.
    """

    name: str
    direction: Literal["up", "down"] = "up"
    price_column: str | None = None
    deployment: Callable[[pd.DataFrame], ArrayLike] | RegulationLaw | None = None
    limit_mw: float | None = None
    paid: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A program's name must be text, not {self.name!r}.")
        if self.name in ("real_time", "day_ahead", "btc"):
            raise InputError(f"{self.name}_price is not a program's price. Choose another name.")
        if self.direction not in ("up", "down"):
            raise unknown("direction", self.direction, ("up", "down"))
        if self.price_column == "real_time_price":
            raise InputError(
                "price_column cannot be 'real_time_price': a program's price is shown before its "
                "hour, and that one is known only after it. Use 'day_ahead_price'."
            )
        if not isinstance(self.price_column, str | None):
            raise InputError(f"price_column must name a column, not {self.price_column!r}.")
        if self.limit_mw is not None:
            check_number("limit_mw", self.limit_mw, zero_allowed=True)
        if not (callable(self.deployment) or isinstance(self.deployment, RegulationLaw | None)):
            raise InputError(
                f"deployment must be a function of the market table, not {self.deployment!r}."
            )

    def prices(self, table: pd.DataFrame) -> Array:
        """Each hour's price in $/MW; NaN while the program is not on offer."""
        if not self.paid:
            return np.zeros(len(table))
        columns = [f"{self.name}_price", *filter(None, [self.price_column])]
        for column in columns:
            if column in table:
                return table[column].to_numpy(float)
        raise InputError(
            f"The market table has no {' or '.join(map(repr, columns))} column, which the program "
            f"{self.name!r} needs. Add the column, empty if it is never on offer, or leave "
            "the program out."
        )

    def recorded_rates(self, table: pd.DataFrame) -> Array | None:
        """Each hour's deployment, if the table settles it: by a column, or by a rule."""
        if f"{self.name}_deployment" in table:
            return table[f"{self.name}_deployment"].fillna(0).to_numpy(float)
        if not callable(self.deployment):
            return None
        rates = np.asarray(self.deployment(table), dtype=float)
        if rates.shape not in ((), (len(table),)) or not np.all((rates >= 0) & (rates <= 1)):
            raise InputError(
                f"The deployment rule of {self.name!r} must return a rate from 0 to 1 for each "
                f"of the table's {len(table):,} hours."
            )
        return np.broadcast_to(rates, len(table))


PROGRAMS = {
    program.name: program
    for program in (
        # The paper names no price for this one, and ERCOT has no such product.
        Program("price_responsive", price_column="non_spin_price", deployment=PriceAbove(60)),
        Program("reg_up", deployment=RegulationLaw()),
        Program("reg_down", "down", deployment=RegulationLaw()),
        Program("rrs"),
        Program("non_spin"),
        Program("ecrs"),
        Program("price_stop", deployment=PriceAbove(100), paid=False),
        Program("curtail", deployment=Always(), paid=False),
    )
}
