"""Write a report to a folder: all of it, or nothing."""

import tempfile
from pathlib import Path

import pandas as pd

from baselines.report import tables
from baselines.report.html import as_html
from baselines.report.plots import Plot
from cryptoas_gym.display.style import figure
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import make_folder, write_json, write_text

# What only some reports have. An earlier report's must not pass for this one's.
_SHEETS = ["hourly", "leaderboard", "markets"]
_PLOTS = ["leaderboard", "intervals", "cumulative_profit", "profit_parts", "site_month"]
_PLOTS += ["commitments_by_hour", "commitments_by_month"]


def write_report(
    folder: Path,
    summary: tables.Summary,
    page: tables.Page,
    sheets: dict[str, pd.DataFrame],
    plots: dict[str, Plot],
) -> None:
    make_folder(folder)
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            new, pictures = Path(scratch), {}
            write_json(new / "results.json", summary)
            write_text(new / "table.md", tables.as_markdown(page))
            write_text(new / "table.tex", tables.as_latex(page))
            for name, sheet in sheets.items():
                write_text(new / f"{name}.csv", sheet.to_csv(index=False, lineterminator="\n"))
            for name, (origin, size, draw) in plots.items():
                paths = new / f"{name}.png", new / f"{name}.pdf"
                with figure(origin, *paths, size=size, dpi=200) as drawing:
                    draw(drawing)
                pictures[name] = paths[0].read_bytes()
            write_text(new / "report.html", as_html(summary, page, pictures))
            _replace(folder, new)
    except OSError as error:
        raise InputError(
            f"Cannot write the report in {folder}: {error.strerror or error}. Make room there, or "
            "choose another folder."
        ) from error


def _replace(folder: Path, new: Path) -> None:
    """Renaming needs no room on the disk."""
    stale = [f"{name}.{kind}" for name in _PLOTS for kind in ("png", "pdf")]
    stale += [f"{name}.csv" for name in _SHEETS]
    for name in stale if (folder / "report.html").exists() else ():
        (folder / name).unlink(missing_ok=True)
    for file in list(new.iterdir()):
        file.replace(folder / file.name)
