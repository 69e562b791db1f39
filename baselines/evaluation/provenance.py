"""What a result or a policy was made from: packages and hours."""

import json
import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from cryptoas_gym.data.simulator import PARAMETERS
from cryptoas_gym.envs.market import Market

Span = dict[str, str]


def package_versions(*more: str) -> dict[str, str]:
    names = ("cryptoas-gym", "gymnasium", "numpy", "pandas", "scipy", *more)
    return {"python": platform.python_version()} | {name: version(name) for name in names}


def span(market: Market) -> Span:
    """A period's market and hours. All real zones are one market: they share most prices."""
    attrs = market.table.attrs
    simulated = attrs.get("origin") == "simulated"
    return {
        "market": f"simulated ({attrs.get('source')})" if simulated else "real",
        "first_hour": market.times[market.first_row].isoformat(),
        "last_hour": market.times[market.end_row - 1].isoformat(),
    }


def hours_seen(trained_on: Market, chosen_on: Market) -> list[Span]:
    """The hours that shaped a policy, each with its `use`."""
    seen = [span(trained_on) | {"use": "trained on"}, span(chosen_on) | {"use": "chosen on"}]
    if any(entry["market"].startswith("simulated (seed") for entry in seen):
        fitted = json.loads(PARAMETERS.read_text(encoding="utf-8"))["fitted_on"]
        hours = {key: fitted[key] for key in ("first_hour", "last_hour")}
        seen.append({"market": "real", **hours, "use": "trained on a simulator fitted to"})
    return seen


def overlaps(seen: list[Span], market: Market) -> list[str]:
    """In words, which of a policy's `hours_seen` lie in this period."""
    here = span(market)

    def at(entry: Span, key: str) -> Any:
        return pd.Timestamp(entry[f"{key}_hour"])

    return [
        f"{entry['use']} {entry['first_hour'][:10]} to {entry['last_hour'][:10]}"
        for entry in seen
        if entry["market"] == here["market"]
        and at(entry, "first") <= at(here, "last")
        and at(here, "first") <= at(entry, "last")
    ]
