"""What the single and the vector environment share: arguments, spaces and the check of actions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from cryptoas_gym.data.load import Source, load_data
from cryptoas_gym.envs.episodes import MONTH, Length
from cryptoas_gym.envs.features import FeaturesArgument
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.envs.market import Market
from cryptoas_gym.envs.task import FacilityArgument, ProgramsArgument, make_task
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.table import DEFAULT_ZONE, TIMEZONE

Info = dict[str, Any]


class MarketEnvBase:
    metadata: dict[str, Any]

    def __init__(
        self,
        *,
        task: str = "paper",
        data: Source = "simulated",
        zone: str = DEFAULT_ZONE,
        timezone: str = TIMEZONE,
        period: str = "train",
        episode_hours: Length = "default",
        programs: ProgramsArgument | None = None,
        settlement: str | None = None,
        lag_hours: int | None = None,
        facility: FacilityArgument | None = None,
        features: FeaturesArgument | None = None,
        uptime: float | None = None,
        restart_cost: float | None = None,
        peak_charge: float | None = None,
        render_mode: str | None = None,
    ) -> None:
        modes = self.metadata["render_modes"]
        if render_mode is not None and render_mode not in modes:
            if not modes:
                raise InputError("The vector environment does not render. Use gymnasium.make.")
            raise unknown("render_mode", render_mode, modes)
        self.render_mode = render_mode
        rules = {"uptime": uptime, "restart_cost": restart_cost, "peak_charge": peak_charge}
        self.task = make_task(task, programs, facility, settlement, lag_hours, **rules)
        self._is_site = self.task.site is not None
        if episode_hours == "default":
            episode_hours = MONTH if self._is_site else 168
        table = load_data(data, zone)
        self.market = Market(self.task, table, timezone, period, episode_hours, features)
        self.features, self.layout = self.market.features, self.market.layout
        self.observation_names = list(self.layout.names)

    def decode(self, observation: ArrayLike) -> Hour:
        """An observation, or a batch of them, back in dollars."""
        return self.layout.decode(observation)

    def _single_spaces(self) -> tuple[Any, Any]:
        return self.layout.space(), Box(-1, 1, (len(self.task.programs),), np.float32)


def profit_of(info: Mapping[str, Any]) -> Any:
    """The reward in dollars, whatever a wrapper has made of it."""
    earned = info["capacity_payment"] - info["lost_mining"]
    return earned - info.get("restart_cost", 0) + info.get("peak_credit", 0)


def unwrap(env: Any) -> MarketEnvBase:
    """Our environment, from under any wrappers."""
    inner = getattr(env, "unwrapped", env)
    if not isinstance(inner, MarketEnvBase):
        raise InputError(
            f"Expected an environment from gymnasium.make('cryptoas_gym:CryptoAS-v0'), not {env!r}."
        )
    return inner
