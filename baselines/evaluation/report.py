"""Write a benchmark to a folder."""

from pathlib import Path

import pandas as pd

from baselines.evaluation import tables
from baselines.evaluation.benchmark import Comparison
from baselines.evaluation.html import as_html
from baselines.evaluation.plots import plots
from cryptoas_gym.display.style import figure
from cryptoas_gym.files import spreadsheet_text, write_json, write_text


def write_report(benchmark: Comparison, folder: Path) -> None:
    summary = benchmark.summary
    write_json(folder / "results.json", summary)
    write_text(folder / "hourly.csv", _hourly_csv(benchmark))
    write_text(folder / "table.md", tables.as_markdown(summary))
    write_text(folder / "table.tex", tables.as_latex(summary))
    pictures = {}
    for name, (size, draw) in plots(benchmark).items():
        paths = folder / f"{name}.png", folder / f"{name}.pdf"
        with figure(summary["data"]["description"], *paths, size=size, dpi=200) as drawing:
            draw(drawing)
        pictures[name] = (folder / f"{name}.png").read_bytes()
    write_text(folder / "report.html", as_html(benchmark, pictures))


def _hourly_csv(benchmark: Comparison) -> str:
    """A row for each agent, run and hour. `run` and `reward` are there if they say anything."""
    all_runs = [run for runs in benchmark.runs.values() for run in runs]
    shaped = any(run.is_shaped for run in all_runs)
    times = [hour.isoformat() for hour in all_runs[0].hourly.index]
    frames = []
    for name, runs in benchmark.runs.items():
        for number, run in enumerate(runs):
            frame = (run.hourly.round(4) + 0.0).rename(columns=spreadsheet_text)
            frame.insert(0, "agent", spreadsheet_text(name))
            frame.insert(0, "time", times)
            if len(all_runs) > len(benchmark.runs):
                frame["run"] = number
            if shaped:
                frame["reward"] = run.reward
            frames.append(frame)
    return pd.concat(frames).to_csv(index=False, lineterminator="\n")
