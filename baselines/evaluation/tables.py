"""A benchmark's summary as tables: plain text, Markdown and LaTeX."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

Summary = dict[str, Any]
MINE_NOTE = (
    "Mining alone stops machines at a loss under must_run settlement, and never under paper."
)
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


def dollars(value: float) -> str:
    return f"{round(value):,}"


def between(interval: Sequence[float]) -> str:
    return f"{dollars(interval[0])} to {dollars(interval[1])}"


def label(name: str, score: dict[str, Any]) -> str:
    return name + (" (bound)" if score["is_bound"] else " *" if score["overlaps"] else "")


def heading(summary: Summary) -> list[str]:
    settings, data = summary["settings"], summary["data"]
    period = "" if ":" in settings["period"] else f"{settings['period']}, "
    return [
        f"On {data['description']}: {period}{data['first_hour'][:10]} to "
        f"{data['last_hour'][:10]}, {summary['hours']:,} hours, seed {settings['seed']}.",
        f"Programs: {', '.join(settings['programs'])}. Settlement: {settings['settlement']}. "
        f"Outcomes seen {settings['lag_hours']} h late.",
    ]


def scores_table(summary: Summary) -> Table:
    paired = "ssgd" in summary["agents"]
    header = ["agent", "$/h", "95% interval", "capture"]
    header += ["vs ssgd", "95% interval"] * paired + ["regret", "worst days", "windfall"]
    rows = []
    for name, score in summary["agents"].items():
        capture, lead = score["capture"], score["difference_from_ssgd"]
        row = [label(name, score), dollars(score["profit_per_hour"]), between(score["interval"])]
        row += ["-" if capture is None else f"{capture:z.2f}"]
        if paired:
            row += [dollars(lead["profit_per_hour"]), between(lead["interval"])]
        keys = ("regret_per_hour", "worst_days_profit_per_day", "windfall_per_hour")
        rows.append(row + [dollars(score[key]) for key in keys])
    return Table(header, rows)


def mine_table(summary: Summary) -> Table:
    """Mining profit without programs, what the programs add, and each product's part, in $/h."""
    mining = summary["mining_profit_per_hour"]
    header = ["agent", "mining alone", "programs add", "total", *summary["settings"]["programs"]]
    rows = []
    for name, score in summary["agents"].items():
        added = score["profit_per_hour"]
        amounts = [mining, added, mining + added, *score["profit_by_program"].values()]
        rows.append([label(name, score), *map(dollars, amounts)])
    return Table(header, rows)


def notes(summary: Summary) -> list[str]:
    fixed = dollars(summary["best_fixed_in_hindsight"]["profit_per_hour"])
    blocks = summary["bootstrap_blocks"]
    short = "" if blocks == "weeks" else ", as the period is short, and so are too narrow"
    lines = [
        f"Figures are $/h, but for worst days: the mean of the worst 5% of days, in $/day. Capture "
        f"is a share of the profit of the oracle, a bound that sees the future. Regret is against "
        f"the best fixed profile in hindsight ({fixed} $/h). Windfall is profit that must_run "
        f"settlement would not pay. Intervals resample whole {blocks}{short}."
    ]
    for name, score in summary["agents"].items():
        if score["overlaps"]:
            seen = " and ".join(score["overlaps"])
            lines.append(f"* {name} was {seen}, which overlaps this period: not a clean test.")
    return lines + [f"Left out {name}: {why}" for name, why in summary["left_out"].items()]


def as_text(summary: Summary, *, with_mine: bool) -> str:
    parts = ["\n".join(heading(summary)), text_table(scores_table(summary))]
    if with_mine:
        parts += ["The mine's profit, in $/h:\n" + text_table(mine_table(summary)), MINE_NOTE]
    wrapped = (textwrap.fill(n, 100, break_on_hyphens=False) for n in notes(summary))
    return "\n\n".join([*parts, "\n".join(wrapped)])


def as_markdown(summary: Summary) -> str:
    parts = [_markdown(" ".join(heading(summary))), markdown_table(scores_table(summary))]
    return "\n\n".join(parts + [_markdown(note) for note in notes(summary)]) + "\n"


def as_latex(summary: Summary) -> str:
    """A `table` that needs no package."""
    table = scores_table(summary)
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in [table.header, *table.rows])
    lines = [
        r"\begin{table}",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        r"\begin{tabular}{l" + "r" * (len(table.header) - 1) + "}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        r"\end{tabular}",
        r"\caption{" + _latex(" ".join(heading(summary) + notes(summary))) + "}",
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
    rows.insert(1, ["---"] + ["--:"] * (len(table.header) - 1))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _markdown(text: str) -> str:
    # An underscore inside a word is already plain.
    special = r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", " ".join(text.split()))


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
    return re.sub(r"(?<!\S)-(?=\d)", "$-$", escaped)
