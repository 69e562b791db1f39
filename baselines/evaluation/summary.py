"""Results summed up as plain JSON, in format 1: later releases add keys, and remove none."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from baselines.agents.solvers.exact import best_fixed_profile
from baselines.evaluation import statistics
from baselines.evaluation.entries import Method
from baselines.evaluation.provenance import package_versions, span
from baselines.evaluation.rollout import Result, profit
from baselines.evaluation.site import site_figures
from baselines.report.prose import conclusion
from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.envs.market import Market
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import unknown
from cryptoas_gym.model import cost, exposure
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.table import SITE_COLUMNS, describe_origin, table_hash
from cryptoas_gym.tasks import Task

FORMAT = 1
Figures = dict[str, Any]
_UNITS = {"year": "Y", "month": "M"}
_FIFTHS = {"train": "first three fifths", "validation": "fourth fifth", "test": "last fifth"}


def summarise(
    env: CryptoASEnv,
    hours: Outcome,
    methods: dict[str, Method],
    bound: Result | None,
    reference: str | None,
    settings: dict[str, Any],
) -> Figures:
    task, market, by = env.task, env.market, settings["by"]
    fixed, first = _best_fixed(task, hours), next(iter(methods.values())).mean
    reference = reference if reference in methods else None

    def difference(label: str, other: str) -> Figures:
        """Paired: hour by hour, so that the luck which both share cancels."""
        own, theirs = methods[label], methods[other]
        ahead = own.mean.hourly - theirs.mean.hourly
        across = None if label == other else statistics.seed_interval(own.scores, theirs.scores)
        found = estimate(own.mean, theirs.mean, bound) | months_won(by_month(ahead["profit"]))
        return found | {
            "seed_interval": listed(across),
            "windfall_per_hour": float(ahead["windfall"].mean()),
        }

    agents = {}
    for label, method in methods.items():
        parts = pd.DataFrame(_by_program(run, task, hours) for run in method.runs)
        by_program = {str(name): float(part) for name, part in parts.mean().items()}
        dollars = {
            k: sign * float(method.mean.hourly[k].mean()) + 0 for k, sign in task.signs.items()
        }
        differences = {k: difference(label, k) for k in methods.keys() & {reference, "ssgd"}}
        other_parts = _other_parts(dollars, by_program)
        agents[label] = _score(method, bound) | {
            "difference": differences.get(reference or ""),
            "difference_from_ssgd": differences.get("ssgd"),
            "regret_per_hour": fixed and fixed["profit_per_hour"] - method.mean.profit_per_hour,
            "dollars_per_hour": dollars,
            "profit_by_program": by_program,
            "other_profit": other_parts,
            "site": site_figures(method.mean, by_program, other_parts, task, hours),
            "by": None if by is None else _periods(method.mean, bound, by),
        }
    features = {column: list(ages) for column, ages in env.features.items()}
    reads_load = task.reads_load or bool(features.keys() & SITE_COLUMNS)
    found = {
        "format": FORMAT,
        "hours": len(hours),
        "agents": agents,
        "reference": reference,
        "lead": lead(agents, "profit_per_hour", difference),
        "interval_is_95": first.interval_is_95,
        "best_fixed_in_hindsight": fixed,
        "mining_profit_per_hour": _mining_profit(task, hours),
        "bootstrap_blocks": statistics.blocks(first.hourly.index)[0],
        "assumed": assumed_period(market),
        "settings": settings | {"period": market.period, "features": features} | env.describe(),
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


def by_month(hourly: pd.Series) -> Array:
    """Each local month's total."""
    starts = np.flatnonzero(np.diff(pd.DatetimeIndex(hourly.index).month, prepend=0))
    return np.add.reduceat(hourly.to_numpy(float), starts)


def months_won(leads: Array) -> Figures:
    """Of each month's lead in dollars. Under a dollar is a tie, and a tie is no win."""
    return {"months_won": int((leads > 1).sum()), "months": len(leads)}


