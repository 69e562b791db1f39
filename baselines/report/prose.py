"""A comparison's summary in sentences: its conclusion, its heading and its notes."""

from collections.abc import Sequence
from typing import Any

Summary = dict[str, Any]


def dollars(value: float) -> str:
    return f"{round(value):,}"


def between(interval: Sequence[float]) -> str:
    return f"{dollars(interval[0])} to {dollars(interval[1])}"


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

    def margin(other: str, difference: dict[str, Any], role: str) -> str:
        if not any([difference["profit_per_hour"], *difference["interval"]]):
            return f"It ties with {other}, {role}."
        verdict = _verdict(
            summary, difference["interval"], difference["seed_interval"], name, other
        )
        ahead = dollars(difference["profit_per_hour"])
        return f"Its lead of {ahead} $/h over {other}, {role}, is {verdict}."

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
        return "not established: a period under a year is too short to rule out luck"

    def zero(ends: list[float]) -> str:
        return f"{between(ends)}, {'includes' if ends[0] <= 0 <= ends[1] else 'excludes'} zero"

    clear, reason = not interval[0] <= 0 <= interval[1], f"the 95% interval, {zero(interval)}"
    if across_seeds is not None:
        clear &= not across_seeds[0] <= 0 <= across_seeds[1]
        reason += f", and the one across seeds, {zero(across_seeds)}"
    elif any(summary["agents"][label]["seeds"] for label in labels):
        reason += ", but there are too few seeds to say the same of another training run"
    return f"{'clear' if clear else 'not clear'}: {reason}"


def is_site(summary: Summary) -> bool:
    return "site" in summary["settings"]


def heading(summary: Summary) -> list[str]:
    settings, data = summary["settings"], summary["data"]
    period = "" if ":" in settings["period"] else f"{settings['period']}, "
    rules = f"Settlement: {settings['settlement']}. Outcomes seen {settings['lag_hours']} h late."
    if is_site(summary):
        rules = (
            "Uptime: {uptime:g} of each month. Restarts: {restart_cost:,g} $/MW. Peak charge: "
            "{peak_charge:,g} $/MW a year."
        ).format(**settings["site"])
    return [
        f"On {data['description']}: {period}{data['first_hour'][:10]} to "
        f"{data['last_hour'][:10]}, {summary['hours']:,} hours, seed {settings['seed']}.",
        f"Programs: {', '.join(settings['programs'])}. {rules}",
        *summary["assumed"],
    ]


def notes(summary: Summary) -> list[str]:
    agents, fixed = summary["agents"], summary["best_fixed_in_hindsight"]
    lines = [
        "Figures are $/h, but for worst days: the mean of the worst 5% of days, in $/day. Capture "
        "is a share of the profit of the oracle, a bound that sees the future. "
    ]
    if is_site(summary):
        lines[0] += "Profit is over a site that never stops, with restarts and the peak credit."
    else:
        lines[0] += (
            "Regret is against the best fixed profile in hindsight "
            f"({dollars(fixed['profit_per_hour'])} $/h). Windfall is profit that must_run "
            "settlement would not pay."
        )
    if summary["interval_is_95"]:
        lines[0] += " Intervals cover the luck of the hours, and differences are paired by hour."
    else:
        lines.append(
            "The period is under a year, which is too short for a confidence interval. The rough "
            "ranges show how profit varied within it, and often miss the long-run mean."
        )
    seeds = [score["seeds"] for score in agents.values() if score["seeds"]]
    if seeds:
        lines.append("A method with several seeds is scored by their mean.")
        if any(own["interval"] is None for own in seeds):
            lines[-1] += " Fewer than 5 seeds are too few for an interval across seeds."
    if any(score["is_shaped"] for score in agents.values()):
        lines.append("Reward is the mean for an hour as the wrappers gave it, in their own units.")
    for name, score in agents.items():
        if score["overlaps"]:
            seen = " and ".join(score["overlaps"])
            lines.append(f"* {name} was {seen}, which overlaps this period: not a clean test.")
    return lines + [f"Left out {name}: {why}" for name, why in summary["left_out"].items()]
