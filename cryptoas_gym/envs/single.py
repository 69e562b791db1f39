"""The Gymnasium environment."""

from itertools import accumulate, pairwise
from math import hypot
from operator import itemgetter, mul
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from cryptoas_gym.envs.base import LARGEST_USUAL_ACTION, MarketEnvBase
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.model.arrays import Array32
from cryptoas_gym.model.costs import exposure, fill, windfall
from cryptoas_gym.model.fast_projection import project_one

if TYPE_CHECKING:
    from cryptoas_gym.display.render import Renderer


class CryptoASEnv(MarketEnvBase, gymnasium.Env[Array32, Array32]):
    """A Bitcoin mine that sells capacity to the grid, one market hour a step.

    Actions do not change later hours, so this is a contextual bandit: a discount of 0 learns best.

    ## Action
    `Box(-1, 1, (programs,))`: the share of the facility committed to each program. It is projected
    onto the feasible set, so a feasible action is taken as it is, and zeros commit nothing.

    ## Observation
    The calendar; the coming hour's program prices, day-ahead price and mining revenues; the
    real-time price and deployments of `lag_hours` ago; and which programs are on offer. Dollars
    are held as `asinh(dollars / 10)`. `observation_names` labels the slots; `decode` undoes it.

    ## Reward
    `capacity_payment - lost_mining` in dollars, both in `info`: the gain over not taking part.

    ## Episodes
    An episode starts at a random local midnight, or at `reset(options={"start": "2022-07-07"})`,
    and is truncated after `episode_hours`, which is a reset option too.

    ## Arguments
    data, zone: as in `load_data`.
    timezone: the market's, for the calendar and for midnights.
    period: "train", "validation", "test", "all", or "2022-07-07:2022-07-14" (the end excluded).
    episode_hours: None runs the whole period in order.
    task: "paper" or "market". The id sets it, and it gives the next four their defaults.
    programs: names or `Program`s.
    settlement: "paper" or "must_run".
    lag_hours: the age of the newest outcome in an observation.
    facility: a `Facility`, or the path of a TOML file.
    render_mode: "ansi", "rgb_array" or "human".
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 12}  # noqa: RUF012

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.observation_space, self.action_space = self._single_spaces()
        self.start_row = self._hours = self._now = 0
        self._programs = len(self.task.programs)
        widths = [1, *[self._programs] * 3, *[len(self.task.facility.machines)] * 2]
        self._columns = [slice(*ends) for ends in pairwise(accumulate(widths))]  # of `packed`
        self._split = itemgetter(0, *self._columns)
        self._renderer: Renderer | None = None
        if self.render_mode is not None:
            from cryptoas_gym.display import render

            self._renderer = render.Renderer(self.market, self.render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array32, dict[str, Any]]:
        super().reset(seed=seed)
        market, lag, programs = self.market, self.task.lag_hours, self._programs
        starts, hours = market.choose_episodes(self.np_random, 1, options)
        self.start_row = first = int(starts[0])
        self._hours, self._now = hours, 0
        # All draws are made now, so that they cannot depend on the actions.
        self._drawn = market.draw_deployment(np.arange(first - lag, first + hours), self.np_random)
        self._deployment = self._drawn[lag:]
        self._observations = market.observations[first : first + hours + 1].copy()
        self._observations[:, market.layout.slots["last_deployment"]] = self._drawn[: hours + 1]
        self._packed = market.packed[first : first + hours].copy()
        self._packed[:, self._columns[2]] = exposure(self._deployment, self.task.downward)
        self._first_time = int(market.seconds[first])
        info = {
            "time": self._first_time,
            "profile_mw": np.zeros(programs),
            "deployment": np.zeros(programs),
            "real_time_price": 0.0,
            "capacity_payment": 0.0,
            "lost_mining": 0.0,
            "windfall": 0.0,
        }
        if self._renderer is not None:
            self._renderer.start(self.start_row, hours)
        return self._observations[0].copy(), info

    def step(self, action: Array32) -> tuple[Array32, float, bool, bool, dict[str, Any]]:
        now = self._now
        if now == self._hours:
            state = "The episode has ended" if now else "No episode has started"
            raise ResetNeeded(f"{state}. Call reset() before step().")
        # Plain floats: on a handful of numbers, Python is several times quicker than NumPy.
        hour = self._split(self._packed[now].tolist())
        real_time_price, prices, limits_mw, exposed, margins, capacities_mw = hour

        profile_mw = project_one(self._asked_mw(action), self._capacity_mw, limits_mw)
        payment = sum(map(mul, prices, profile_mw))
        shed_mw = sum(map(mul, exposed, profile_mw))
        shed = fill(shed_mw, capacities_mw, min)
        lost, extra = sum(map(mul, margins, shed)), 0.0
        if margins[0] < 0:
            extra = windfall(shed, sum(profile_mw) - shed_mw, margins, capacities_mw, min)
            if self._must_run:
                lost, extra = lost + extra, 0.0

        info = {
            "time": self._first_time + 3600 * now,
            "profile_mw": np.array(profile_mw),
            "deployment": self._deployment[now].copy(),
            "real_time_price": real_time_price,
            "capacity_payment": payment,
            "lost_mining": lost,
            "windfall": extra,
        }
        self._now = now = now + 1
        if self._renderer is not None:
            self._renderer.record(info)
        return self._observations[now].copy(), payment - lost, False, now == self._hours, info

    def render(self) -> Any:
        return None if self._renderer is None else self._renderer.render()

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def outcomes_ahead(self, hours: int | None = None) -> Outcome:
        """The episode's next `hours`, or all the rest. It is the future: not for acting."""
        now = self._now
        if now == self._hours:
            raise ResetNeeded("No episode is running. Call reset() first.")
        end = None if hours is None else now + self.task.lag_hours + hours
        return self.market.outcomes(self.start_row + now, self._drawn[now:end])

    def _asked_mw(self, action: Any) -> list[float]:
        try:
            shares = action.tolist()
            # NaN fails the comparison, and a nested list raises.
            usual = hypot(*shares) <= LARGEST_USUAL_ACTION
        except (AttributeError, TypeError):
            usual = False
        if not usual or len(shares) != self._programs:
            shares = self._checked(action, (self._programs,)).tolist()
        capacity_mw = self._capacity_mw
        return [share * capacity_mw for share in shares]
