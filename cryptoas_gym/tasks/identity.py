"""Whether two tasks are the same: the one definition, for agents, policies and resumed runs."""

import json
import re
import sys
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

import numpy as np

from cryptoas_gym.linking import LIBRARIES, fingerprint

_RULES = ["class", "programs", "directions", "machines", "limits_mw", "settlement", "lag_hours"]
_RULES += ["site", "arguments"]
# Files of earlier releases lack these, and are then given the benefit of the doubt.
_IF_BOTH_SAY = ("deployment_rules", "price_columns", "paid", "rule")
_PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
_OURS = LIBRARIES | {"cryptoas_gym"}


def describe(task: Any) -> dict[str, Any]:
    """What all tasks have, and what a user's subclass adds."""
    programs, machines = task.programs, map(asdict, task.facility.machines)
    found = {
        "programs": task.program_names,
        "directions": [program.direction for program in programs],
        "machines": [{k: float(v) for k, v in m.items() if v and k != "name"} for m in machines],
        "limits_mw": task.limits_mw.tolist(),
        "settlement": task.settlement,
        "lag_hours": int(task.lag_hours),
        "deployment_rules": [_text(program.deployment) for program in programs],
        "price_columns": [program.price_column for program in programs],
        "paid": [bool(program.paid) for program in programs],
    }
    kinds: tuple[Any, ...] = type(task).__mro__[:-1]
    ours = next(kind for kind in kinds if kind.__module__.startswith("cryptoas_gym."))
    added = {k: v for k, v in task.arguments.items() if k not in ours.__dataclass_fields__}
    not_rules = {"name", "has_bound", *task.__dataclass_fields__}
    members = [
        getattr(member, "__func__", getattr(member, "fget", getattr(member, "func", member)))
        for kind in kinds
        if kind not in ours.__mro__
        for name, member in sorted(vars(kind).items())
        if not name.startswith("__") and name not in not_rules
    ]
    if added or members:  # a subclass that only changes defaults is its parent
        found["class"] = type(task).__name__
        found["arguments"] = json.loads(json.dumps(added, default=_plain), parse_constant=str)
        found["rule"] = _code(*members)
    return found


def differences(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    """The keys on which two descriptions disagree. With none, they are of the same task."""
    found = [key for key in _RULES if one.get(key) != other.get(key)]
    for key in _IF_BOTH_SAY:
        if key in one and key in other:
            texts = [re.sub(r"(?<=\d)\.0\b", "", repr(side[key])) for side in (one, other)]
            if len(set(re.findall(r"python\d\.\d+", "".join(texts)))) > 1:
                # Each version of Python has its own bytecode, so theirs cannot be compared.
                texts = [re.sub(r"python\d\.\d+:\w+", "", text) for text in texts]
            found += [key] * (texts[0] != texts[1])
    return found


def _code(*values: Any) -> str:
    return f"{_PYTHON}:{fingerprint(*values, opaque=_OURS)}"


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else _text(value)


def _text(value: Any) -> str:
    """`repr`, but the same in every process: a function's would hold its address."""
    if is_dataclass(value) and not isinstance(value, type):
        parts = (f"{field.name}={_text(getattr(value, field.name))}" for field in fields(value))
        return f"{type(value).__name__}({', '.join(parts)})"
    if hasattr(value, "__code__"):
        return _code(value)
    if " at 0x" in (text := repr(value.item() if isinstance(value, np.generic) else value)):
        parts = (_text(part) for part in getattr(value, "__dict__", {}).values())
        return f"{re.sub(' at 0x[0-9a-fA-F]+', '', text)}({', '.join(parts)})"
    return text
