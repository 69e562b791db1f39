"""Name a mistake in a user's task, before it can give a wrong score."""

import inspect
import traceback
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.linking import names_used
from cryptoas_gym.tasks.base import Arrays, Slot, Task

_SETTLE = ("rules", "hour", "state", "action", "info")
# The environment's own names, and the attributes that every NumPy record has.
_RESERVED = {"numbers", *dir(np.record)}
_IN_INFO = {"time", "profile_mw", "deployment", "real_time_price", "profit"}


def check_class(kind: type[Task]) -> None:
    name, annotated = kind.__name__, inspect.get_annotations(kind)
    is_dataclass = "__dataclass_fields__" in vars(kind)
    for key, annotation in annotated.items():
        if not is_dataclass and "ClassVar" not in str(annotation) and key not in dir(Task):
            raise InputError(f"Put @dataclass(frozen=True) above {name}, or {key} is no argument.")
    for key in (field.name for field in fields(kind)):
        if key in vars(kind) and not (key in annotated and is_dataclass):
            raise InputError(
                f"{name}.{key} has no effect. Give it a type, as in `uptime: float = 0.9`, and put "
                "@dataclass(frozen=True) above the class."
            )
    for key in ("state", "dollars", "details", "actions"):
        names = getattr(kind, key, ())
        if not isinstance(names, tuple | list) or not all(isinstance(n, str) for n in names):
            raise InputError(f'{name}.{key} must be a tuple of names, such as ("x",): {names!r}.')
    given = tuple(inspect.signature(kind.settle).parameters)
    if len(given) != len(_SETTLE) or given[0] == "self":
        raise InputError(f"{name}.settle must take ({', '.join(_SETTLE)}), and no self.")


def check_names(task: Task, hours: Arrays, slots: list[Slot]) -> None:
    """Each name must be one that a record can have, once. Each slot must show something."""
    in_info = [*(name.lstrip("+-") for name in task.dollars), *task.details]
    lists = {"state": list(task.state), "dollars and details": in_info, "rules": list(task.rules())}
    for what, names in (lists | {"hours": list(hours)}).items():
        for name in names:
            taken = name in _RESERVED or (names is in_info and name in _IN_INFO)
            if taken or not name.isidentifier() or names.count(name) > 1:
                raise InputError(
                    f"{task.name} has {name!r} in its {what}. Choose another name: that one comes "
                    "twice, is reserved, or is not a Python name."
                )
    for slot in slots:
        if not isinstance(slot, Slot):
            raise InputError(f"{task.name}.slots must return a list of Slot, not of {slot!r}.")
        if slot.field not in (known := [*task.state, *hours]):
            raise unknown(f"field in {task.name}.slots", slot.field, known)
        if not (slot.unit > 0 and slot.low < slot.high):
            raise InputError(f"{task.name}'s slot {slot.field} needs unit > 0 and low < high.")


def padded(task: Task, method: str, arrays: Any, rows: int) -> Arrays:
    """What a task's `method` returned, as arrays with one more row than the table's `rows`."""
    if not isinstance(arrays, dict):
        raise InputError(f"{task.name}.{method} must return a dict of arrays, not {arrays!r}.")
    found = {}
    for name, given in arrays.items():
        values = np.asarray(given) if np.ndim(given) else np.full(rows, given)
        if len(values) not in (rows, rows + 1) or values.dtype.kind not in "biuf":
            raise InputError(
                f"{task.name}.{method} must give {name!r} a number for each of the table's "
                f"{rows:,} hours. It gives {len(values):,} of type {values.dtype}."
            )
        found[name] = np.concatenate([values, values[-1:]])[: rows + 1]
    return found


def check_rule(task: Task, rules: Any, hour: Any, state: Any, info: Any) -> None:
    """Settle one hour as plain Python, whose errors are clearer than the compiler's.

    Each argument is an array of one record.
    """
    settle, set_once = type(task).settle, names_used(type(task).settle)
    rules.flags.writeable = hour.flags.writeable = False
    for share in (0.0, 1.0):
        after, filled = state.copy(), info.copy()
        action = np.full(len(task.programs) + len(task.actions), share)
        try:
            returned: Any = settle(rules[0], hour[0], after[0], action, filled[0])
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = [frame.line for frame in frames if "numpy" not in Path(frame.filename).parts][-1]
            raise InputError(
                f"{task.name}.settle failed with {type(error).__name__}: {error}, at `{line}`. "
                f"It may read rules ({', '.join(rules.dtype.names)}) and the hour, and set state "
                f"({', '.join(task.state)}) and info ({', '.join(task.amounts)}). It has "
                f"{len(action)} actions. Declare any others in the class."
            ) from error
        if returned is not None:
            raise InputError(f"{task.name}.settle must set fields of info, and return nothing.")
    for name in task.signs.keys() - set_once:
        if not filled[name][0]:
            raise InputError(
                f"{task.name}.dollars has {name!r}, but settle never sets info.{name}."
            )
