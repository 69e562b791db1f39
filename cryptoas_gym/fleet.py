"""Several sites on one grid, where stopping together moves the peak: see `docs/fleet.md`."""

from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from cryptoas_gym import Site, load_data
from cryptoas_gym.envs.actions import ActionCheck
from cryptoas_gym.envs.single import CryptoASEnv
from cryptoas_gym.errors import InputError, require, unknown
from cryptoas_gym.model.arrays import Array32, check_count
from cryptoas_gym.table import DEFAULT_ZONE

require("pettingzoo", "fleet")
from pettingzoo import ParallelEnv  # noqa: E402

BySite = dict[str, Any]


class FleetEnv(ParallelEnv):  # type: ignore[misc]
    """`sites` is a number or a list of facilities, and the other arguments are the site task's."""

    metadata = CryptoASEnv.metadata | {"name": "cryptoas_fleet_v0"}

    def __init__(self, sites: Any = 4, *, render_mode: str | None = None, **arguments: Any) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        table = load_data(arguments.pop("data", "simulated"), arguments.pop("zone", DEFAULT_ZONE))
        arguments = {"task": "site", "data": table.assign(coincident_peak=0)} | arguments
        self.sites = {f"site_{k}": site for k, site in enumerate(_make_sites(sites, arguments))}
        self.possible_agents, self.agents = list(self.sites), list[str]()
        self.capacity_mw = sum(site.task.facility.capacity_mw for site in self.sites.values())
        self.market = market = self.sites["site_0"].market
        self.load_mw = table.reindex(columns=["system_load"]).fillna(0).to_numpy(float)[:, 0]
        if self.load_mw[market.first_row : market.end_row].min() <= self.capacity_mw:
            raise InputError(
                f"The fleet's {self.capacity_mw:,g} MW are part of the grid's load, so each hour "
                "needs a system_load above that. Add it, or give fewer sites."
            )
        spaces = list(map(self.observation_space, self.sites))
        self.state_space = Box(*np.hstack([(space.low, space.high) for space in spaces]))
        sizes = {self.action_space(name).shape[0] for name in self.sites}
        self._check = ActionCheck(market.task, (len(spaces), sizes.pop() if len(sizes) == 1 else 0))
        self._markets = {site.market for site in self.sites.values()}
        self._mark_peak(slice(None), False)
        self.render_mode, self._renderer = render_mode, None
        if render_mode is not None:
            from cryptoas_gym.display.fleet import FleetRenderer

            self._renderer = FleetRenderer(market, render_mode)

    def observation_space(self, agent: str) -> Any:
        return self.sites[agent].observation_space

    def action_space(self, agent: str) -> Any:
        return self.sites[agent].action_space

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[BySite, BySite]:
        # PettingZoo's API test passes an option that is itself called "options".
        options = {key: value for key, value in (options or {}).items() if key != "options"}
        for market in self._markets:  # first, as bad options must change nothing
            market.initial_states(market.episodes.spans(options)[0][:1], options.get("state"))
        first, *others = self.sites.values()
        for site in others:  # so that all meet the same hours and deployments
            site.np_random = deepcopy(first.np_random)
        infos = {name: s.reset(seed=seed, options=options)[1] for name, s in self.sites.items()}
        self.agents, row = list(self.sites), first.row
        begun = np.flatnonzero(self.market.arrays["ends_month"][:row]).max(initial=-1) + 1
        so_far_mw = np.append(self.load_mw[begun:row], 0)  # in this month, when every site ran
        self._highest_mw = self._highest_net_mw = float(so_far_mw.max())
        self.highest_row, self._net_shares = begun + so_far_mw.argmax(), dict[str, float]()
        if self._renderer is not None:
            self._renderer.start(row, row + len(first.outcomes_ahead()), ())
        return self._observe(), infos

    def step(self, actions: BySite) -> tuple[BySite, BySite, BySite, BySite, BySite]:
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        if not isinstance(actions, dict) or actions.keys() != self.sites.keys():
            raise InputError(f"Give a dict with one action for each of {', '.join(self.sites)}.")
        sites, row = self.sites.values(), self.sites["site_0"].row
        shares = [actions[name] for name in self.sites]
        try:  # check them before any site moves: quickly as one array, or else one by one
            self._check.shares(shares)
        except InputError:
            shares = [site._check.shares(own) for site, own in zip(sites, shares, strict=True)]
        load_mw = float(self.load_mw[row])
        saved = [site.get_state() for site in sites] if load_mw > self._highest_net_mw else []
        steps = list(map(CryptoASEnv.step, sites, shares))
        off_mw = [info["off_mw"] for _, _, _, _, info in steps]
        if (net_mw := load_mw - sum(off_mw)) > self._highest_net_mw:
            # Only all the actions together tell that this hour is the month's highest so far. So
            # settle it again, as the peak. A later peak overwrites what the rule notes of it.
            self._highest_net_mw, self.highest_row = net_mw, row
            for site, state in zip(sites, saved, strict=True):
                site.set_state(state)
            self._mark_peak(row, True)
            steps = list(map(CryptoASEnv.step, sites, shares))
            self._mark_peak(row, False)

        self._highest_mw = max(self._highest_mw, load_mw)
        self._net_shares["last_load"] = net_mw / load_mw
        self._net_shares["highest_load"] = self._highest_net_mw / self._highest_mw
        if self.market.arrays["ends_month"][row]:
            self._highest_mw = self._highest_net_mw = 0.0
        parts = (dict(zip(self.sites, part, strict=True)) for part in zip(*steps, strict=True))
        observations, rewards, terminated, truncated, infos = parts
        self.agents = [] if terminated["site_0"] else self.agents
        if self._renderer is not None:
            self._renderer.record({"load_mw": load_mw, "net_mw": net_mw, "off_mw": off_mw})
        return self._on_net_load(observations), rewards, terminated, truncated, infos

    def state(self) -> Array32:
        """Every site's observation, end to end, for a central critic."""
        return np.concatenate(list(self._observe().values()))

    def render(self) -> Any:
        return None if self._renderer is None else self._renderer.render()

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def _observe(self) -> BySite:
        return self._on_net_load({name: site.observe() for name, site in self.sites.items()})

    def _on_net_load(self, observations: BySite) -> BySite:
        for field, share in self._net_shares.items():
            shown = observations["site_0"][self.market.layout.slots[field].start] * share
            for name, site in self.sites.items():
                observations[name][site.layout.slots[field].start] = shown
        return observations

    def _mark_peak(self, rows: int | slice, is_highest: bool) -> None:
        for market in self._markets:
            market.hours["is_highest_load"][rows] = is_highest
            market.hours["is_peak"][rows] = is_highest & market.arrays["has_peak_charge"][rows]


parallel_env = FleetEnv


def _make_sites(sites: Any, arguments: dict[str, Any]) -> list[CryptoASEnv]:
    if not isinstance(sites, list | tuple):
        check_count("sites, unless it is a list of facilities,", sites)
        sites = [arguments.pop("facility", None)] * sites
    if not sites or arguments.pop("facility", None) is not None:
        raise InputError("List one or more facilities as sites, or give a number and a facility.")
    made: list[CryptoASEnv] = []
    for facility in sites:
        if (first := sites.index(facility)) < len(made):  # alike sites share their arrays
            made.append(deepcopy(made[first], {id(made[first].market): made[first].market}))
        else:
            made.append(CryptoASEnv(facility=facility, **arguments))
    if not isinstance(made[0].task, Site) or made[0].task.pay_when_earned:
        raise InputError("A fleet needs the site task or a subclass, without pay_when_earned.")
    return made