def estimate(result: Result, less: Result | None, bound: Result | None) -> Figures:
    """The profit and the capture with their intervals, or those of its lead over another result."""
    hourly = result.hourly["profit"] - (less.hourly["profit"] if less else 0)
    credits, ends = (result.peak_credit, less.peak_credit if less else None), None
    if bound is not None:
        most = bound.hourly
        ends = statistics.capture_interval(
            hourly, most["profit"], *credits, most.get("peak_credit")
        )
    return {
        "profit_per_hour": float(hourly.mean()),
        "interval": list(statistics.interval(hourly, *credits)),
        "capture": _share(hourly.mean(), bound.profit_per_hour if bound else 0),
        "capture_interval": listed(ends),
    }


def without_credit(result: Result, bound: Result | None) -> Figures | None:
    """The estimate, with the peak credit taken from the agent and from the bound alike."""

    def rest(own: Result) -> Result:
        return Result((own.hourly["profit"] - own.hourly["peak_credit"]).to_frame("profit"))

    return result.peak_credit and estimate(rest(result), None, bound and rest(bound))


def across_seeds(scores: list[float]) -> Figures | None:
    spread, ends = float(pd.Series(scores).std()), listed(statistics.seed_interval(scores))
    return {"runs": scores, "standard_deviation": spread, "interval": ends} if scores[1:] else None


def lead(agents: Figures, measure: str, difference: Callable[..., Figures]) -> Figures | None:
    """The best agent's difference from the second best. A bound is no agent."""
    rivals = [label for label, score in agents.items() if not score["is_bound"]]
    best = sorted(rivals, key=lambda label: -agents[label][measure])[:2]
    return {"leader": best[0], "second": best[1]} | difference(*best) if best[1:] else None


def _score(method: Method, bound: Result | None) -> Figures:
    result = method.mean
    worst_days = [statistics.worst_days(run.hourly["profit"]) for run in method.runs]
    worst = statistics.daily_profit(result.hourly["profit"]).nsmallest(3)
    return {
        **estimate(result, None, bound),
        "without_peak_credit": without_credit(result, bound),
        "total_dollars": float(result.hourly["profit"].sum()),
        "seeds": across_seeds(method.scores),
        "reward_per_hour": _finite(result.reward_per_hour),
        "is_shaped": result.is_shaped,
        "worst_days_profit_per_day": float(np.mean(worst_days)),
        "worst_days": {f"{day:%Y-%m-%d}": float(total) for day, total in worst.items()},
        "windfall_per_hour": float(result.hourly["windfall"].mean()),
        "committed_mw": float(result.profiles_mw.sum(axis=1).mean()),
        "is_bound": result.is_bound,
        "note": result.note,
    } | method.marks


def _other_parts(dollars: dict[str, float], by_program: dict[str, float]) -> dict[str, float]:
    """The task's dollars beyond the programs', and what a changed rule leaves unexplained."""
    found = {k: part for k, part in dollars.items() if k not in ("capacity_payment", "lost_mining")}
    rest = sum(dollars.values()) - sum(found.values()) - sum(by_program.values())
    return found | ({"other": rest} if abs(rest) > 0.01 else {})


def _periods(result: Result, bound: Result | None, unit: str) -> dict[str, Figures]:
    own, most = totals(result, unit), totals(bound or result, unit)["sum"]
    return {
        name: {
            "hours": int(hours),
            "total_dollars": float(total),
            "profit_per_hour": float(total / hours),
            "capture": _share(total, most[name]) if bound else None,
        }
        for name, total, hours in own.itertuples()
    }


def assumed_period(market: Market) -> list[str]:
    period = market.times[market.first_row : market.end_row]
    if market.period not in _FIFTHS or statistics.is_long_enough(period):
        return []
    scored, days = (round(len(hours) / 24) for hours in (period, market.table))
    return [
        f"Only the {market.period} period was scored: the {_FIFTHS[market.period]} of the table, "
        f"{scored:,} of its {days:,} days. To score the whole table, pass --period all, or "
        'period="all" in Python.'
    ]


def _best_fixed(task: Task, hours: Outcome) -> Figures | None:
    """None unless hours stand alone, under the rule that the solver knows."""
    if task.state or not task.has_bound:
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


def listed(interval: statistics.Interval | None) -> list[float] | None:
    return None if interval is None else list(interval)
