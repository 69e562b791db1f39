"""The Gymnasium environment."""

from math import isfinite
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from cryptoas_gym.compiling import Specialised
from cryptoas_gym.envs.actions import ActionCheck
from cryptoas_gym.envs.base import Info, MarketEnvBase
from cryptoas_gym.envs.hour import Outcome, group
from cryptoas_gym.envs.records import Records, records_of
from cryptoas_gym.envs.stepping import observe_one, step_one
from cryptoas_gym.model.arrays import Array, Array32

if TYPE_CHECKING:
    from cryptoas_gym.display.render import Renderer


class CryptoASEnv(MarketEnvBase, gymnasium.Env[Array32, Array32]):
    """A Bitcoin mine that sells capacity to the grid, one market hour a step.

    The rules are those of its `task`. Where that has no state, as in "paper" and "market", actions
    do not change later hours, so a discount of 0 learns best.

    ## Action
    `Box(-1, 1, (programs,))`: the share of the facility committed to each program. It is projected
    onto the feasible set, so a feasible action is taken as it is, and zeros commit nothing.

    ## Observation
    The calendar; the coming hour's program prices, day-ahead price and mining revenues; the
    real-time price and deployments of `lag_hours` ago; and which programs are on offer. Dollars
    are held as `asinh(dollars / 10)`. `observation_names` labels the slots; `decode` undoes it.
    The task's own slots follow, and a user's `features` come last.

    ## Reward
    The sum of the task's `dollars`, which are all in `info`: the gain over not taking part.

    ## Episodes
    An episode starts at a random local midnight, or at `reset(options={"start": "2022-07-07"})`,
    and is truncated after `episode_hours`, which is a reset option too. A monthly task's runs to
    the month's end, and terminates. The option "state" sets where the task's state starts.

    ## Arguments
    task: "paper", "market" or "site", which the id sets; or a `Task`, or "my_module:MyTask".
    data, zone: as in `load_data`.
    timezone: the market's, for the calendar and for midnights.
    period: "train", "validation", "test", "all", or "2022-07-07:2022-07-14" (the end excluded).
    episode_hours: a number, "month", or None, which runs the whole period in order.
    features: table columns to show, with their ages in hours: {"real_time_price": [2, 24]}.
    render_mode: "ansi", "rgb_array" or "human".
    programs: names or `Program`s.
    facility: a `Facility`, or the path of a TOML file.
    settlement, lag_hours, uptime: the task's fields of these names. Any other may be given too.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 12}  # noqa: RUF012

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        task, market = self.task, self.market
        self.observation_space, self.action_space = self._single_spaces()
        self.start_row = self.resets = self._length = self._now = 0
        self._drawn = np.zeros((0, len(task.programs)))
        self._deployments: list[Array] = []  # copies for the coming infos, the next one last
        self._flags_at_the_end = task.monthly, not task.monthly  # terminated, truncated
        self._only_programs = not task.actions
        self._check = ActionCheck(task, (len(task.programs) + len(task.actions),))
        self._step = Specialised(step_one, {"settle": type(task).settle})
        self._observe = Specialised(observe_one)
        # Each array costs time to hand to compiled code, so these travel as one.
        parts = {
            "rules": market.rules,
            "positions": market.positions,
            "lag_hours": [task.lag_hours],
        }
        self._work = records_of(
            parts | {"state": market.new_states(1), "info": market.new_infos(1)}
        )
        self._keys, self._numbers = list(enumerate(task.amounts)), np.zeros(len(task.amounts))
        self._blank_info: Info = dict.fromkeys(market.info_keys, 0.0)
        self._renderer: Renderer | None = None
        if self.render_mode is not None:
            from cryptoas_gym.display import render

            self._renderer = render.Renderer(market, self.render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array32, Info]:
        market, task, given = self.market, self.task, (options or {}).get("state")
        starts, ends = market.episodes.spans(options)
        if given is not None:  # first, as bad options must change nothing
            market.initial_states(starts[:1], given)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        chosen = self.np_random.integers(len(starts))
        first, end = int(starts[chosen]), int(ends[chosen])
        # All draws are made now, so that they cannot depend on the actions.
        drawn = market.draw_deployment(np.arange(first - task.lag_hours, end), self.np_random)
        state = market.initial_states(starts[chosen : chosen + 1], given)[0]
        self._restore(first, 0, drawn, state, ())
        at_start = dict(zip(task.state, state.tolist(), strict=True))
        info: Info = {key: at_start.get(key, 0.0) for key in market.info_keys}
        info["time"] = int(market.arrays["time"][first])
        info["profile_mw"], info["deployment"] = np.zeros((2, len(task.programs)))
        if self._renderer is not None:
            self._renderer.show()
        return self.observe(), info

    def step(self, action: Array32) -> tuple[Array32, float, bool, bool, Info]:
        now = self._now
        if now == self._length:
            self._refuse_step()
        shares, row = self._check.floats(action), self.start_row + now
        market, drawn, numbers = self.market, self._drawn, self._numbers
        observation = market.observations[row + 1].copy()
        reward, time, price = self._step.call(
            self._work, market.hours, row, drawn, now, shares, observation, numbers, False
        )
        if not isfinite(reward):  # the action is unusual: this refuses it, or warns
            shares = self._check.shares(action)
            reward, time, price = self._settle(self._work, shares, observation)
        info = self._blank_info.copy()  # quicker than a dict that has to grow
        info["time"], info["real_time_price"] = time, price
        info["profile_mw"] = shares if self._only_programs else shares[: drawn.shape[1]]
        if not self._deployments:
            self._deployments = list(drawn[now + self.task.lag_hours :][:64].copy()[::-1])
        info["deployment"] = self._deployments.pop()
        values = numbers.tolist()
        for place, key in self._keys:
            info[key] = values[place]
        if self._renderer is not None:
            self._renderer.record(info)
        self._now = now = now + 1
        terminated, truncated = self._flags_at_the_end if now == self._length else (False, False)
        return observation, reward, terminated, truncated, info

    def observe(self) -> Array32:
        """The coming hour's observation, as it is before any wrapper."""
        if not self._length:
            self._refuse_step()
        observation: Array32 = self.market.observations[self.row].copy()
        self._observe.call(self._work, self._drawn, self._now, observation)
        return observation

    def what_if(self, actions: ArrayLike) -> tuple[Array32, Array]:
        """The observation and the reward that each of these actions would bring in the coming hour.

        It changes nothing. It is hindsight, for training: a policy that is scored must not use it.
        """
        if self._now == self._length:
            self._refuse_step()
        tried = self._check.several(actions)
        observations = self.market.observations[[self.row + 1] * len(tried)]
        rewards = [
            self._settle(self._work.copy(), shares, observation)[0]
            for shares, observation in zip(tried, observations, strict=True)
        ]
        return observations, np.array(rewards)

    def _settle(self, work: Records, shares: Array, observation: Array32) -> Any:
        hour = self.market.hours, self.row, self._drawn, self._now
        found = self._step.call(work, *hour, shares, observation, self._numbers, True)
        if not isfinite(found[0]):
            self._refuse_reward()
        return found

    def _save(self) -> tuple[Any, ...]:
        drawing = () if self._renderer is None else tuple(self._renderer.infos)
        return self.start_row, self._now, self._drawn, self._state_numbers().copy(), drawing

    def _restore(self, *episode: Any) -> None:
        self.start_row, self._now, drawn, self._state_numbers()[:], drawing = episode
        self.resets += drawn is not self._drawn
        self._drawn, self._deployments = drawn, []
        self._length = max(len(drawn) - self.task.lag_hours, 0)
        if self._renderer is not None:
            self._renderer.start(self.row - len(drawing), self.start_row + self._length, drawing)

    def _state_numbers(self) -> Array:
        numbers: Array = self._work["state"]["numbers"][0]
        return numbers

    def _refuse_step(self) -> None:
        state = "The episode has ended" if self._now else "No episode has started"
        raise ResetNeeded(f"{state}. Call reset() before step().")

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
    def state(self) -> Any:
        """All that carries over, with any part that no observation shows: not for acting."""
        return group(dict(zip(self.task.state, self._state_numbers().tolist(), strict=True)))

    def outcomes_ahead(self, hours: int | None = None) -> Outcome:
        """The episode's next `hours`, or all the rest. It is the future: not for acting."""
        now = self._now
        if now == self._length:
            raise ResetNeeded("No episode is running. Call reset() first.")
        end = None if hours is None else now + self.task.lag_hours + hours
        return self.market.outcomes(self.row, self._drawn[now:end])
