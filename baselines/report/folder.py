"""Write a report to a folder: all of it, or nothing."""

import base64
import tempfile
from pathlib import Path

import pandas as pd

from baselines.report.plots import Plot
from baselines.report.prose import Summary
from baselines.report.render import Page
from cryptoas_gym.display.style import figure
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import make_folder, write_json, write_text

# What only some reports have. An earlier report's must not pass for this one's.
_PLOTS = ["cumulative_profit", "commitments_by_hour", "commitments_by_month", "profit_parts"]
_OPTIONAL = [f"{name}.{kind}" for name in [*_PLOTS, "site_month"] for kind in ("png", "pdf")]
_OPTIONAL += ["hourly.csv", "leaderboard.csv", "markets.csv"]


def write_report(
    folder: Path,
    summary: Summary,
    page: Page,
    sheets: dict[str, pd.DataFrame],
    plots: dict[str, Plot],
) -> None:
    make_folder(folder)
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            new, pictures = Path(scratch), []
            write_json(new / "results.json", summary)
            write_text(new / "table.md", page.render("md"))
            write_text(new / "table.tex", page.render("tex"))
            for name, sheet in sheets.items():
                write_text(new / f"{name}.csv", sheet.to_csv(index=False, lineterminator="\n"))
            for name, (origin, size, draw) in plots.items():
                paths = new / f"{name}.png", new / f"{name}.pdf"
                with figure(origin, *paths, size=size, dpi=200) as drawing:
                    draw(drawing)
                pictures.append((name, base64.b64encode(paths[0].read_bytes()).decode()))
            write_text(new / "report.html", page.render("html", summary=summary, pictures=pictures))
            for name in _OPTIONAL if (folder / "report.html").exists() else ():
                (folder / name).unlink(missing_ok=True)
            for file in list(new.iterdir()):  # renaming needs no room on the disk
                file.replace(folder / file.name)
    except OSError as error:
        raise InputError(
            f"Cannot write the report in {folder}: {error.strerror or error}. Make room there, or "
            "choose another folder."
        ) from error
