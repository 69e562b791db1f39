"""A benchmark as one web page, which needs no other file and runs no script."""

import base64
from html import escape
from pathlib import Path

from baselines.report.tables import Page, Summary, Table, pieces, word_columns


def as_html(summary: Summary, page: Page, pictures: dict[str, bytes]) -> str:
    def pictured(names: list[str]) -> str:
        sources = {name: base64.b64encode(pictures[name]).decode() for name in names}
        images = (
            f'<img alt="{name.replace("_", " ")}" src="data:image/png;base64,{source}">'
            for name, source in sources.items()
        )
        return f'<div class="pictures">{"".join(images)}</div>' * bool(names)

    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    hashed = f"Data hash (SHA-256): {summary['data_hash']}. " if "data_hash" in summary else ""
    body = [
        "<h1>CryptoAS-Gym benchmark</h1>",
        scores_html(page, pictured(list(pictures)[:2])),
        pictured(list(pictures)[2:]),
        *_titled(page.appendix),
        "<h2>To reproduce</h2>",
        f"<pre>{escape(summary['settings'].get('command', 'Run from Python.'))}</pre>",
        f'<p class="note">{hashed}{escape(versions)}</p>',
    ]
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        "<title>CryptoAS-Gym benchmark</title>",
        f"<style>\n{Path(__file__).with_name('report.css').read_text(encoding='utf-8')}</style>",
    ]
    top = ['<!doctype html>\n<html lang="en">\n<head>', *head, "</head>\n<body>\n<main>"]
    return "\n".join([*top, *body, "</main>\n</body>\n</html>\n"])


def scores_html(page: Page, pictures: str = "") -> str:
    """The conclusion and the scores: the top of the page, and what a notebook shows."""
    parts = [
        *(f'<p class="conclusion">{escape(line)}</p>' for line in page.conclusion),
        *(f"<p>{escape(line)}</p>" for line in page.heading),
        _table(page.table),
        *(f'<p class="note">{escape(note)}</p>' for note in page.notes),
        pictures,
        *_titled(page.further),
    ]
    # A notebook would set the text between two dollar signs as mathematics.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _titled(found: dict[str, Table]) -> list[str]:
    parts = []
    for title, table in found.items():
        cut = [table] if len(table.header) <= 3 else pieces(table, 130)  # long words wrap
        parts += [f"<h2>{escape(title)}</h2>", *map(_table, cut)]
    return parts


def _table(table: Table) -> str:
    def cells(row: list[str], tag: str) -> str:
        classes = [' class="words"' * words for words in word_columns(table)]
        return "".join(
            f"<{tag}{own}>{escape(cell)}</{tag[:2]}>"
            for cell, own in zip(row, classes[-len(row) :], strict=True)
        )

    header = cells(table.header, 'th scope="col"')
    rows = "\n".join(
        f'<tr><th scope="row">{escape(name)}</th>{cells(row, "td")}</tr>'
        for name, *row in table.rows
    )
    return (
        f'<div class="scroll" tabindex="0"><table>\n<thead><tr>{header}</tr></thead>\n'
        f"<tbody>\n{rows}\n</tbody></table></div>"
    )
