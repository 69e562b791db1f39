"""A benchmark as one web page, which needs no other file and runs no script."""

import base64
from html import escape
from pathlib import Path

from baselines.evaluation import tables
from baselines.evaluation.benchmark import Benchmark
from baselines.evaluation.statistics import daily_profit
from baselines.evaluation.tables import Table


def as_html(benchmark: Benchmark, pictures: dict[str, bytes]) -> str:
    summary = benchmark.summary

    def picture(name: str) -> str:
        source = "data:image/png;base64," + base64.b64encode(pictures[name]).decode()
        return f'<img alt="{name.replace("_", " ")}" src="{source}">'

    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    body = [
        "<h1>CryptoAS-Gym benchmark</h1>",
        *(f"<p>{escape(line)}</p>" for line in tables.heading(summary)),
        "<h2>Scores</h2>",
        _table(tables.scores_table(summary)),
        *(f'<p class="note">{escape(note)}</p>' for note in tables.notes(summary)),
        picture("intervals"),
        "<h2>Over time</h2>",
        picture("cumulative_profit"),
        "<h2>Commitments by hour of day</h2>",
        picture("commitments_by_hour"),
        "<h2>Commitments by month</h2>",
        picture("commitments_by_month"),
        "<h2>The mine's profit, in $/h</h2>",
        _table(tables.mine_table(summary)),
        f'<p class="note">{tables.MINE_NOTE}</p>',
        "<h2>Each agent's worst days, in $</h2>",
        _table(_worst_days(benchmark)),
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


def _worst_days(benchmark: Benchmark) -> Table:
    rows = []
    for name, result in benchmark.results.items():
        worst = daily_profit(result.hourly["profit"]).nsmallest(3)
        cells = [text for day, total in worst.items() for text in (str(day), tables.dollars(total))]
        rows.append([tables.label(name, benchmark.summary["agents"][name]), *cells])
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
