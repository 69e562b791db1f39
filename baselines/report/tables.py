"""Tables: cut to fit, and as plain text, Markdown and LaTeX."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from baselines.report.prose import Summary as Summary
from baselines.report.prose import between as between
from baselines.report.prose import dollars as dollars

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


def shortened(name: str, longest: int, among: Iterable[str] = ()) -> str:
    """The last part that tells it from the names it is `among`. A folder's end says the most."""
    others = [other for other in among if other != name]
    for end in range(len(name), longest - 3, -1) if len(name) > longest else ():
        start = max(end - longest + 2, 0)
        if not any(name[start:end] in other for other in others):
            return "…" * (start > 0) + name[start:end] + "…" * (end < len(name))
    return name


def latex_pieces(table: Table) -> list[Table]:
    """Those that each fit a page."""
    names = [*table.header, *(row[0] for row in table.rows)]
    header = [shortened(cell, 32, names) for cell in table.header]
    rows = [[shortened(name, 32, names), *cells] for name, *cells in table.rows]
    parts = (Table(header, rows[i : i + _ROWS_A_PAGE]) for i in range(0, len(rows), _ROWS_A_PAGE))
    return [piece for part in parts for piece in pieces(part, _POINTS_A_PAGE, _points)]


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


def text_table(table: Table) -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    pads = [str.ljust if words else str.rjust for words in word_columns(table)]
    padded = ([pads[i](cell, widths[i]) for i, cell in enumerate(row)] for row in rows)
    return "\n".join("  ".join(row).rstrip() for row in padded)


def word_columns(table: Table) -> list[bool]:
    """Words line up on the left, and numbers on the right."""
    columns = range(len(table.header))
    return [i == 0 or all(row[i][:1].isalpha() for row in table.rows) for i in columns]


def markdown_table(table: Table) -> str:
    rows = [[markdown(cell) for cell in row] for row in [table.header, *table.rows]]
    rows.insert(1, ["---" if words else "--:" for words in word_columns(table)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def markdown(text: str) -> str:
    # An underscore inside a word is already plain.
    special = r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", " ".join(text.split()))


def latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
    return re.sub(r"(?<!\S)-(?=\d)", "$-$", escaped)
