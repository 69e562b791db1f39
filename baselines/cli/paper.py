"""`cryptoas paper`: run the paper's experiments, and set its claims beside our figures."""

from pathlib import Path
from typing import Annotated

import typer

from baselines.cli import console


def paper(
    experiment: Annotated[
        str | None,
        typer.Argument(help="risk, regulation, offline or online. Leave it out to run all four."),
    ] = None,
    data: Annotated[
        str,
        typer.Option(
            metavar="SOURCE", help="ercot, or a .csv or .parquet table with the experiment's dates."
        ),
    ] = "ercot",
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the figures, CSV and JSON.")
    ] = Path("results/paper"),
) -> None:
    """Run the paper's experiments, and see which of its claims hold."""
    from baselines.paper.claims import VERDICT_RULE
    from baselines.paper.experiments import run_experiments

    bar = console.progress_bar()
    task = bar.add_task("")

    def show(name: str, done: int, total: int) -> None:
        bar.update(task, description=name, completed=done, total=total)
        bar.start()  # only now, so that bad input prints its message alone

    try:
        for report in run_experiments(experiment, data, out, show):
            bar.stop()
            console.out.print(report.text() + "\n")
            bar.reset(task)
    finally:
        if bar.live.is_started:
            bar.stop()
    console.out.print(
        "A case is one zone over one week or period; the plotted case is the first. In-sample is "
        "fitted on the hours it is scored on, as in the paper; out-of-sample, on earlier hours.\n"
        f"{VERDICT_RULE}\nFigures, CSV and JSON are in {out}."
    )
