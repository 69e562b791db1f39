"""`cryptoas train` and `cryptoas sweep`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.cli import console, options

_KEPT = "The same command goes on from the last checkpoint."
Out = Annotated[Path, typer.Option(metavar="DIR", help="The same command goes on from here.")]
Discount = Annotated[
    float | None,
    typer.Option(
        help="What a dollar an hour later counts for, from 0 to 1. Each task has a default."
    ),
]


def train(
    algorithm: Annotated[
        str,
        typer.Argument(help="counterfactual, ppo, sac or td3; on the site task, also pathwise."),
    ],
    out: Out,
    task: options.Task = "paper",
    data: options.Data = "simulated",
    zone: options.Zone = "LZ_WEST",
    facility: options.Facility = None,
    steps: options.Steps = None,
    seed: options.Seed = 0,
    features: options.Features = None,
    discount: Discount = None,
    timezone: options.Timezone = None,
) -> None:
    """Train an agent, and keep its best policy."""
    from baselines.learning.run import TrainingRun, read_record
    from cryptoas_gym import load_data
    from cryptoas_gym.errors import require

    require("stable_baselines3", "train")
    mine, columns = _facility(facility, task), options.parse_features(features)
    table = load_data(data, zone)
    calendar = _calendar(timezone, table)
    run = TrainingRun(algorithm, table, task, mine, steps, seed, columns, discount, calendar)
    earlier = read_record(out, run)  # refuse before torch takes its time to load
    if earlier is not None:
        console.err.print("This run is finished." if earlier["finished"] else "Resuming this run.")

    from baselines.learning import train as training
    from baselines.learning.curve import CURVE_FILE, draw_curve

    with console.resumable(_KEPT), console.progress_bar() as bar:
        work = bar.add_task(f"Training {algorithm}", total=1)
        record = training.train(run, out, lambda done: bar.update(work, completed=done))
        bar.update(work, completed=1)
        scoring = bar.add_task("Scoring the baselines", total=None)
        baselines = draw_curve(run, record, out)
        bar.update(scoring, total=1, completed=1)

    console.out.print(f"Validation profit on {record['data']}, in $/h:")
    profits = {algorithm: record["best"]["validation_profit_per_hour"]} | baselines
    for name, profit in profits.items():
        console.out.print(f"  {name + ' (bound)' * (name == 'oracle'):<15}{profit:>10,.0f}")
    given: dict[str, Any] = {"task": task, "data": data, "zone": zone, "timezone": timezone}
    given |= {"agents": f"ssgd,{out.resolve()}", "facility": facility}
    console.out.print(f"See {out / CURVE_FILE}. To score the test period:")
    console.out.print(f"  {options.command_line('benchmark', given, features)}")


def sweep(
    out: Out,
    algorithms: Annotated[str, typer.Option(metavar="A,B", help="Those of `train`.")] = "ppo",
    seeds: Annotated[str, typer.Option(metavar="S,T", help="A run for each.")] = "0,1,2,3,4",
    zones: Annotated[str, typer.Option(metavar="Y,Z", help="Of the ERCOT history.")] = "LZ_WEST",
    task: options.Task = "paper",
    data: options.Data = "simulated",
    period: options.Period = "test",
    facility: options.Facility = None,
    steps: options.Steps = None,
    workers: Annotated[int, typer.Option(min=1, help="Local processes.")] = 2,
    scheduler: options.Scheduler = None,
    features: options.Features = None,
    discount: Discount = None,
    timezone: options.Timezone = None,
) -> None:
    """Train and score over algorithms, seeds and zones."""
    from baselines.evaluation.statistics import FEW_SEEDS
    from baselines.learning import sweep as sweeping
    from baselines.report.tables import text_table

    grid = options.split(algorithms), options.split(zones), options.split(seeds)
    mine, columns = _facility(facility, task), options.parse_features(features)
    runs = sweeping.plan(
        *grid, data, task=task, facility=mine, steps=steps, features=columns, discount=discount
    )
    calendar = _calendar(timezone, next(iter(runs.values())).table)
    runs = {key: replace(run, timezone=calendar) for key, run in runs.items()}
    with console.resumable(_KEPT), console.progress_bar() as bar:
        work = bar.add_task("Runs", total=len(runs))

        def report(name: str, state: str) -> None:
            console.err.print(f"{name}: {state}")
            bar.advance(work)

        summary = sweeping.sweep(
            runs, out, period=period, workers=workers, scheduler=scheduler, progress=report
        )
    origins = "; ".join(dict.fromkeys(group["data"] for group in summary["groups"]))
    console.out.print(
        f"Interquartile means across seeds. Period: {period}. On {origins or 'no run'}."
    )
    console.out.print(text_table(sweeping.sweep_table(summary)))
    if any(group["profit_per_hour"]["interval"] is None for group in summary["groups"]):
        console.out.print(FEW_SEEDS)
    if any(group["overlaps"] for group in summary["groups"]):
        console.out.print("The policies were trained or chosen on this period: not a clean test.")
    if summary["failed"]:
        console.err.print(f"Failed: {', '.join(summary['failed'])}. The same command retries them.")
        raise typer.Exit(1)


def _calendar(timezone: str | None, table: Any) -> str:
    for note in options.timezone_assumed(timezone, table):
        console.err.print(note)
    return options.TIMEZONE if timezone is None else timezone


def _facility(path: Path | None, task: str) -> dict[str, Any] | None:
    from cryptoas_gym.tasks.facility_file import read_toml
    from cryptoas_gym.tasks.registry import make_task

    make_task(task, facility=path)  # its errors name the file
    return None if path is None else read_toml(path)
