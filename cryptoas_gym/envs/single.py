"""The Gymnasium environment."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from cryptoas_gym.compiling import Specialised
from cryptoas_gym.envs.actions import ActionCheck
from cryptoas_gym.envs.base import Info, MarketEnvBase
from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.envs.stepping import step_one
from cryptoas_gym.envs.transition import State
from cryptoas_gym.model.arrays import Array, Array32

if TYPE_CHECKING:
    from cryptoas_gym.display.render import Renderer


class CryptoASEnv(MarketEnvBase, gymnasium.Env[Array32, Array32]):
    """A Bitcoin mine that sells capacity to the grid, one market hour a step.

    In the tasks "paper" and "market", actions do not change later hours, so a discount of 0 learns
    best. In "site", each hour off spends the month's allowance of downtime.

    ## Action
    `Box(-1, 1, (programs,))`: the share of the facility committed to each program. It is projected
    onto the feasible set, so a feasible action is taken as it is, and zeros commit nothing.

    ## Observation
    The calendar; the coming hour's program prices, day-ahead price and mining revenues; the
    real-time price and deployments of `lag_hours` ago; and which programs are on offer. Dollars
    are held as `asinh(dollars / 10)`. `observation_names` labels the slots; `decode` undoes it.
    A site also sees its downtime left and the grid's load. A user's `features` come last.

    ## Reward
    `capacity_payment - lost_mining` in dollars, both in `info`: the gain over not taking part.
    A site's adds `peak_credit - restart_cost`.

    ## Episodes
    An episode starts at a random local midnight, or at `reset(options={"start": "2022-07-07"})`,
    and is truncated after `episode_hours`, which is a reset option too. A site's is a whole month,
    and terminates.

    ## Arguments
    data, zone: as in `load_data`.
    timezone: the market's, for the calendar and for midnights.
    period: "train", "validation", "test", "all", or "2022-07-07:2022-07-14" (the end excluded).
    episode_hours: a number, "month", or None, which runs the whole period in order.
    task: "paper", "market" or "site". The id sets it, and it gives the rules their defaults.
    programs: names or `Program`s.
    settlement: "paper" or "must_run".
    lag_hours: the age of the newest outcome in an observation.
    facility: a `Facility`, or the path of a TOML file.
    features: table columns to show, with their ages in hours: {"real_time_price": [2, 24]}.
    uptime, restart_cost, peak_charge: a site's three rules.
    render_mode: "ansi", "rgb_array" or "human".
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 12}  # noqa: RUF012

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.observation_space, self.action_space = self._single_spaces()
        self.start_row = self.resets = self._length = self._now = 0
        self._flags_at_the_end = self._is_site, not self._is_site  # terminated, truncated
        self._check = ActionCheck(self.task, (len(self.task.programs),))
        self._step = Specialised(step_one)
        self._spec: EnvSpec | None = None
        self._renderer: Renderer | None = None
        if self.render_mode is not None:
            from cryptoas_gym.display import render

            self._renderer = render.Renderer(self.market, self.render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array32, Info]:
        super().reset(seed=seed)
        market, lag = self.market, self.task.lag_hours
        starts, ends = market.episodes.spans(options)
        chosen = self.np_random.integers(len(starts))
        first, end = int(starts[chosen]), int(ends[chosen])
        self.start_row, self._length, self._now = first, end - first, 0
        self.resets += 1
        # All draws are made now, so that they cannot depend on the actions.
        self._drawn = market.draw_deployment(np.arange(first - lag, end), self.np_random)
        self._deployment = self._drawn[lag:].copy()  # each info gets a row of it
        self._hours = market.hours.take(np.arange(first, end))
        self._hours["deployment"] = self._deployment
        self._state = np.array(State(market.allowances_mwh[first], 0.0, 0.0, 0.0))
        self._observations = market.observations[first : end + 1].copy()
        layout = market.layout
        self._observations[:, layout.slots["last_deployment"]] = self._drawn[: self._length + 1]
        if self._is_site:
            self._observations[0, layout.state] = self._state[:3] / layout.units[layout.state]
        nothing, left_mwh = np.zeros(len(self.task.programs)), float(self._state[0])
        time, settlement = int(market.seconds[first]), (0.0,) * 6 + (left_mwh,)
        info = self._info(time, nothing, nothing.copy(), 0.0, settlement)
        if self._renderer is not None:
            self._renderer.start(first, self._length, info)
        return self.observe(), info

    def step(self, action: Array32) -> tuple[Array32, float, bool, bool, Info]:
        now = self._now
        if now == self._length:
            state = "The episode has ended" if now else "No episode has started"
            raise ResetNeeded(f"{state}. Call reset() before step().")
        profile_mw = self._check.shares(action)
        time, real_time_price, settlement = self._step.call(
            self.market.rules, self._hours, self._observations, now, self._state, profile_mw
        )
        info = self._info(time, profile_mw, self._deployment[now], real_time_price, settlement)
        if self._renderer is not None:
            self._renderer.record(info)
        self._now = now = now + 1
        terminated, truncated = self._flags_at_the_end if now == self._length else (False, False)
        return self._observations[now].copy(), settlement[0], terminated, truncated, info

    def observe(self) -> Array32:
        """The coming hour's observation, as it is before any wrapper."""
        observation: Array32 = self._observations[self._now].copy()
        return observation

    def _info(
        self, time: int, profile_mw: Array, deployment: Array, price: float, settlement: Any
    ) -> Info:
        _, capacity_payment, lost_mining, windfall, restart_cost, peak_credit, left_mwh = settlement
        info = {
            "time": time,
            "profile_mw": profile_mw,
            "deployment": deployment,
            "real_time_price": price,
            "capacity_payment": capacity_payment,
            "lost_mining": lost_mining,
            "windfall": windfall,
        }
        if self._is_site:
            info["restart_cost"], info["peak_credit"] = restart_cost, peak_credit
            info["downtime_left_mwh"] = left_mwh
        return info

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Wrappers such as `TimeAwareObservation` read the episodes' length here."""
        # A site's episode terminates, so a time limit made from this must not also truncate it.
        longest = self.market.longest_episode + self._is_site
        self._spec = spec and replace(spec, max_episode_steps=spec.max_episode_steps or longest)

    def render(self) -> Any:
        return None if self._renderer is None else self._renderer.render()

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    @property
    def row(self) -> int:
        """The coming hour's row in the market table."""
        return self.start_row + self._now

    @property
    def state(self) -> State:
        """All that carries over, with the part that no observation shows: not for acting."""
        return State(*self._state.tolist())

    def outcomes_ahead(self, hours: int | None = None) -> Outcome:
        """The episode's next `hours`, or all the rest. It is the future: not for acting."""
        now = self._now
        if now == self._length:
            raise ResetNeeded("No episode is running. Call reset() first.")
        end = None if hours is None else now + self.task.lag_hours + hours
        return self.market.outcomes(self.row, self._drawn[now:end])
