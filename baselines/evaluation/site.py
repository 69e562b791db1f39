"""What a site's operator asks of a result: where the profit came from, and how each month went."""

from typing import Any

import pandas as pd

from baselines.evaluation.rollout import Result
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.model import exposure
from cryptoas_gym.tasks.registry import Task


def off_mw(result: Result, task: Task, hours: Outcome) -> Any:
    return (result.profiles_mw * exposure(hours.deployment, task.downward)).sum(axis=1)


def site_figures(
    result: Result, by_program: dict[str, float], task: Task, hours: Outcome
) -> dict[str, Any] | None:
    """The profit's four parts in $/h, and each month's downtime and peak. None if it is no site."""
    if task.site is None:
        return None
    table = result.hourly.assign(off_mw=off_mw(result, task, hours), is_peak=hours.peaks())
    capacity_mw = task.facility.capacity_mw
    months = {}
    for month, own in table.groupby(pd.DatetimeIndex(table.index).tz_localize(None).to_period("M")):
        peak = own[own["is_peak"]]
        months[str(month)] = {
            "downtime_used_mwh": float(own["off_mw"].sum()),
            "downtime_allowed_mwh": (1 - task.site.uptime) * capacity_mw * len(own),
            "peak_hour": peak.index[0].isoformat() if len(peak) else None,
            "off_at_peak_mw": float(peak["off_mw"].iloc[0]) if len(peak) else None,
        }
    parts = {
        "reserves": sum(by_program[p.name] for p in task.programs if p.paid),
        "avoided_prices": sum(by_program[p.name] for p in task.programs if not p.paid),
        "peak_credit": result.hourly["peak_credit"].mean(),
        "restarts": -result.hourly["restart_cost"].mean(),
    }
    return {
        "profit_parts": {name: float(part) + 0 for name, part in parts.items()},
        "months": months,
    }
