"""`cryptoas benchmark`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from baselines.cli import console, options


def benchmark(
    context: typer.Context,
    task: options.Task = "paper",
    data: options.Data = "simulated",
    zone: options.Zone = "LZ_WEST",
    period: options.Period = "test",
    agents: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Our agents' names, trained policies' folders, a model.zip, or my_module:MyAgent. "
            "Each may have a label and settings: 'quick=ssgd(iterations=50)'. Repeat a label for "
            "the seeds of one method. By default, all of ours.",
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="AGENT", help="The agent that differences are from. By default ssgd, if listed."
        ),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="year|month", help="Add each one's total, in dollars.")
    ] = None,
    facility: options.Facility = None,
    features: options.Features = None,
    seed: Annotated[int, typer.Option(min=0, help="Fixes every random draw.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object alone.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write an HTML report, tables, plots, JSON and CSV."),
    ] = None,
) -> None:
    """Compare agents on the same hours."""
    from contextlib import redirect_stdout

    from baselines.agents.registry import parse_agents
    from baselines.evaluation.benchmark import compare
    from baselines.evaluation.rollout import make_env
    from baselines.report import tables
    from cryptoas_gym.files import make_folder

    shown = options.parse_features(features)
    env = make_env(task, data=data, zone=zone, period=period, facility=facility, features=shown)
    if out is not None:
        make_folder(out)  # before the long part
    source = context.get_parameter_source("task")
    task_assumed = facility is not None and source is not None and source.name == "DEFAULT"
    given = {"task": task, "data": data, "zone": zone, "period": period, "agents": agents}
    given |= {"reference": reference, "by": by}
    given |= {"facility": str(facility) if facility else None, "seed": str(seed)}
    flags = [f"--{name}={value}" for name, value in given.items() if value is not None]
    flags = flags[task_assumed:] + [f"--features={text}" for text in features or []]

    labelled = None
    if agents is not None:
        labelled = {k: v if len(v) > 1 else v[0] for k, v in parse_agents(agents).items()}
    # What a user's agent prints must not end up in the JSON.
    with console.progress_bar() as bar, redirect_stdout(console.err.file):
        work = bar.add_task("Preparing", total=1)
        found = compare(
            labelled,
            env,
            reference=reference,
            seed=seed,
            by=by,
            settings=given | {"command": shlex.join(["cryptoas", "benchmark", *flags])},
            progress=lambda name, done: bar.update(work, description=name, completed=done),
        )
        bar.update(work, description="Done")
    if task_assumed:
        found.summary["assumed"].insert(0, _task_assumed(env.unwrapped.task.settlement))
    if as_json:
        print(json.dumps(found.summary, indent=2))
        for assumption in found.summary["assumed"]:
            console.err.print(assumption)
    else:
        with_mine = facility is not None or task == "market"
        console.out.print(tables.as_text(found.summary, with_mine=with_mine))
    if out is not None:
        found.save(out)
        console.err.print(f"Wrote {out / 'report.html'}, with its tables and plots beside it.")


def _task_assumed(settlement: str) -> str:
    generous = (
        " Its settlement pays for stopping machines that a real mine would have stopped anyway, so "
        "it overstates the profit."
    )
    return (
        "No --task was given, so the paper's task was assumed for whatever the facility file does "
        f"not set.{generous * (settlement == 'paper')} For ERCOT's rules, pass --task market."
    )
