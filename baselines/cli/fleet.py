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
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Score mines whose stops move the grid's peak. With --data A,B the markets are pooled."""
    from baselines.evaluation.fleet import evaluate_fleet
    from cryptoas_gym.fleet import parallel_env
    from cryptoas_gym.names import split_outside_brackets
    from cryptoas_gym.table import describe_origin

    sources, names = options.sources(data), split_outside_brackets(agents)
    given: dict[str, Any] = {"zone": zone, "period": period, "facility": facility}
    given["timezone"], columns = timezone or options.TIMEZONE, options.parse_features(features)
    with console.working():
        fleets = [parallel_env(sites, data=source, features=columns, **given) for source in sources]
        table = evaluate_fleet(names * sites if len(names) == 1 else names, fleets, seed=seed)
    tables = [own.market.table for own in fleets]
    origin = f"On {'; '.join(map(describe_origin, tables))}."
    console.err.print(origin, *options.timezone_assumed(timezone, *tables), sep="\n")
    print(table.to_json(orient="index") if as_json else table.round(2).to_string(na_rep=""))
