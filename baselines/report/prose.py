"""A summary in words: its figures and its labels. Sentences are in `templates/`."""

from collections.abc import Callable, Sequence
from typing import Any

Summary = dict[str, Any]
Show = Callable[[float], str]
MARKS = {"overlaps": "*", "transferred": "+", "unfinished": "!"}


def dollars(value: float) -> str:
    return f"{round(value):,}"


def share(value: float) -> str:
    return f"{value:z.3f}"


def between(interval: Sequence[float], show: Show = dollars) -> str:
    return f"{show(interval[0])} to {show(interval[1])}"


def measure_of(summary: Summary) -> tuple[str, str, Show]:
    """The key of the figure that ranks the agents, that of its interval, and how to write it."""
    if summary.get("measure") == "capture":
        return "capture", "capture_interval", share
    return "profit_per_hour", "interval", dollars


def signs(score: dict[str, Any]) -> str:
    return "".join(sign for mark, sign in MARKS.items() if score.get(mark))


def label(name: str, score: dict[str, Any]) -> str:
    return f"{name} {'(bound)' if score['is_bound'] else signs(score)}".rstrip()


def interval_name(summary: Summary) -> str:
    return "95% interval" if summary["interval_is_95"] else "rough range"


def has_allowance(summary: Summary) -> bool:
    return "site" in summary["settings"]


def origin(summary: Summary) -> str:
    """Whether the data is real or simulated."""
    if "data" in summary:
        return str(summary["data"]["description"])
    kinds = (own.partition(" (")[0] for own in summary["markets"].values())
    return " and ".join(dict.fromkeys(kinds))
