"""A comparison's summary as tables: plain text, Markdown and LaTeX."""

import re
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from baselines.report.prose import Summary as Summary
from baselines.report.prose import between as between
from baselines.report.prose import dollars as dollars
from baselines.report.prose import heading, interval_name, notes
from baselines.report.prose import is_site as is_site

_PLAIN_FIGURES = (
    "total_dollars",
    "reward_per_hour",
    "regret_per_hour",
    "worst_days_profit_per_day",
    "windfall_per_hour",
    "committed_mw",
)
_POINTS_A_PAGE, _ROWS_A_PAGE = 345, 40  # what fits a page of LaTeX's article
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, LaTeX would read these as its arguments
    "]": "{]}",
    "*": "{*}",
}


class Table(NamedTuple):
    """Cells are plain text: each format escapes them. The first column holds names."""

    header: list[str]
    rows: list[list[str]]


def label(name: str, score: dict[str, Any]) -> str:
    return name + (" (bound)" if score["is_bound"] else " *" if score["overlaps"] else "")


def shortened(name: str, longest: int) -> str:
    """A folder's end says more than its start."""
    return name if len(name) <= longest else "…" + name[1 - longest :]


def capacity_mw(summary: Summary) -> float:
    return float(sum(machine["capacity_mw"] for machine in summary["settings"]["machines"]))


def scores_table(summary: Summary) -> Table:
    agents, spread, reference = summary["agents"], interval_name(summary), summary["reference"]

    def paired(score: Any, key: str, show: Callable[[Any], str]) -> str:
        return "-" if score is agents[reference] else show(score["difference"][key])

    columns: list[tuple[str, Callable[[Any], str]]] = [
        ("$/h", lambda score: dollars(score["profit_per_hour"])),
        (spread, lambda score: between(score["interval"])),
        ("capture", lambda score: _or_dash(score["capture"], "{:z.2f}".format)),
    ]
    if reference is not None:
        columns += [
            (f"vs {reference}", lambda score: paired(score, "profit_per_hour", dollars)),
            (spread, lambda score: paired(score, "interval", between)),
        ]
    worst = ("worst days", lambda score: dollars(score["worst_days_profit_per_day"]))
    regret = ("regret", lambda score: dollars(score["regret_per_hour"]))
    windfall = ("windfall", lambda score: dollars(score["windfall_per_hour"]))
    columns += [worst] if is_site(summary) else [regret, worst, windfall]
    if any(score["is_shaped"] for score in agents.values()):
        columns += [("reward", lambda score: _or_dash(score["reward_per_hour"], _significant))]
    rows = [[label(name, s), *(cell(s) for _, cell in columns)] for name, s in agents.items()]
    return Table(["agent", *(title for title, _ in columns)], rows)


def seeds_table(summary: Summary) -> Table:
    """The methods that have several seeds."""
    reference, rows = summary["reference"], []
    for name, score in summary["agents"].items():
        if seeds := score["seeds"]:
            runs = seeds["runs"]
            amounts = [score["profit_per_hour"], min(runs), max(runs), seeds["standard_deviation"]]
            intervals = [seeds["interval"]]
            intervals += [] if reference is None else [score["difference"]["seed_interval"]]
            cells = [*map(dollars, amounts), *(_or_dash(ends, between) for ends in intervals)]
            rows.append([label(name, score), str(len(runs)), *cells])
    header = ["agent", "seeds", "mean", "lowest", "highest", "standard deviation"]
    if all(row[len(header)] == "-" for row in rows):
        return Table(header, [row[: len(header)] for row in rows])
    return Table(header + ["95% across seeds"] + [f"and vs {reference}"] * bool(reference), rows)


def totals_table(summary: Summary) -> Table:
    """Dollars in each year or month. These are the rows, since there may be sixty."""
    scores = list(summary["agents"].values())
    rows = [
        [
            period,
            f"{first['hours']:,}",
            *(dollars(s["by"][period]["total_dollars"]) for s in scores),
        ]
        for period, first in scores[0]["by"].items()
    ]
    rows.append(["total", f"{summary['hours']:,}", *(dollars(s["total_dollars"]) for s in scores)])
    names = [label(*item) for item in summary["agents"].items()]
    return Table([summary["settings"]["by"], "hours", *names], rows)


def site_tables(summary: Summary) -> dict[str, Table]:
    """For a site's operator, by title."""
    sites = {label(name, score): score["site"] for name, score in summary["agents"].items()}
    first, whole_mw = next(iter(sites.values())), capacity_mw(summary)
    rows = [
        [name, *map(dollars, [*own["profit_parts"].values(), sum(own["profit_parts"].values())])]
        for name, own in sites.items()
    ]
    header = ["agent", *(part.replace("_", " ") for part in first["profit_parts"]), "profit"]
    found = {"Where the profit came from, in $/h": Table(header, rows)}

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
        found["Across seeds, in $/h"] = seeds_table(summary)
    if summary["settings"]["by"]:
        found[f"Total profit by {summary['settings']['by']}, in $"] = totals_table(summary)
    return found


def further_tables(summary: Summary) -> dict[str, Table]:
    return asked_tables(summary) | (site_tables(summary) if is_site(summary) else {})


