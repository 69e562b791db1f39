"""The part of a summary that one market's single hours give, as plain JSON."""

from typing import Any

import numpy as np
import pandas as pd

from baselines.agents.solvers.exact import best_fixed_profile
from baselines.evaluation import statistics
from baselines.evaluation.entries import Method
from baselines.evaluation.pooled import Figures
from baselines.evaluation.provenance import span
from baselines.evaluation.rollout import Result, profit
from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.envs.market import Market
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.model import cost, exposure
from cryptoas_gym.table import SITE_COLUMNS, describe_origin, table_hash
from cryptoas_gym.tasks import Task

_FIFTHS = {"train": "first three fifths", "validation": "fourth fifth", "test": "last fifth"}


def hourly_details(
    pooled: Figures, env: CryptoASEnv, hours: Outcome, methods: dict[str, Method]
) -> Figures:
    """A pooled summary of one market, with all that needs its single hours."""
    task, market, agents = env.task, env.market, pooled["agents"]
    fixed = _best_fixed(task, hours)
    for label, method in methods.items():
        regret = fixed and fixed["profit_per_hour"] - method.mean.profit_per_hour
        agents[label] |= _details(method, task, hours) | {"regret_per_hour": regret}
        if seeds := agents[label]["seeds"]:  # to the last bit, as `evaluate` gives them
            seeds["runs"] = [run.profit_per_hour for run in method.runs]
    lead = pooled["lead"] or {}
    pairs = [(lead, lead.get("leader"), lead.get("second"))]
    pairs += [(score["difference"], label, pooled["reference"]) for label, score in agents.items()]
    pairs += [(score["difference_from_ssgd"], label, "ssgd") for label, score in agents.items()]
    for difference, *labels in (pair for pair in pairs if pair[0]):
        own, other = (agents[label]["windfall_per_hour"] for label in labels)
        difference["windfall_per_hour"] = own - other

    features = {column: list(ages) for column, ages in env.features.items()}
    reads_load = task.reads_load or bool(features.keys() & SITE_COLUMNS)
    return pooled | {
        "best_fixed_in_hindsight": fixed,
        "mining_profit_per_hour": _mining_profit(task, hours),
        "bootstrap_blocks": statistics.blocks(market.times[market.first_row : market.end_row])[0],
        "settings": pooled["settings"] | {"period": market.period, "features": features},
        "data": {
            "description": describe_origin(market.table),
            "origin": market.table.attrs.get("origin"),
            "first_hour": span(market)["first_hour"],
            "last_hour": span(market)["last_hour"],
        },
        "data_hash": table_hash(market.table, reads_load=reads_load),
    }


def _details(method: Method, task: Task, hours: Outcome) -> Figures:
    result, reward = method.mean, method.mean.reward_per_hour
    worst_days = [statistics.worst_days(run.hourly["profit"]) for run in method.runs]
    worst = statistics.daily_profit(result.hourly["profit"]).nsmallest(3)
    by_program = pd.DataFrame(_by_program(run, task, hours) for run in method.runs).mean()
    dollars = result.hourly[list(task.signs)].mean() * list(task.signs.values()) + 0
    # Beyond the programs' parts: the task's other dollars, and what a changed rule leaves over.
    other = dollars.drop(["capacity_payment", "lost_mining"], errors="ignore")
    if abs(rest := dollars.sum() - other.sum() - by_program.sum()) > 0.01:
        other["other"] = rest
    site = None
    if "downtime_left_mwh" in task.state:
        paid = [program.paid for program in task.programs]
        parts: dict[Any, Any] = {
            "reserves": by_program[paid].sum(),
            "avoided_prices": by_program[~np.array(paid)].sum(),
        }
        parts |= other.rename({"restart_cost": "restarts"}).to_dict()
        site = {"profit_parts": parts, "months": _site_months(result, task, hours)}
    return {
        "profit_per_hour": result.profit_per_hour,
        "reward_per_hour": reward if reward is not None and np.isfinite(reward) else None,
        "is_shaped": result.is_shaped,
        "note": result.note,
        "worst_days_profit_per_day": float(np.mean(worst_days)),
        "worst_days": {f"{day:%Y-%m-%d}": float(total) for day, total in worst.items()},
        "windfall_per_hour": float(result.hourly["windfall"].mean()),
        "committed_mw": float(result.profiles_mw.sum(axis=1).mean()),
        "dollars_per_hour": dollars.to_dict(),
        "profit_by_program": by_program.to_dict(),
        "other_profit": other.to_dict(),
        "site": site,
    }


def _site_months(result: Result, task: Any, hours: Outcome) -> Figures:
    """Each month's downtime and peak."""
    table, months = pd.DataFrame(result.other_mw).assign(is_peak=hours.peaks()), {}
    for month, own in table.groupby(pd.DatetimeIndex(table.index).tz_localize(None).to_period("M")):
        peak = own[own["is_peak"]]
        months[str(month)] = {
            "downtime_used_mwh": float(own["off_mw"].sum()),
            "downtime_allowed_mwh": task.allowance_mwh(len(own)),
            "peak_hour": peak.index[0].isoformat() if len(peak) else None,
            "off_at_peak_mw": float(peak["off_mw"].iloc[0]) if len(peak) else None,
        }
    return months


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
