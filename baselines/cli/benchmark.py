"""`cryptoas benchmark`."""

from typing import Annotated

import typer

from baselines.cli import console, options


def benchmark(
    context: typer.Context,
    task: options.Task = "paper",
    data: options.Data = "simulated",
    zone: options.Zone = "LZ_WEST",
    period: options.Period = "test",
    agents: options.Agents = None,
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
    seed: options.Seed = 0,
    timezone: options.Timezone = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Compare agents on the same hours.

    By default, all of our agents. With --data A,B the markets are pooled: each is one sample.
    """
    from baselines.evaluation.benchmark import compare
    from baselines.evaluation.rollout import make_env
    from cryptoas_gym.files import make_folder

    arguments = {"zone": zone, "period": period, "timezone": timezone or options.TIMEZONE}
    mine = {"facility": facility, "features": options.parse_features(features)}
    envs = [make_env(task, data=source, **arguments, **mine) for source in options.sources(data)]
    if out is not None:
        make_folder(out)  # before the long part
    source = context.get_parameter_source("task")
    task_assumed = facility is not None and source is not None and source.name == "DEFAULT"
    given = {"task": task, "data": data, "zone": zone, "period": period, "agents": agents}
    given |= {"reference": reference, "by": by, "timezone": timezone}
    given |= {"facility": str(facility) if facility else None, "seed": str(seed)}
    typed = given | {"task": None} if task_assumed else given
    command = options.command_line("benchmark", typed, features)

    with console.working() as progress:
        found = compare(
            options.parse_labelled(agents),
            envs if len(envs) > 1 else envs[0],
            reference=reference,
            seed=seed,
            by=by,
            settings=given | {"command": command},
            progress=progress,
            keep_going=True,
        )
    inners, assumed = [env.unwrapped for env in envs], found.summary["assumed"]
    if task_assumed:
        assumed.insert(0, _task_assumed(inners[0].task.settlement))
    assumed += options.timezone_assumed(timezone, *(own.market.table for own in inners))
    console.deliver(found, as_json=as_json, folder=out)


def _task_assumed(settlement: str) -> str:
    generous = (
        " Its settlement pays for stopping machines that a real mine would have stopped anyway, so "
        "it overstates the profit."
    )
    return (
        "No --task was given, so the paper's task was assumed for whatever the facility file does "
        f"not set.{generous * (settlement == 'paper')} For ERCOT's rules, pass --task market."
    )
