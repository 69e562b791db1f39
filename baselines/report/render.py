"""A page of tables and sentences, in each format. The wording and markup are in `templates/`."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from baselines.report import prose, tables

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader([Path(__file__).with_name("templates"), Path(__file__).parent]),
    autoescape=jinja2.select_autoescape(["html.jinja"]),
    trim_blocks=True,
)
_TEMPLATES.filters |= vars(prose) | vars(tables)  # their functions, by name


class Page(NamedTuple):
    """What a report says. Only the web page has the `appendix`."""

    conclusion: list[str]
    heading: list[str]
    table: tables.Table
    further: dict[str, tables.Table]  # by title
    notes: list[str]
    appendix: dict[str, tables.Table]

    def render(self, suffix: str, **more: Any) -> str:
        """As "txt", "md", "tex" or "html"."""
        return _TEMPLATES.get_template(f"page.{suffix}.jinja").render(page=self, **more)


def conclusion(summary: prose.Summary) -> str:
    text = _TEMPLATES.get_template("conclusion.jinja").render(summary, summary=summary)
    return " ".join(text.split())


def paragraphs(template: str, summary: prose.Summary, **more: Any) -> list[str]:
    text = _TEMPLATES.get_template(f"{template}.jinja").render(summary | more)
    return list(
        dict.fromkeys(" ".join(part.split()) for part in text.split("\n\n") if part.strip())
    )
