"""Results summed up as plain JSON, in format 1: later releases add keys, and remove none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from baselines.agents.learned import describe_task
from baselines.agents.solvers.exact import best_fixed_profile
from baselines.evaluation import statistics
from baselines.evaluation.provenance import package_versions, span
from baselines.evaluation.rollout import Result, period_outcomes, profit
from baselines.evaluation.site import site_figures
from baselines.report.prose import conclusion
from cryptoas_gym.envs.market import Market
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import unknown
from cryptoas_gym.model import cost, exposure
from cryptoas_gym.table import SITE_COLUMNS, describe_origin, table_hash
from cryptoas_gym.tasks.registry import Task

FORMAT = 1
Figures = dict[str, Any]
_UNITS = {"year": "Y", "month": "M"}
_FIFTHS = {"train": "first three fifths", "validation": "fourth fifth", "test": "last fifth"}


@dataclass(frozen=True, eq=False)
class Method:
    """All that is under one label: a run for each of its seeds."""

    runs: list[Result]
    is_bound: bool
    overlaps: list[str]

    @cached_property
    def mean(self) -> Result:
        first, *others = self.runs
        if not others:
            return first
        hourly = sum((run.hourly for run in others), first.hourly) / len(self.runs)
        rewards = [run.reward for run in self.runs if run.reward is not None]
        known = len(rewards) == len(self.runs)
        return Result(hourly, pd.concat(rewards, axis=1).mean(axis=1) if known else None)

    @property
    def scores(self) -> list[float]:
        return [run.profit_per_hour for run in self.runs]


def summarise(
    env: CryptoASEnv,
    methods: dict[str, Method],
    bound: Result,
    reference: str | None,
    seed: int,
    by: str | None,
    settings: dict[str, Any],
) -> Figures:
    task, market, hours = env.task, env.market, period_outcomes(env, seed)
    fixed = _best_fixed(task, hours)
    agents = {}
    for label, method in methods.items():
        parts = pd.DataFrame(_by_program(run, task, hours) for run in method.runs)
        by_program = {str(name): float(part) for name, part in parts.mean().items()}
        differences = {
            other: _difference(method, methods[other])
            for other in methods.keys() & {reference, "ssgd"}
        }
        agents[label] = _score(method, bound) | {
            "difference": differences.get(reference or ""),
            "difference_from_ssgd": differences.get("ssgd"),
            "regret_per_hour": fixed and fixed["profit_per_hour"] - method.mean.profit_per_hour,
            "profit_by_program": by_program,
            "site": site_figures(method.mean, by_program, task, hours),
            "by": None if by is None else _periods(method.mean, bound, by),
        }
    features = {column: list(ages) for column, ages in env.features.items()}
    reads_load = task.site is not None or bool(features.keys() & SITE_COLUMNS)
    found = {
        "format": FORMAT,
        "hours": len(hours),
        "agents": agents,
        "reference": reference,
        "lead": _lead(methods),
        "interval_is_95": bound.interval_is_95,
        "best_fixed_in_hindsight": fixed,
        "mining_profit_per_hour": _mining_profit(task, hours),
        "bootstrap_blocks": statistics.blocks(bound.hourly.index)[0],
        "assumed": _assumed(market, bound),
        "settings": settings
        | {"period": market.period, "seed": seed, "by": by, "features": features}
        | describe_task(env),
        "data": {
            "description": describe_origin(market.table),
            "origin": market.table.attrs.get("origin"),
            "first_hour": span(market)["first_hour"],
            "last_hour": span(market)["last_hour"],
        },
        "data_hash": table_hash(market.table, reads_load=reads_load),
        "versions": package_versions(),
    }
    return found | {"conclusion": conclusion(found)}


def check_unit(unit: str) -> None:
    if unit not in _UNITS:
        raise unknown("length of time for totals", unit, _UNITS)


def totals(result: Result, unit: str) -> pd.DataFrame:
    """The `sum` of profit and the `size` in hours of each local year or month."""
    check_unit(unit)
    local = pd.DatetimeIndex(result.hourly.index).tz_localize(None)
    found = result.hourly["profit"].groupby(local.to_period(_UNITS[unit])).agg(["sum", "size"])
    return found.set_axis(found.index.astype(str))


def _score(method: Method, bound: Result) -> Figures:
    result, scores = method.mean, method.scores
    worst_days = [statistics.worst_days(run.hourly["profit"]) for run in method.runs]
    worst = statistics.daily_profit(result.hourly["profit"]).nsmallest(3)
    seeds = {
        "runs": scores,
        "standard_deviation": float(pd.Series(scores).std()),
        "interval": _listed(statistics.seed_interval(scores)),
    }
    return {
        "profit_per_hour": result.profit_per_hour,
        "interval": list(result.interval),
        "capture": _share(result.profit_per_hour, bound.profit_per_hour),
        "total_dollars": float(result.hourly["profit"].sum()),
        "seeds": seeds if len(scores) > 1 else None,
        "reward_per_hour": _finite(result.reward_per_hour),
        "is_shaped": result.is_shaped,
        "worst_days_profit_per_day": float(np.mean(worst_days)),
        "worst_days": {f"{day:%Y-%m-%d}": float(total) for day, total in worst.items()},
        "windfall_per_hour": float(result.hourly["windfall"].mean()),
        "committed_mw": float(result.profiles_mw.sum(axis=1).mean()),
        "is_bound": method.is_bound,
        "overlaps": method.overlaps,
    }


def _difference(method: Method, other: Method) -> Figures:
    """Paired: hour by hour, so that the luck which both share cancels."""
    lead = method.mean.hourly - other.mean.hourly
    across = None if method is other else statistics.seed_interval(method.scores, other.scores)
    return {
        "profit_per_hour": float(lead["profit"].mean()),
        "interval": list(statistics.interval(lead["profit"])),
        "seed_interval": _listed(across),
        "windfall_per_hour": float(lead["windfall"].mean()),
    }


def _lead(methods: dict[str, Method]) -> Figures | None:
    """The best agent's difference from the second best. A bound is no agent."""
    rivals = [label for label, method in methods.items() if not method.is_bound]
    if len(rivals) < 2:
        return None
    first, second, *_ = sorted(rivals, key=lambda label: -methods[label].mean.profit_per_hour)
    return {"leader": first, "second": second} | _difference(methods[first], methods[second])


