"""What a site's operator asks of a result: where the profit came from, and how each month went."""

from typing import Any

import pandas as pd

from baselines.evaluation.rollout import Result
from cryptoas_gym.envs.hour import Outcome


def site_figures(
    result: Result, by_program: dict[str, float], other: dict[str, float], task: Any, hours: Outcome
) -> dict[str, Any] | None:
    """The profit's parts in $/h, and each month's downtime and peak. None without an allowance."""
    if "downtime_left_mwh" not in task.state:
        return None
    table = pd.DataFrame(result.other_mw).assign(is_peak=hours.peaks())
    months = {}
    for month, own in table.groupby(pd.DatetimeIndex(table.index).tz_localize(None).to_period("M")):
        peak = own[own["is_peak"]]
        months[str(month)] = {
            "downtime_used_mwh": float(own["off_mw"].sum()),
            "downtime_allowed_mwh": task.allowance_mwh(len(own)),
            "peak_hour": peak.index[0].isoformat() if len(peak) else None,
            "off_at_peak_mw": float(peak["off_mw"].iloc[0]) if len(peak) else None,
        }
    parts = {
        "reserves": sum(by_program[p.name] for p in task.programs if p.paid),
        "avoided_prices": sum(by_program[p.name] for p in task.programs if not p.paid),
        "peak_credit": other.get("peak_credit", 0),
        "restarts": other.get("restart_cost", 0),
    } | {name: part for name, part in other.items() if name != "restart_cost"}
    return {
        "profit_parts": {name: float(part) + 0 for name, part in parts.items()},
        "months": months,
    }
