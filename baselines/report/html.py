"""A benchmark as one web page, which needs no other file and runs no script."""

import base64
from html import escape
from pathlib import Path

from baselines.report import prose, tables
from baselines.report.tables import Summary, Table

_PARTS_NOTE = (
    "Reserves are the payments for the grid's programs, less the mining lost to their deployment. "
    "Avoided prices are the electricity that the site's own stops did not buy, less the mining "
    "that they gave up, so a stop for the peak alone makes them negative."
)


def as_html(summary: Summary, pictures: dict[str, bytes]) -> str:
    def picture(name: str) -> str:
        source = "data:image/png;base64," + base64.b64encode(pictures[name]).decode()
        return f'<img alt="{name.replace("_", " ")}" src="{source}">'

    def pictured(*names: str) -> str:
        return f'<div class="pictures">{"".join(map(picture, names))}</div>'

    operators = []
    if prose.is_site(summary):
        operators = ["<h2>For an operator</h2>", f'<p class="note">{_PARTS_NOTE}</p>']
        operators += [*_titled(tables.site_tables(summary)), pictured("profit_parts", "site_month")]
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    body = [
        "<h1>CryptoAS-Gym benchmark</h1>",
        scores_html(summary),
        pictured("intervals", "cumulative_profit"),
        *operators,
        "<h2>Commitments by hour of day and by month</h2>",
        pictured("commitments_by_hour", "commitments_by_month"),
        "<h2>The mine's profit, in $/h</h2>",
        _table(tables.mine_table(summary)),
        f'<p class="note">{tables.mine_note(summary)}</p>',
        "<h2>Each agent's worst days, in $</h2>",
        _table(_worst_days(summary)),
        "<h2>To reproduce</h2>",
        f"<pre>{escape(summary['settings'].get('command', 'Run from Python.'))}</pre>",
        f'<p class="note">Data hash (SHA-256): {summary["data_hash"]}</p>',
        f'<p class="note">{escape(versions)}</p>',
    ]
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        "<title>CryptoAS-Gym benchmark</title>",
        f"<style>\n{Path(__file__).with_name('report.css').read_text(encoding='utf-8')}</style>",
    ]
    page = ['<!doctype html>\n<html lang="en">\n<head>', *head, "</head>\n<body>\n<main>", *body]
    return "\n".join([*page, "</main>\n</body>\n</html>\n"])


def scores_html(summary: Summary) -> str:
    """The conclusion and the scores: the top of the page, and what a notebook shows."""
    parts = [
        f'<p class="conclusion">{escape(summary["conclusion"])}</p>',
        *(f"<p>{escape(line)}</p>" for line in prose.heading(summary)),
        _table(tables.scores_table(summary)),
        *(f'<p class="note">{escape(note)}</p>' for note in prose.notes(summary)),
    ]
    parts += _titled(tables.asked_tables(summary))
    # A notebook would set the text between two dollar signs as mathematics.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _titled(found: dict[str, Table]) -> list[str]:
    return [
        "\n".join([f"<h3>{escape(title)}</h3>", *map(_table, tables.pieces(table, 130))])
        for title, table in found.items()
    ]


def _worst_days(summary: Summary) -> Table:
    rows = []
    for name, score in summary["agents"].items():
        days = [(day, tables.dollars(total)) for day, total in score["worst_days"].items()]
        rows.append([tables.label(name, score), *(cell for day in days for cell in day)])
    header = ["agent", "worst day", "profit", "second", "profit", "third", "profit"]
    return Table(header[: len(rows[0])], rows)


def _table(table: Table) -> str:
    header = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in table.header)
    rows = "\n".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in table.rows
    )
    return (
        f'<div class="scroll" tabindex="0"><table>\n<thead><tr>{header}</tr></thead>\n'
        f"<tbody>\n{rows}\n</tbody></table></div>"
    )
