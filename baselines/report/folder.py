"""Write a benchmark to a folder."""

from pathlib import Path

from baselines.report import tables
from baselines.report.html import as_html
from baselines.report.plots import Scores, plots
from cryptoas_gym.display.style import figure
from cryptoas_gym.files import write_json, write_text


def write_report(scores: Scores, hourly_csv: str, folder: Path) -> None:
    summary = scores.summary
    write_json(folder / "results.json", summary)
    write_text(folder / "hourly.csv", hourly_csv)
    write_text(folder / "table.md", tables.as_markdown(summary))
    write_text(folder / "table.tex", tables.as_latex(summary))
    pictures = {}
    for name, (size, draw) in plots(scores).items():
        paths = folder / f"{name}.png", folder / f"{name}.pdf"
        with figure(summary["data"]["description"], *paths, size=size, dpi=200) as drawing:
            draw(drawing)
        pictures[name] = (folder / f"{name}.png").read_bytes()
    write_text(folder / "report.html", as_html(summary, pictures))
