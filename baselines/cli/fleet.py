"""`cryptoas fleet`."""

from typing import Annotated, Any

from typer import Option

from baselines.cli import console, options


def fleet(
    sites: Annotated[int, Option(min=1, help="How many mines share the grid.")] = 4,
    agents: Annotated[str, Option(help="One for all sites, or A,B,... for each.")] = "peak_shaving",
    data: options.Data = "simulated",
    zone: options.Zone = "LZ_WEST",
    period: options.Period = "test",
    facility: options.Facility = None,
    features: options.Features = None,
    timezone: options.Timezone = None,
    seed: Annotated[int, Option(min=0, help="Fixes every random draw.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Score mines whose stops move the grid's peak. With --data A,B the markets are pooled."""
    from baselines.evaluation.fleet import evaluate_fleet
    from cryptoas_gym.fleet import parallel_env
    from cryptoas_gym.names import exists, split_outside_brackets
    from cryptoas_gym.table import TIMEZONE

    sources, names = [data] if exists(data) else options.split(data), split_outside_brackets(agents)
    given: dict[str, Any] = {"zone": zone, "period": period, "timezone": timezone or TIMEZONE}
    given |= {"facility": facility, "features": options.parse_features(features)}
    with console.working():
        fleets = [parallel_env(sites, data=source, **given) for source in sources]
        table = evaluate_fleet(names * sites if len(names) == 1 else names, fleets, seed=seed)
    print(table.to_json(orient="index") if as_json else table.round(2).to_string(na_rep=""))
