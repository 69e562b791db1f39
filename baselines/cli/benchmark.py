"""`cryptoas benchmark`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from baselines.cli import console, options


def benchmark(
    task: options.Task = "paper",
    data: options.Data = "simulated",
    zone: options.Zone = "LZ_WEST",
    period: options.Period = "test",
    agents: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Our agents' names, trained policies' folders, or my_module:MyAgent. "
            "By default, all of ours.",
        ),
    ] = None,
    facility: options.Facility = None,
    seed: Annotated[int, typer.Option(min=0, help="Fixes every random draw.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object alone.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write an HTML report, tables, plots, JSON and CSV."),
    ] = None,
) -> None:
    """Compare agents on the same hours."""
    from contextlib import redirect_stdout

    from baselines.evaluation import tables
    from baselines.evaluation.benchmark import run_benchmark
    from baselines.evaluation.rollout import make_env
    from cryptoas_gym.files import make_folder

    env = make_env(task, data=data, zone=zone, period=period, facility=facility)
    if out is not None:
        make_folder(out)  # before the long part
    given = {"task": task, "data": data, "zone": zone, "period": period, "agents": agents}
    given |= {"facility": str(facility) if facility else None, "seed": str(seed)}
    flags = [f"--{name}={value}" for name, value in given.items() if value is not None]
    # What a user's agent prints must not end up in the JSON.
    with console.progress_bar() as bar, redirect_stdout(console.err.file):
        work = bar.add_task("Preparing", total=1)
        found = run_benchmark(
            env,
            None if agents is None else options.split(agents),
            seed=seed,
            settings=given | {"command": shlex.join(["cryptoas", "benchmark", *flags])},
            progress=lambda name, done: bar.update(work, description=name, completed=done),
        )
        bar.update(work, description="Done")
    with_mine = facility is not None or task == "market"
    if as_json:
        print(json.dumps(found.summary, indent=2))
    else:
        console.out.print(tables.as_text(found.summary, with_mine=with_mine))
    if out is not None:
        from baselines.evaluation.report import write_report

        write_report(found, out)
        console.err.print(f"Wrote {out / 'report.html'}, with its tables and plots beside it.")
