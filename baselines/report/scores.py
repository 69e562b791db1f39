"""A comparison's summary as a page of tables. Each table has the best agent first."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from baselines.report import prose
from baselines.report.prose import Summary, between, dollars, has_allowance, interval_name, label
from baselines.report.render import Page, paragraphs
from baselines.report.tables import Table

_PLAIN_FIGURES = (
    "total_dollars",
    "reward_per_hour",
    "regret_per_hour",
    "worst_days_profit_per_day",
    "windfall_per_hour",
    "committed_mw",
)
Column = tuple[str, Callable[[Any], str]]


def page(summary: Summary) -> Page:
    """For one market or many."""
    further, appendix, with_mine = asked_tables(summary), dict[str, Any](), False
    if "data" in summary:
        further |= site_tables(summary) if has_allowance(summary) else {}
        settings, scores = summary["settings"], summary["agents"].values()
        with_mine = bool(settings.get("facility")) or settings["settlement"] == "must_run"
        with_mine |= not has_allowance(summary) and any(own["other_profit"] for own in scores)
        (further if with_mine else appendix)["The mine's profit, in $/h"] = mine_table(summary)
        appendix["Each agent's worst days, in $"] = _worst_days(summary)
    else:
        further["Total profit by market, in $"] = totals_table(summary, "by_market", "market")
    heading = paragraphs("heading", summary, origin=prose.origin(summary))
    notes = paragraphs("notes", summary, scored=[*ranked(summary).items()], with_mine=with_mine)
    return Page([summary["conclusion"]], heading, scores_table(summary), further, notes, appendix)


def ranked(summary: Summary) -> dict[str, Any]:
    measure = summary.get("measure", "profit_per_hour")
    return dict(sorted(summary["agents"].items(), key=lambda item: -item[1][measure]))


def capacity_mw(summary: Summary) -> float:
    return float(sum(machine["capacity_mw"] for machine in summary["settings"]["machines"]))


def scores_table(summary: Summary) -> Table:
    """For one market or many. A column is there if it says something."""
    agents, spread, reference = ranked(summary), interval_name(summary), summary["reference"]
    first, (measure, ends, show) = next(iter(agents.values())), prose.measure_of(summary)

    def paired(cell: Callable[[Any], str]) -> Callable[[Any], str]:
        return lambda score: "-" if score is agents[reference] else cell(score["difference"])

    profit: Column = ("$/h", lambda score: dollars(score["profit_per_hour"]))
    capture: Column = ("capture", lambda score: _or_dash(score["capture"], prose.share))
    columns = [profit, capture] if measure == "profit_per_hour" else [capture, profit]
    columns.insert(1, (spread, lambda score: between(score[ends], show)))
    if first["capture"] is None:
        columns.remove(capture)
    if first["without_peak_credit"]:
        columns += [("less peaks", lambda s: _or_dash(s["without_peak_credit"][measure], show))]
    if reference is not None:
        columns += [
            (f"vs {reference}", paired(lambda lead: show(lead[measure]))),
            (spread, paired(lambda lead: between(lead[ends], show))),
        ]
        if first["difference"]["months"] > 1:
            columns += [("months won", paired("{0[months_won]} of {0[months]}".format))]
    if summary.get("best_fixed_in_hindsight"):
        columns += [("regret", lambda score: dollars(score["regret_per_hour"]))]
    if "data" in summary:
        columns += [("worst days", lambda score: dollars(score["worst_days_profit_per_day"]))]
        if not has_allowance(summary):
            columns += [("windfall", lambda score: dollars(score["windfall_per_hour"]))]
    if any(score.get("is_shaped") for score in agents.values()):
        columns += [("reward", lambda score: _or_dash(score["reward_per_hour"], _significant))]
    rows = [[label(name, s), *(cell(s) for _, cell in columns)] for name, s in agents.items()]
    return Table(["agent", *(title for title, _ in columns)], rows)


def seeds_table(summary: Summary) -> Table:
    """The methods that have several seeds."""
    reference, rows, (measure, _, show) = summary["reference"], [], prose.measure_of(summary)
    for name, score in ranked(summary).items():
        if seeds := score["seeds"]:
            runs = seeds["runs"]
            amounts = [score[measure], min(runs), max(runs), seeds["standard_deviation"]]
            intervals = [seeds["interval"]]
            intervals += [] if reference is None else [score["difference"]["seed_interval"]]
            cells = [*map(show, amounts), *(between(e, show) if e else "-" for e in intervals)]
            rows.append([label(name, score), str(len(runs)), *cells])
    header = ["agent", "seeds", "mean", "lowest", "highest", "standard deviation"]
    if all(row[len(header)] == "-" for row in rows):
        return Table(header, [row[: len(header)] for row in rows])
    return Table(header + ["95% across seeds"] + [f"and vs {reference}"] * bool(reference), rows)


def totals_table(summary: Summary, key: str, unit: str) -> Table:
    """Dollars in each year, month or market. These are the rows, since there may be sixty."""
    agents = ranked(summary)
    periods, scores = next(iter(agents.values()))[key], agents.values()
    rows = [[name, *(dollars(s[key][name]["total_dollars"]) for s in scores)] for name in periods]
    rows.append(["total", *(dollars(score["total_dollars"]) for score in scores)])
    return Table([unit, *(label(*item) for item in agents.items())], rows)


def site_tables(summary: Summary) -> dict[str, Table]:
    """For a site's operator, by title."""
    sites = {label(name, score): score["site"] for name, score in ranked(summary).items()}
    first, whole_mw = next(iter(sites.values())), capacity_mw(summary)
    parts = _parts_table({name: own["profit_parts"] for name, own in sites.items()})
    found = {"For an operator: where the profit came from, in $/h": parts}

    def by_month(months: list[str], cell: Callable[[Any], str]) -> Table:
        rows = [[name, *(cell(own["months"][m]) for m in months)] for name, own in sites.items()]
        return Table(["agent", *months], rows)

    def used(month: Any) -> str:
        allowed_mwh = month["downtime_allowed_mwh"]
        return f"{month['downtime_used_mwh'] / allowed_mwh:z.0%}" if allowed_mwh else "-"

    def caught(month: Any) -> str:
        share = f"{month['off_at_peak_mw'] / whole_mw:z.0%}"
        return {"0%": "missed", "100%": "caught"}.get(share, f"{share} off")

    found["Downtime used, as a share of the month's allowance"] = by_month([*first["months"]], used)
    if summer := [name for name, month in first["months"].items() if month["peak_hour"]]:
        found["Whether the site was off in the month's peak hour"] = by_month(summer, caught)
    return found


