"""Write a benchmark to a folder."""

from pathlib import Path

import pandas as pd

from baselines.evaluation import tables
from baselines.evaluation.benchmark import Benchmark
from baselines.evaluation.html import as_html
from baselines.evaluation.plots import plots
from cryptoas_gym.display.style import figure
from cryptoas_gym.files import spreadsheet_text, write_json, write_text


def write_report(benchmark: Benchmark, folder: Path) -> None:
    summary = benchmark.summary
    write_json(folder / "results.json", summary)
    write_text(folder / "hourly.csv", _hourly_csv(benchmark))
    write_text(folder / "table.md", tables.as_markdown(summary))
    write_text(folder / "table.tex", tables.as_latex(summary))
    pictures = {}
    for name, (size, draw) in plots(benchmark).items():
        with figure(summary["data"]["description"], folder / f"{name}.png", size=size) as drawing:
            draw(drawing)
        pictures[name] = (folder / f"{name}.png").read_bytes()
    write_text(folder / "report.html", as_html(benchmark, pictures))


def _hourly_csv(benchmark: Benchmark) -> str:
    """A row for each agent and hour."""
    frames = []
    for name, result in benchmark.results.items():
        frame = (result.hourly.round(4) + 0.0).rename(columns=spreadsheet_text)
        frame.insert(0, "agent", spreadsheet_text(name))
        frame.insert(0, "time", [hour.isoformat() for hour in result.hourly.index])
        frames.append(frame)
    return pd.concat(frames).to_csv(index=False, lineterminator="\n")
