"""Array types and checks that the model shares."""

import math
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from cryptoas_gym.errors import InputError

Array = NDArray[np.float64]
Array32 = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def check_number(
    name: str, value: object, *, zero_allowed: bool = False, most: float = math.inf
) -> None:
    """Refuse all but a finite, positive number."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if (
            math.isfinite(number)
            and number <= most
            and (number > 0 or (zero_allowed and number == 0))
        ):
            return
    wanted = "zero or a positive number" if zero_allowed else "a positive number"
    wanted += f" of at most {most:g}" * (most < math.inf)
    raise InputError(f"{name} must be {wanted}, not {value!r}.")


def check_count(name: str, value: object, *, least: int = 1) -> None:
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}.")
