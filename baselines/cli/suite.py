"""`cryptoas suite`."""

from typing import Annotated

import typer

from baselines.cli import console, options


def suite(
    task: Annotated[str, typer.Option(metavar="paper|market|site")] = "site",
    agents: options.Agents = None,
    tracks: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Of tight, calm, shift and real. By default, all."),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(metavar="AGENT", help="By default planner on a site, and scenario elsewhere."),
    ] = None,
    features: options.Features = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Score your agents on many markets, beside our stored scores.

    With no --agents, it shows our leaderboard. A run that was stopped goes on where it was.
    """
    from baselines.evaluation.suite import suite as score
    from cryptoas_gym.files import make_folder

    if out is not None:
        make_folder(out)  # before the long part
    kept = "The finished markets are kept, and the same command goes on."
    with console.resumable(kept), console.working() as progress:
        found = score(
            options.parse_labelled(agents),
            task,
            reference,
            None if tracks is None else options.split(tracks),
            workers,
            scheduler=scheduler,
            folder=out and out / "finished",
            features=options.parse_features(features),
            progress=progress,
            keep_going=True,
        )
    given = {"task": task, "agents": agents, "tracks": tracks, "reference": reference}
    found.summary["settings"] = given | {"command": options.command_line("suite", given, features)}
    console.deliver(found, as_json=as_json, folder=out)