def as_frame(summary: Summary) -> pd.DataFrame:
    """The scores as numbers, with NaN where there is none."""

    def ends(name: str, interval: list[float] | None) -> dict[str, Any]:
        return dict(zip((f"{name}_low", f"{name}_high"), interval or (None, None), strict=True))

    rows = {}
    for name, score in summary["agents"].items():
        lead, seeds = score["difference"] or {}, score["seeds"] or {}
        rows[name] = {
            "profit_per_hour": score["profit_per_hour"],
            **ends("interval", score["interval"]),
            "capture": score["capture"],
            "difference": lead.get("profit_per_hour"),
            **ends("difference", lead.get("interval")),
            "interval_is_95": summary["interval_is_95"],
            "seeds": len(seeds["runs"]) if seeds else 1,
            "seed_standard_deviation": seeds.get("standard_deviation"),
            **ends("seed", seeds.get("interval")),
            **ends("difference_seed", lead.get("seed_interval")),
            **{key: score[key] for key in _PLAIN_FIGURES},
        }
    frame = pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis("agent")
    return frame.astype({"interval_is_95": bool, "seeds": int})


def _or_dash(value: Any, show: Callable[[Any], str]) -> str:
    return "-" if value is None else show(value)


def _significant(value: float) -> str:
    return dollars(value) if abs(value) >= 1000 else f"{value:z.4g}"


def mine_note(summary: Summary) -> str:
    if is_site(summary):
        return "Mining alone never stops, and is counted before its peak charge."
    return "Mining alone stops machines at a loss under must_run settlement, and never under paper."


def mine_table(summary: Summary) -> Table:
    """Mining profit without programs, what the programs add, and each one's part, in $/h."""
    mining = summary["mining_profit_per_hour"]
    header = ["agent", "mining alone", "programs add", "total", *summary["settings"]["programs"]]
    header += ["peak credit", "restarts"] * is_site(summary)
    rows = []
    for name, score in summary["agents"].items():
        added = score["profit_per_hour"]
        amounts = [mining, added, mining + added, *score["profit_by_program"].values()]
        if score["site"]:
            amounts += [score["site"]["profit_parts"][key] for key in ("peak_credit", "restarts")]
        rows.append([label(name, score), *map(dollars, amounts)])
    return Table(header, rows)


def as_text(summary: Summary, *, with_mine: bool) -> str:
    def paragraph(lines: list[str]) -> str:
        return "\n".join(textwrap.fill(line, 100, break_on_hyphens=False) for line in lines)

    parts = [paragraph([summary["conclusion"]]), "\n".join(heading(summary))]
    parts += [text_table(scores_table(summary))]
    for title, table in further_tables(summary).items():
        parts += [f"{title}:\n" + "\n\n".join(map(text_table, pieces(table)))]
    if with_mine:
        parts += ["The mine's profit, in $/h:\n" + text_table(mine_table(summary))]
        parts += [mine_note(summary)]
    return "\n\n".join([*parts, paragraph(notes(summary))])


def as_markdown(summary: Summary) -> str:
    parts = [_markdown(summary["conclusion"]), _markdown(" ".join(heading(summary)))]
    parts += [markdown_table(scores_table(summary)), *map(_markdown, notes(summary))]
    for title, table in further_tables(summary).items():
        parts += [_markdown(f"{title}:"), markdown_table(table)]
    return "\n\n".join(parts) + "\n"


def as_latex(summary: Summary) -> str:
    """`table`s that need no package."""
    captioned = {" ".join(heading(summary) + notes(summary)): scores_table(summary)}
    captioned |= {f"{title}.": table for title, table in further_tables(summary).items()}
    floats = []
    for caption, table in captioned.items():
        header, *rows = ([shortened(c, 32) for c in row] for row in [table.header, *table.rows])
        for first in range(0, len(rows), _ROWS_A_PAGE):
            part = Table(header, rows[first : first + _ROWS_A_PAGE])
            for number, piece in enumerate(pieces(part, _POINTS_A_PAGE, _points)):
                floats.append(_latex_table(piece, "Continued." if first or number else caption))
    return "\n".join(floats)


def _points(cell: str) -> float:
    """Roughly a cell's width in the small type of our LaTeX tables, with its padding."""
    return 4 + sum(2.6 if c in " ,.-ijl" else 6.6 if c.isupper() or c in "%mw" else 4 for c in cell)


def pieces(
    table: Table, limit: float = 100, width: Callable[[str], float] = lambda cell: len(cell) + 2
) -> list[Table]:
    """A wide table as narrower ones, each of which repeats the first column."""
    rows = [table.header, *table.rows]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]

    def fits(group: list[int]) -> bool:
        return sum(widths[i] for i in group) <= limit

    groups = [[0, 1]]
    for column in range(2, len(widths)):
        if not fits([*groups[-1], column]):
            groups.append([0])
        groups[-1].append(column)
    # A last piece of one or two columns looks lost.
    while (
        groups[1:] and len(groups[-1]) < 4 < len(groups[-2]) and fits(groups[-1] + groups[-2][-1:])
    ):
        groups[-1].insert(1, groups[-2].pop())
    cuts = [[[row[i] for i in group] for row in rows] for group in groups]
    return [Table(cut[0], cut[1:]) for cut in cuts]


def _latex_table(table: Table, caption: str) -> str:
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in [table.header, *table.rows])
    lines = [
        r"\begin{table}",
        r"\centering\scriptsize\setlength{\tabcolsep}{2pt}",
        r"\begin{tabular}{l" + "r" * (len(table.header) - 1) + "}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        r"\end{tabular}",
        r"\caption{" + _latex(caption) + "}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def text_table(table: Table) -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def markdown_table(table: Table) -> str:
    rows = [[_markdown(cell) for cell in row] for row in [table.header, *table.rows]]
    # Numbers line up on the right, and words on the left.
    words = [all(row[i][:1].isalpha() for row in table.rows) for i in range(1, len(table.header))]
    rows.insert(1, ["---", *("---" if is_text else "--:" for is_text in words)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _markdown(text: str) -> str:
    # An underscore inside a word is already plain.
    special = r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", " ".join(text.split()))


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
    return re.sub(r"(?<!\S)-(?=\d)", "$-$", escaped)
