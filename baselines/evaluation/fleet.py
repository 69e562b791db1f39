"""Score the sites of a fleet, and the fall of the grid's peak. `docs/fleet.md` defines each."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from baselines.agents.base import Agent
from baselines.agents.peak_shaving import PeakShaving
from baselines.evaluation import acting, entries, episode, pooled, rollout
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.months import calendar_of


def evaluate_fleet(agents: Any, fleets: Any, *, seed: int = 0) -> pd.DataFrame:
    """Score a `parallel_env` on its whole period, or a list of them, each of which is one sample.

    `agents` is one for all sites, or a list: anything that `compare` takes, or "peak_shaving".
    """
    fleets, markets, peaks = fleets if isinstance(fleets, list | tuple) else [fleets], {}, []
    sizes = {len(getattr(fleet, "sites", ())) for fleet in fleets}
    agents = agents if isinstance(agents, list | tuple) else [agents] * max(sizes, default=0)
    if not agents or sizes != {len(agents)}:
        raise InputError("Give fleets of one size, from parallel_env, and one agent or one a site.")
    for number, fleet in enumerate(fleets):
        hourly = _play(agents, fleet, seed)
        peaks.append(_peaks(fleet, hourly))
        hourly["fleet"] = pd.concat(hourly.values()).groupby(level=0).mean()
        runs = {name: entries.Method([rollout.Result(own)], {}) for name, own in hourly.items()}
        scores = {k: pooled.score_record(run, alone=len(fleets) == 1) for k, run in runs.items()}
        markets[str(number)] = pooled.market_record(fleet.market) | {"scores": scores}
    found = pooled.pool(markets, None)
    table = pd.DataFrame.from_dict(found["agents"], "index")[["profit_per_hour", "interval"]]
    table[["interval_low", "interval_high"]] = table.pop("interval").tolist()
    table["interval_is_95"] = found["interval_is_95"]
    return table.join(pd.concat(peaks).groupby(level=0).mean())


def _play(agents: Any, fleet: Any, seed: int) -> dict[str, pd.DataFrame]:
    observations, _ = fleet.reset(seed, {"episode_hours": None})
    acts, runners, keys, settled = {}, {}, {}, {name: list[Any]() for name in fleet.sites}
    for number, ((name, site), given) in enumerate(zip(fleet.sites.items(), agents, strict=True)):
        agent = deepcopy(given) if isinstance(given, Agent) else given  # each has its own memory
        if is_ours := entries.is_name(given, "peak_shaving"):
            agent = PeakShaving(site, fleet_mw=fleet.capacity_mw)
        if (entry := entries.make_entry(agent, site)).is_twin:
            raise InputError(f"For {given}, make the fleet with features={entry.env.features}.")
        # Alike sites with one stateless policy stay alike, so the first acts for them all.
        keys[name] = (given, site.market) if is_ours or entries.is_stateless(entry) else name
        if (key := keys[name]) not in acts:
            acts[key] = name, acting.as_function(entry.agent, site, site.observe(), site.observe())
            if isinstance(entry.agent, Agent):
                runners[name] = episode.AgentRunner(entry.agent, site, seed + number)
                runners[name].start()
    for row in range(fleet.market.first_row, fleet.market.end_row):
        grids = {name: fleet.sites[name].decode(observations[name]).site for name in runners}
        chosen = {key: act(observations[name]) for key, (name, act) in acts.items()}
        observations, rewards, _, _, infos = fleet.step({n: chosen[k] for n, k in keys.items()})
        for name, grid in grids.items():  # what an agent learns follows the net load too
            ago = row - fleet.highest_row if grid.has_peak_charge and grid.hours_left == 1 else -1
            runners[name].settle(infos[name]["profile_mw"], site=grid, peak_hours_ago=ago)
        for name, info in infos.items():
            settled[name].append((rewards[name], info["peak_credit"], info["off_mw"]))
    times = fleet.market.times[fleet.market.first_row : fleet.market.end_row]
    return {n: pd.DataFrame(settled[n], times, ["profit", "peak_credit", "off"]) for n in settled}


def _peaks(fleet: Any, hourly: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each site's share of its credit, and the peak's mean fall over the summer months."""
    tasks = [site.task for site in fleet.sites.values()]
    load_mw = fleet.load_mw[fleet.market.first_row : fleet.market.end_row]
    net_mw = load_mw - sum(own["off"].to_numpy() for own in hourly.values())
    months = calendar_of(pd.DatetimeIndex(hourly["site_0"].index))
    summer = [months.number == number for number in np.unique(months.number[months.in_summer])]
    paid = {name: own["peak_credit"].sum() for name, own in hourly.items()}
    most = [len(summer) * task.peak_credit_per_mw * task.facility.capacity_mw for task in tasks]
    shares = pd.Series(paid | {"fleet": sum(paid.values())}) / [*most, sum(most)]
    falls = [(load_mw[m].max() - net_mw[m].max(), fall_bound_mw(load_mw[m], tasks)) for m in summer]
    grid = pd.DataFrame(falls, columns=["peak_fall_mw", "peak_fall_bound_mw"], dtype=float).mean()
    return shares.to_frame("credit_share").join(grid.to_frame("fleet").T)


def fall_bound_mw(load_mw: Any, tasks: list[Any]) -> float:
    """With foresight. The variables are the net peak, then each site's MW off in each hour."""
    capacities_mw, peak_mw = [task.facility.capacity_mw for task in tasks], load_mw.max()
    allowances_mwh = [task.allowance_mwh(len(load_mw)) for task in tasks]
    load_mw = load_mw[load_mw >= peak_mw - sum(capacities_mw)]  # no other hour can be the peak
    hours, sites = len(load_mw), len(tasks)
    under_the_peak: Any = [-np.ones((hours, 1)), -sparse.kron(np.ones(sites), sparse.eye(hours))]
    downtime: Any = [None, sparse.kron(sparse.eye(sites), np.ones(hours))]
    bounds = [(0, mw) for mw in [peak_mw, *np.repeat(capacities_mw, hours)]]
    rows: Any = sparse.bmat([under_the_peak, downtime])
    limits = [*-load_mw, *allowances_mwh]
    fall_mw = peak_mw - optimize.linprog(np.eye(1, len(bounds))[0], rows, limits, bounds=bounds).fun
    return float(fall_mw) if tasks[0].has_bound else np.nan