def _periods(result: Result, bound: Result, unit: str) -> dict[str, Figures]:
    own, most = totals(result, unit), totals(bound, unit)["sum"]
    return {
        name: {
            "hours": int(hours),
            "total_dollars": float(total),
            "profit_per_hour": float(total / hours),
            "capture": _share(total, most[name]),
        }
        for name, total, hours in own.itertuples()
    }


def _assumed(market: Market, bound: Result) -> list[str]:
    if market.period not in _FIFTHS or bound.interval_is_95:
        return []
    scored, days = (round(len(hours) / 24) for hours in (bound.hourly, market.table))
    return [
        f"Only the {market.period} period was scored: the {_FIFTHS[market.period]} of the table, "
        f"{scored:,} of its {days:,} days. To score the whole table, pass --period all, or "
        'period="all" in Python.'
    ]


def _best_fixed(task: Task, hours: Outcome) -> Figures | None:
    """None at a site, where a profile cannot be held once the month's downtime has run out."""
    if task.site is not None:
        return None
    fixed_mw = best_fixed_profile(task, hours)
    return {
        "profit_per_hour": float(profit(task, fixed_mw * hours.on_offer, hours).mean()),
        "profile_mw": dict(zip(task.program_names, fixed_mw.tolist(), strict=True)),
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


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None


def _finite(value: float | None) -> float | None:
    return value if value is not None and np.isfinite(value) else None


def _listed(interval: statistics.Interval | None) -> list[float] | None:
    return None if interval is None else list(interval)
