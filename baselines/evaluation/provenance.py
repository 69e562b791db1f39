"""What a result or a policy was made from: packages and hours."""

import json
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from baselines import sb3_models
from cryptoas_gym.envs.market import Market
from cryptoas_gym.names import with_settings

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


def hours_seen(trained_on: Market, chosen_on: Market | None = None) -> list[Span]:
    """The hours that shaped a policy, each with its `use`."""
    seen = []
    for use, market in {"trained on": trained_on, "chosen on": chosen_on}.items():
        if market is not None:
            seen.append(span(market) | {"use": use})
            if fitted := market.table.attrs.get("fitted_on"):
                hours = {key: fitted[key] for key in ("first_hour", "last_hour")}
                seen.append({"market": "real", **hours, "use": f"{use} a simulator fitted to"})
    return seen


def seen_by(agent: Any) -> list[Span]:
    """The hours that shaped an agent before it was run, as far as it knows them."""
    for layer in sb3_models.training_layers(agent):
        if isinstance(market := vars(layer).get("market"), Market):
            return hours_seen(market) if agent.num_timesteps else []
    seen = getattr(agent, "seen", None)  # a user's agent may use this name for something else
    spans = seen if isinstance(seen, list | tuple) else ()
    return [own for own in spans if isinstance(own, dict) and "use" in own]


def overlaps(seen: list[Span], market: Market) -> list[str]:
    """In words, which of a policy's `hours_seen` lie in this period, or in a suite's market."""
    here = span(market)

    def at(entry: Span, key: str) -> Any:
        return pd.Timestamp(entry[f"{key}_hour"])

    return [
        f"{entry['use']} {entry['first_hour'][:10]} to {entry['last_hour'][:10]}"
        for entry in seen
        if entry["market"] == here["market"]
        and (
            market.table.attrs.get("reserved")
            or (at(entry, "first") <= at(here, "last") and at(here, "first") <= at(entry, "last"))
        )
    ]


def is_unfinished(name: str | os.PathLike[str]) -> bool:
    """Whether it names a training run that was stopped early, or a file in such a run's folder."""
    path = Path(with_settings(os.fspath(name))[0])
    try:
        record = (path.parent if path.is_file() else path) / "run.json"
        return json.loads(record.read_text(encoding="utf-8"))["finished"] is False
    except (OSError, ValueError, KeyError, TypeError):
        return False
