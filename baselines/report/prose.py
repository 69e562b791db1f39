"""A comparison's summary in words: its figures, its labels and its conclusion."""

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


def conclusion(summary: Summary) -> str:
    """Who leads, by how much, and whether luck could explain it."""
    agents, lead, reference = summary["agents"], summary["lead"], summary["reference"]
    name = lead["leader"] if lead else min(agents, key=lambda own: agents[own]["is_bound"])
    score = agents[name]
    earned = f"{dollars(score['profit_per_hour'])} $/h"
    if score["capture"] is not None and not score["is_bound"]:
        earned += f", a capture of {score['capture']:z.2f} of the oracle's profit"
    if score["overlaps"]:
        earned += ", on hours that shaped it"
    if lead is None:
        verdict = _verdict(summary, score["interval"], (score["seeds"] or {}).get("interval"), name)
        return f"{name} earns {earned}. Its gain over not taking part is {verdict}."

    measure, ends, show = measure_of(summary)

    def margin(other: str, difference: dict[str, Any], role: str) -> str:
        if not any([difference[measure], *difference[ends]]):
            return f"It ties with {other}, {role}."
        verdict = _verdict(summary, difference[ends], difference["seed_interval"], name, other)
        ahead = show(difference[measure]) + " $/h" * (show is dollars)
        return f"Its lead of {ahead} over {other}, {role}, is {verdict}."

    second = lead["second"]
    role = "the reference" if second == reference else "the next best"
    sentences = [f"{name} leads, with {earned}.", margin(second, lead, role)]
    if reference not in (None, name, second) and not agents[reference]["is_bound"]:
        sentences.append(margin(reference, score["difference"], "the reference"))
    return " ".join(sentences)


def _verdict(
    summary: Summary, interval: list[float], across_seeds: list[float] | None, *labels: str
) -> str:
    if not summary["interval_is_95"]:
        few = "fewer than 5 markets are too few" if len(summary.get("markets", "")) > 1 else ""
        return f"not established: {few or 'a period under a year is too short'} to rule out luck"

    def zero(ends: list[float]) -> str:
        said = between(ends, measure_of(summary)[2])
        return f"{said}, {'includes' if ends[0] <= 0 <= ends[1] else 'excludes'} zero"

    clear, reason = not interval[0] <= 0 <= interval[1], f"the 95% interval, {zero(interval)}"
    if across_seeds is not None:
        clear &= not across_seeds[0] <= 0 <= across_seeds[1]
        reason += f", and the one across seeds, {zero(across_seeds)}"
    elif any(summary["agents"][label]["seeds"] for label in labels):
        reason += ", but there are too few seeds to say the same of another training run"
    return f"{'clear' if clear else 'not clear'}: {reason}"


def has_allowance(summary: Summary) -> bool:
    return "site" in summary["settings"]


def origin(summary: Summary) -> str:
    """Whether the data is real or simulated."""
    if "data" in summary:
        return str(summary["data"]["description"])
    kinds = (own.partition(" (")[0] for own in summary["markets"].values())
    return " and ".join(dict.fromkeys(kinds))