def asked_tables(summary: Summary) -> dict[str, Table]:
    """Those for several seeds and for `by`, by title."""
    found = {}
    if any(score["seeds"] for score in summary["agents"].values()):
        found["Across seeds"] = seeds_table(summary)
    if unit := summary.get("settings", {}).get("by"):
        found[f"Total profit by {unit}, in $"] = totals_table(summary, "by", unit)
    return found


def as_frame(summary: Summary) -> pd.DataFrame:
    """The scores as numbers, with NaN where there is none."""

    def ends(name: str, interval: list[float] | None) -> dict[str, Any]:
        return dict(zip((f"{name}_low", f"{name}_high"), interval or (None, None), strict=True))

    rows = {}
    measure, spread, _ = prose.measure_of(summary)
    for name, score in summary["agents"].items():
        lead, seeds = score["difference"] or {}, score["seeds"] or {}
        rest = score["without_peak_credit"] or {}
        rows[name] = {
            "profit_per_hour": score["profit_per_hour"],
            **ends("interval", score["interval"]),
            "capture": score["capture"],
            "difference": lead.get(measure),
            **ends("difference", lead.get(spread)),
            "interval_is_95": summary["interval_is_95"],
            "seeds": len(seeds["runs"]) if seeds else 1,
            "seed_standard_deviation": seeds.get("standard_deviation"),
            **ends("seed", seeds.get("interval")),
            **ends("difference_seed", lead.get("seed_interval")),
            **{key: score[key] for key in _PLAIN_FIGURES if key in score},
            **ends("capture", score["capture_interval"]),
            "months_won": lead.get("months_won"),
            "months": lead.get("months"),
            "profit_without_peak_credit": rest.get("profit_per_hour"),
            "capture_without_peak_credit": rest.get("capture"),
            **{mark: bool(score[mark]) for mark in prose.MARKS},
        }
    frame = pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("agent")
    return frame.astype(dict.fromkeys(["interval_is_95", *prose.MARKS], bool) | {"seeds": int})


def _or_dash(value: Any, show: Callable[[Any], str]) -> str:
    return "-" if value is None else show(value)


def _significant(value: float) -> str:
    return dollars(value) if abs(value) >= 1000 else f"{value:z.4g}"


def mine_table(summary: Summary) -> Table:
    """Mining profit alone, what the agent adds, and each program's and other part, in $/h."""
    parts = {
        label(name, score): score["profit_by_program"] | score["other_profit"]
        for name, score in ranked(summary).items()
    }
    return _parts_table(parts, summary["mining_profit_per_hour"])


def _parts_table(parts: dict[str, dict[str, float]], mining: float | None = None) -> Table:
    frame = pd.DataFrame.from_dict(parts, orient="index").fillna(0)
    added = frame.sum(axis=1)
    if mining is None:
        frame = frame.rename(columns=lambda part: part.replace("_", " ")).assign(profit=added)
    else:
        totals = {"mining alone": mining, "programs add": added, "total": mining + added}
        frame = pd.concat([pd.DataFrame(totals), frame], axis=1)
    rows = [[name, *map(dollars, amounts)] for name, *amounts in frame.itertuples()]
    return Table(["agent", *frame], rows)


def _worst_days(summary: Summary) -> Table:
    rows = []
    for name, score in ranked(summary).items():
        days = [(day, dollars(total)) for day, total in score["worst_days"].items()]
        rows.append([label(name, score), *(cell for day in days for cell in day)])
    header = ["agent", "worst day", "profit", "second", "profit", "third", "profit"]
    return Table(header[: len(rows[0])], rows)
