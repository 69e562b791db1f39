"""What every task has. A task's rules hold for any market table."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from inspect import getattr_static
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Mask, check_count
from cryptoas_gym.model.costs import by_margin, check_settlement
from cryptoas_gym.model.facility import DEFAULT_FACILITY, Facility
from cryptoas_gym.model.programs import Program
from cryptoas_gym.table import hours_of, unix_seconds
from cryptoas_gym.tasks import identity
from cryptoas_gym.tasks.commitment import Record, commit

Arrays = dict[str, Any]
# asinh(dollars / 10) is linear near zero and logarithmic in spikes, and keeps the sign. Its bound
# of 16 is 44 million dollars: above all that a checked table allows.
DOLLARS: dict[str, Any] = {"low": -16, "high": 16, "unit": 10, "asinh": True}


@dataclass(frozen=True)
class Slot:
    """One field of a task's `state` or `hours`, as the observation shows it.

    The observation holds the value divided by `unit`, or the asinh of that, from `low` to `high`.
    `name` labels it, and is a list for a field with several columns. `decode` gives it back as
    `hour.state.<field>`, or else in its `group`: by default, as `hour.features[field]`.
    """

    field: str
    name: str | list[str] = ""
    unit: float = 1
    low: float = 0
    high: float = 1
    asinh: bool = False
    kind: type = float  # or int or bool, which `decode` rounds to
    cycle: range | None = None  # values that go round, which are shown as a sine and a cosine
    group: str = "features"


@dataclass(frozen=True, kw_only=True)
class Task:
    """The paper's rule, for any programs and mine. A changed rule is a subclass.

    The fields are a task's arguments, and its saved description. With `pay_when_earned`, a late
    payment comes in the hour that earned it: that is hindsight, for training.
    """

    programs: tuple[Program, ...]
    facility: Facility = DEFAULT_FACILITY
    settlement: str = "paper"
    lag_hours: int = 1
    pay_when_earned: bool = False

    name: ClassVar[str] = "task"
    #: The numbers that carry over to the next hour. With none, hours stand alone.
    state: ClassVar[tuple[str, ...]] = ()
    #: Keys of `info`, with "-" before a cost. The reward is their sum.
    dollars: ClassVar[tuple[str, ...]] = ("capacity_payment", "-lost_mining")
    #: Other keys of `info`.
    details: ClassVar[tuple[str, ...]] = ("windfall", "off_mw")
    #: Actions after the programs' shares, each from -1 to 1. At 0 they should do nothing.
    actions: ClassVar[tuple[str, ...]] = ()
    #: Whether an episode runs to a month's end, and terminates there.
    monthly: ClassVar[bool] = False
    #: Whether it reads the grid's load and peaks from the table.
    reads_load: ClassVar[bool] = False
    #: Whether the oracle is a bound. A subclass that changes the rule does not inherit this.
    has_bound: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        proven = next(kind for kind in cls.__mro__ if "has_bound" in vars(kind))
        harmless = {"name", "slots", "check", *cls.__dataclass_fields__}
        cls.has_bound = vars(proven)["has_bound"] and all(
            getattr_static(cls, member) is getattr_static(proven, member)
            for member in dir(proven)
            if not member.startswith("__") and member not in harmless
        )

    def __post_init__(self) -> None:
        check_settlement(self.settlement)
        check_count("lag_hours", self.lag_hours)
        listed = isinstance(self.programs, list | tuple)
        if not (listed and all(isinstance(program, Program) for program in self.programs)):
            raise InputError(
                f"A task's programs must be a list of Program, not {self.programs!r}. To give "
                "their names, pass programs=[...] to gymnasium.make."
            )
        if not isinstance(self.facility, Facility):
            raise InputError("A task's facility must be a Facility. Pass a file to gymnasium.make.")
        object.__setattr__(self, "programs", tuple(self.programs))
        names = self.program_names
        if not names or len(set(names)) < len(names):
            raise InputError(f"programs must name one or more programs, each once, not {names}.")

    @staticmethod
    def settle(rules: Record, hour: Record, state: Record, action: Array, info: Record) -> None:
        """One hour, in plain scalar Python, which Numba compiles: fill in `info`, update `state`.

        `rules` has the fields of `rules()`, and `hour` one row of `hours()`. `info` comes with the
        hour's `deployment`, and zeros.
        """
        commit(rules, hour, action, rules.capacity_mw, info)

    def rules(self) -> Arrays:
        """The constants that `settle` reads: a task's own fields, and what follows from them."""
        return self.arguments | {
            "capacity_mw": self.facility.capacity_mw,
            "downward": self.downward,  # for each program
            "must_run": self.settlement == "must_run",
            "pay_when_earned": bool(self.pay_when_earned),
        }

    def hours(self, table: pd.DataFrame) -> Arrays:
        """All that no action changes, with a row for each hour. The table is in local time.

        An array may have one more row, for the last observation. Otherwise its last row repeats.
        """
        times = pd.date_range(table.index[0], periods=len(table) + 1, freq="h")
        prices = np.column_stack([program.prices(table) for program in self.programs])
        real_time_price = table["real_time_price"].to_numpy(float)
        revenues = self.facility.revenues(table)
        margins = revenues - real_time_price[:, None]
        margins, capacities_mw = by_margin(margins, self.facility.capacities_mw)
        limits_mw = np.where(self.limits_mw < self.facility.capacity_mw, self.limits_mw, np.inf)
        return {
            "time": unix_seconds(hours_of(table)),
            "hour_of_day": times.hour.to_numpy(np.int64),
            "day_of_year": times.day_of_year.to_numpy(np.int64),
            "weekend": times.day_of_week.to_numpy() >= 5,
            "day_ahead_price": table["day_ahead_price"].to_numpy(float),
            "real_time_price": real_time_price,
            "last_real_time_price": lagged(real_time_price, self.lag_hours),
            # For each program:
            "prices": np.nan_to_num(prices),
            "on_offer": ~np.isnan(prices),
            "limits_mw": np.where(np.isnan(prices), 0.0, limits_mw),
            # For each machine type; the last two have the lowest margin first:
            "revenues": revenues,
            "margins": margins,
            "capacities_mw": capacities_mw,
        }

    def slots(self) -> list[Slot]:
        """The observation, in order. Show only what is known before the hour."""
        programs, machines = self.program_names, range(1, len(self.facility.machines) + 1)
        own: dict[str, Any] = {"group": "hour"}
        return [
            Slot("hour_of_day", ["hour_sin", "hour_cos"], low=-1, cycle=range(24), **own),
            Slot("day_of_year", ["year_sin", "year_cos"], low=-1, cycle=range(1, 367), **own),
            Slot("weekend", kind=bool, **own),
            Slot("prices", [f"{name}_price" for name in programs], **DOLLARS, **own),
            Slot("day_ahead_price", **DOLLARS, **own),
            Slot("revenues", [f"revenue_{k}" for k in machines], **DOLLARS, **own),
            Slot("last_real_time_price", **DOLLARS, **own),
            Slot("last_deployment", [f"last_{name}_deployment" for name in programs], **own),
            Slot("on_offer", [f"{name}_on_offer" for name in programs], kind=bool, **own),
        ]

    def initial_state(self, hours: Arrays) -> Arrays:
        """The state at an episode's start: one number, or one for each row. The default is 0."""
        return {}

    def check(self, period: pd.DataFrame) -> None:
        """Refuse a period whose rows lack something that this task needs."""

    def describe(self) -> dict[str, Any]:
        """As plain JSON. `identity.differences` says whether two descriptions are of one task."""
        return identity.describe(self)

    def profit(self, info: Mapping[str, Any]) -> Any:
        """The reward in dollars, whatever a wrapper has made of it."""
        return sum(sign * info[name] for name, sign in self.signs.items())

    @property
    def arguments(self) -> dict[str, Any]:
        """The fields that a subclass adds."""
        own = [field for field in fields(self) if field.name not in Task.__dataclass_fields__]
        found = {field.name: getattr(self, field.name) for field in own}
        floats = [f.name for f in own if f.type in (float, "float") and np.isreal(found[f.name])]
        return found | {name: float(found[name]) for name in floats if found[name] is not None}

    @property
    def signs(self) -> dict[str, int]:
        return {name.lstrip("+-"): -1 if name[:1] == "-" else 1 for name in self.dollars}

    @property
    def amounts(self) -> list[str]:
        """The numbers that `settle` writes in `info`."""
        return [*self.signs, *self.details]

    @property
    def program_names(self) -> list[str]:
        return [program.name for program in self.programs]

    @cached_property
    def downward(self) -> Mask:
        return np.array([program.direction == "down" for program in self.programs])

    @cached_property
    def limits_mw(self) -> Array:
        """The most that each program can take."""
        limits = [np.inf if p.limit_mw is None else p.limit_mw for p in self.programs]
        return np.minimum(limits, self.facility.capacity_mw)

    @property
    def site(self) -> Any:
        """Another way to a site's rules, as in `task.site.uptime`. None in other tasks."""
        return self if "downtime_left_mwh" in self.state else None


def lagged(values: Array, hours: int) -> Array:
    """Each row's value of `hours` earlier, and one more row. Before the table it is 0."""
    before = np.zeros((min(hours, len(values) + 1), *values.shape[1:]))
    return np.concatenate([before, values])[: len(values) + 1]
