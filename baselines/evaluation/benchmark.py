"""Many agents on the same hours, summed up as plain JSON. `docs/agents.md` defines each figure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from baselines.agents.base import UnfitAgentError
from baselines.agents.exact import best_fixed_profile
from baselines.agents.learned import Learned, describe_task
from baselines.agents.registry import AGENTS, make_agent
from baselines.evaluation.provenance import overlaps, package_versions, span
from baselines.evaluation.rollout import Result, evaluate, period_outcomes, profit
from baselines.evaluation.statistics import blocks, bootstrap_interval, worst_days
from cryptoas_gym.data.table import describe_origin, table_hash
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.envs.task import Task
from cryptoas_gym.errors import InputError
from cryptoas_gym.model import cost, exposure

FORMAT = 1
Summary = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Benchmark:
    summary: Summary
    results: dict[str, Result]


def run_benchmark(
    env: Any,
    names: Sequence[str] | None = None,
    *,
    seed: int = 0,
    settings: dict[str, Any] | None = None,
    progress: Callable[[str, float], object] = lambda name, done: None,
) -> Benchmark:
    """Score the named agents, or all that fit. `progress` hears the share of all work done."""
    market = unwrap(env).market
    hours = period_outcomes(env, seed)
    agents, left_out = _make_agents(env, names)
    needed = agents | {"oracle": make_agent("oracle", env)}  # capture is a share of its profit
    steps = iter(np.linspace(0, 1, len(needed) * len(hours)).tolist())
    results = {
        name: evaluate(agent, env, seed=seed, progress=partial(_tick, progress, name, steps))
        for name, agent in needed.items()
    }

    task = market.task
    fixed_mw = best_fixed_profile(task, hours)
    fixed_profit = float(profit(task, fixed_mw * hours.on_offer, hours).mean())
    summary: Summary = {
        "format": FORMAT,
        "hours": len(hours),
        "agents": {
            name: _score(name, results, fixed_profit)
            | {"profit_by_program": _by_program(results[name], task, hours)}
            | {"overlaps": overlaps(a.policy.about["seen"], market) if type(a) is Learned else []}
            for name, a in agents.items()
        },
        "left_out": left_out,
        "best_fixed_in_hindsight": {
            "profit_per_hour": fixed_profit,
            "profile_mw": dict(zip(task.program_names, fixed_mw.tolist(), strict=True)),
        },
        "mining_profit_per_hour": _mining_profit(task, hours),
        "bootstrap_blocks": blocks(results["oracle"].hourly.index)[0],
        "settings": (settings or {}) | {"period": market.period, "seed": seed} | describe_task(env),
        "data": {
            "description": describe_origin(market.table),
            "origin": market.table.attrs.get("origin"),
            "first_hour": span(market)["first_hour"],
            "last_hour": span(market)["last_hour"],
        },
        "data_hash": table_hash(market.table),
        "versions": package_versions(),
    }
    return Benchmark(summary, {name: results[name] for name in agents})


def _tick(progress: Callable[[str, float], object], name: str, steps: Any) -> None:
    progress(name, next(steps))


def _make_agents(env: Any, names: Sequence[str] | None) -> tuple[dict[str, Any], dict[str, str]]:
    """All are made before any runs, so that a wrong name fails at once."""
    if names is not None:
        if not names:
            raise InputError(f"No agent is named. Choose from: {', '.join(AGENTS)}.")
        return {name: make_agent(name, env) for name in names}, {}
    agents, left_out = {}, {}
    for name in AGENTS:
        try:
            agents[name] = make_agent(name, env)
        except UnfitAgentError as error:
            left_out[name] = str(error)
    return agents, left_out


def _score(name: str, results: dict[str, Result], fixed_profit: float) -> dict[str, Any]:
    result, bound = results[name], results["oracle"].profit_per_hour
    paired = None
    if "ssgd" in results:
        lead: pd.DataFrame = result.hourly - results["ssgd"].hourly
        paired = {
            "profit_per_hour": float(lead["profit"].mean()),
            "interval": list(bootstrap_interval(lead["profit"])),
            "windfall_per_hour": float(lead["windfall"].mean()),
        }
    return {
        "profit_per_hour": result.profit_per_hour,
        "interval": list(result.interval),
        "capture": result.profit_per_hour / bound if bound > 0 else None,
        "difference_from_ssgd": paired,
        "regret_per_hour": fixed_profit - result.profit_per_hour,
        "worst_days_profit_per_day": worst_days(result.hourly["profit"]),
        "windfall_per_hour": float(result.hourly["windfall"].mean()),
        "committed_mw": float(result.profiles_mw.sum(axis=1).mean()),
        "is_bound": name == "oracle",
    }


def _mining_profit(task: Task, hours: Outcome) -> float:
    """With no programs. The paper's mine never stops; under `must_run` it stops at a loss."""
    margins = np.maximum(hours.margins, 0) if task.settlement == "must_run" else hours.margins
    return float((margins @ task.facility.capacities_mw).mean())


def _by_program(result: Result, task: Task, hours: Outcome) -> dict[str, float]:
    """Each program's payment, less its share by MW of the cost of shedding, and of forcing."""
    profiles_mw = result.profiles_mw
    shed_mw = profiles_mw * exposure(hours.deployment, task.downward)
    shedding = cost(shed_mw, 1, hours.margins, task.facility.capacities_mw, 0, task.settlement)
    forcing = result.hourly["lost_mining"].to_numpy(float) - shedding
    earned = profiles_mw * hours.prices
    for dollars, mw in ((shedding, shed_mw), (forcing, profiles_mw - shed_mw)):
        earned -= dollars[:, None] * mw / np.maximum(mw.sum(axis=1, keepdims=True), 1e-9)
    return dict(zip(task.program_names, earned.mean(axis=0).tolist(), strict=True))
