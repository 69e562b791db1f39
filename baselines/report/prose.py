"""A comparison's summary in sentences: its conclusion, its heading and its notes."""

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
    kinds = (own["description"].partition(" (")[0] for own in summary["markets"].values())
    return " and ".join(dict.fromkeys(kinds))


def heading(summary: Summary) -> list[str]:
    settings = summary["settings"]
    if "markets" in summary:
        where = f"On {len(summary['markets'])} markets of {origin(summary)}:"
    else:
        data, period = (
            summary["data"],
            "" if ":" in settings["period"] else f"{settings['period']}, ",
        )
        where = f"On {data['description']}: {period}{data['first_hour'][:10]} to "
        where += f"{data['last_hour'][:10]},"
    rules = f"Settlement: {settings['settlement']}. Outcomes seen {settings['lag_hours']} h late."
    if has_allowance(summary):
        rules = (
            "Uptime: {uptime:g} of each month. Restarts: {restart_cost:,g} $/MW. Peak charge: "
            "{peak_charge:,g} $/MW a year."
        ).format(**settings["site"])
    if "class" in settings:
        own = ", ".join(f"{key}={value}" for key, value in settings["arguments"].items())
        rules += f" Task: {settings['class']}({own})."
    return [
        f"{where} {summary['hours']:,} hours, seed {settings['seed']}.",
        f"Programs: {', '.join(settings['programs'])}. {rules}",
        *summary["assumed"],
    ]


def notes(summary: Summary) -> list[str]:
    """For one market."""
    text = "Figures are $/h, but for worst days: the mean of the worst 5% of days, in $/day. "
    if fixed := summary["best_fixed_in_hindsight"]:
        best = dollars(fixed["profit_per_hour"])
        text += f"Regret is against the best fixed profile in hindsight ({best} $/h). "
    if has_allowance(summary):
        text += (
            "Profit is over a site that never stops. Reserves are the programs' payments, less the "
            "mining lost when they were deployed. Avoided prices are the electricity that the "
            "site's own stops did not buy, less the mining that they gave up. "
        )
    else:
        text += "Windfall is profit that must_run settlement would not pay. "
    if summary["interval_is_95"]:
        text += "Intervals cover the luck of the hours, and differences are paired by hour."
    else:
        text += (
            "The period is under a year, which is too short for a confidence interval. The rough "
            "ranges show how profit varied within it, and often miss the long-run mean."
        )
    return [text, *agent_notes(summary, [summary])]


def agent_notes(summary: Summary, tables: Sequence[Summary]) -> list[str]:
    """What the columns and marks of these tables mean, and who is missing from them."""
    agents = [item for table in tables for item in table["agents"].items()]
    seeds, first = [score["seeds"] for _, score in agents if score["seeds"]], agents[0][1]
    lines = ["Capture is a share of the profit of the oracle, a bound that sees the future."]
    if first["capture"] is None:
        lines = ["There is no capture: this task has no known bound, or its bound earned nothing."]
    if first["without_peak_credit"]:
        lines[0] += ' "Less peaks" is the score without the peak credit.'
    if seeds:
        lines.append("A method with several seeds is scored by their mean.")
        if any(own["interval"] is None for own in seeds):
            lines[-1] += " Fewer than 5 seeds are too few for an interval across seeds."
    if any(score.get("is_shaped") for _, score in agents):
        lines.append("Reward is the mean for an hour as the wrappers gave it, in their own units.")
    for name, score in agents:
        if score["overlaps"]:
            seen = " and ".join(score["overlaps"])
            lines.append(f"* {name} was {seen}, which overlaps what is scored: not a clean test.")
        if score["transferred"]:
            lines.append(f"+ {name} is transferred: it was trained for other rules or sizes.")
        if score["unfinished"]:
            lines.append(f"! {name} is unfinished: its training was stopped before the end.")
        lines += (
            [f"{name}: {score['note']}"] if score.get("note") and not score["unfinished"] else []
        )
    lines += [f"Left out {name}: {why}" for name, why in summary["left_out"].items()]
    return [*dict.fromkeys(lines), *(f"{n} failed: {why}" for n, why in summary["failed"].items())]
