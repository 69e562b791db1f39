"""What an agent knows before an hour, in dollars, and what it learns after."""

from collections.abc import Callable
from dataclasses import dataclass, field, make_dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from cryptoas_gym.model.arrays import Array, Indices, Mask


class Fields:
    """Arrays that describe one hour. Many hours add a leading axis to every one of them."""

    def map(self, function: Callable[..., Any], *others: Self) -> Self:
        """Apply a function to each array, with the same array of each of the `others`."""
        mapped = object.__new__(type(self))
        vars(mapped).update(_map(function, vars(self), [vars(other) for other in others]))
        return mapped

    def __getitem__(self, hours: Any) -> Self:
        return self.map(lambda array: array[hours])


def _map(function: Any, arrays: dict[str, Any], others: list[dict[str, Any]]) -> dict[str, Any]:
    mapped: dict[str, Any] = {}
    for name, value in arrays.items():
        rest: Any = [other[name] for other in others] if others else ()
        if type(value) is dict:
            mapped[name] = _map(function, value, rest)
        elif isinstance(value, Fields):
            mapped[name] = value.map(function, *rest)
        else:
            mapped[name] = function(value, *rest)
    return mapped


def group(arrays: dict[str, Any]) -> Any:
    """`Fields` with these names, such as a task's state."""
    return _group_class(tuple(arrays))(*arrays.values())


@cache
def _group_class(names: tuple[str, ...]) -> type:
    pickling = {"__reduce__": lambda self: (group, (vars(self),))}
    return make_dataclass("Group", names, bases=(Fields,), frozen=True, namespace=pickling)


@dataclass(frozen=True)
class Hour(Fields):
    """What is known before an hour."""

    hour_of_day: Indices  # local, 0 to 23
    day_of_year: Indices  # 1 to 366
    weekend: Mask
    prices: Array  # $/MW, for each program; 0 when it is not on offer
    on_offer: Mask  # for each program
    day_ahead_price: Array  # $/MWh
    revenues: Array  # $/MWh, for each machine type
    last_real_time_price: Array  # $/MWh, `lag_hours` ago
    last_deployment: Array  # for each program, `lag_hours` ago
    features: dict[str, Array] = field(default_factory=dict, kw_only=True)
    site: Any = field(default=None, kw_only=True)  # a site's month and grid
    state: Any = field(default=None, kw_only=True)  # what a decoded observation shows of it

    def __post_init__(self) -> None:
        # What a task does not have is read from the class, so that `vars(hour)` holds only arrays.
        own = vars(self)
        for name in ("site", "state", "peak_hours_ago"):
            if own.get(name, 0) is None:
                del own[name]
        if not self.features:
            del own["features"]

    def __len__(self) -> int:
        return len(self.hour_of_day)


Hour.features = {}


@dataclass(frozen=True)
class Outcome(Hour):
    """An hour, with what became known after it."""

    real_time_price: Array  # $/MWh
    deployment: Array  # for each program
    # In the site task, the last hour of a charged month tells when its peak was. Others have −1.
    peak_hours_ago: Indices | None = field(default=None, kw_only=True)

    @property
    def margins(self) -> Array:
        """$/MWh, for each machine type."""
        return self.revenues - np.asarray(self.real_time_price)[..., None]

    def peaks(self) -> Mask:
        """Which of these consecutive hours were the peak of a month that ends among them."""
        peaks = np.zeros(len(self), bool)
        if self.peak_hours_ago is not None:
            rows = (np.arange(len(self)) - self.peak_hours_ago)[self.peak_hours_ago >= 0]
            peaks[rows[rows >= 0]] = True
        return peaks
