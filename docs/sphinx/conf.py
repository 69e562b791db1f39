"""The manual as a site: `make docs`.

Its source is the whole clone, so that a link between pages is the same here as on a Markdown host.
"""

import re
import shutil
from importlib.metadata import version as version_of
from pathlib import Path

NAVIGATION = {
    "Start here": ["docs/primer", "docs/tutorial", "docs/glossary"],
    "Tasks and data": [
        "docs/environment",
        "docs/site",
        "docs/tasks",
        "docs/fleet",
        "docs/markets",
        "docs/fetch",
        "docs/data",
    ],
    "Agents and scores": [
        "docs/agents",
        "docs/training",
        "docs/scoring",
        "docs/results",
        "docs/paper",
    ],
    "How to": [
        "docs/recipes",
        "docs/coming-hour",
        "labs/README",
        "labs/competition/README",
        "docs/development",
    ],
    "Reference": ["docs/sphinx/api"],
}

project = html_title = "CryptoAS-Gym"
release = version_of("cryptoas-gym")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/sphinx/*.rst", "labs/README.md"]
include_patterns += ["labs/competition/README.md"]
exclude_patterns = [".*", "build"]

myst_heading_anchors = 6  # a heading's anchor is the one that GitHub gives it
smartquotes = False  # it would turn --flag into a dash
default_role = "code"
autodoc_mock_imports = ["stable_baselines3", "torch"]  # the `docs` extra does not install them
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # NumPy's types would bury the names, which carry the units
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True
python_maximum_signature_line_length = 90

html_theme = "furo"
html_static_path, html_css_files = ["static"], ["wide.css"]
html_show_search_summary = False  # a browser cannot fetch these from a folder
html_show_copyright = html_copy_source = False


def add_navigation(app, page, source):
    """A Markdown host would show these lists as code, so the README gets them only here."""
    if page == root_doc:
        for caption, pages in NAVIGATION.items():
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def format_docstring(app, kind, name, thing, options, lines):
    """Our docstrings are plain text, with "## Heading" lines and lists of "name: meaning"."""
    text = "\n".join(lines)
    text = re.sub(r"^## (.*)$", r".. rubric:: \1\n", text, flags=re.M)
    text = re.sub(r"^([a-z_]+(?:, [a-z_]+)*): ", r"*   `\1`: ", text, flags=re.M)
    text = re.sub(r"(`\w+`)s\b", r"\1\\ s", text)  # a plural, such as `Program`s
    lines[:] = text.split("\n")


def add_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", format_docstring)
    app.connect("build-finished", add_front_page)
