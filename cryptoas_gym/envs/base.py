"""What the single and the vector environment share: arguments, spaces and the check of actions."""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from cryptoas_gym.data.load import Source, load_data
from cryptoas_gym.data.table import DEFAULT_ZONE, TIMEZONE
from cryptoas_gym.envs.market import Market
from cryptoas_gym.envs.observation import Hour
from cryptoas_gym.envs.task import FacilityArgument, ProgramsArgument, make_task
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.arrays import Array

# An unclipped Gaussian policy strays outside [-1, 1], but seldom this far.
LARGEST_USUAL_ACTION = 4.0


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
        episode_hours: int | None = 168,
        programs: ProgramsArgument | None = None,
        settlement: str | None = None,
        lag_hours: int | None = None,
        facility: FacilityArgument | None = None,
        render_mode: str | None = None,
    ) -> None:
        modes = self.metadata["render_modes"]
        if render_mode is not None and render_mode not in modes:
            if not modes:
                raise InputError("The vector environment does not render. Use gymnasium.make.")
            raise unknown("render_mode", render_mode, modes)
        self.render_mode = render_mode
        self.task = make_task(task, programs, facility, settlement, lag_hours)
        self.market = Market(self.task, load_data(data, zone), timezone, period, episode_hours)
        self.observation_names = list(self.market.layout.names)
        self._capacity_mw = self.task.facility.capacity_mw
        self._must_run = self.task.settlement == "must_run"
        self._warned_of_mw = False

    def decode(self, observation: ArrayLike) -> Hour:
        """An observation, or a batch of them, back in dollars."""
        return self.market.layout.decode(observation)

    def _single_spaces(self) -> tuple[Any, Any]:
        return self.market.layout.space(), Box(-1, 1, (len(self.task.programs),), np.float32)

    def _checked(self, action: Any, shape: tuple[int, ...]) -> Array:
        """The slow path, for any action that is not plainly fine."""
        wanted = f"shape {shape}: a share of the facility for each of {self.task.program_names}"
        try:
            shares: Array = np.asarray(action, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"An action must be numbers of {wanted}. Got {action!r}.") from None
        if shares.shape != shape:
            raise InputError(f"An action must have {wanted}. Got shape {shares.shape}.")
        if not np.isfinite(shares).all():
            raise InputError("The action holds NaN or infinity. Has the policy diverged?")
        largest = np.abs(shares).max()
        if largest > LARGEST_USUAL_ACTION and not self._warned_of_mw:
            self._warned_of_mw = True
            warnings.warn(
                f"An action of {largest:g} looks like MW. Actions are shares of the facility, "
                f"from -1 to 1: divide MW by {self._capacity_mw:g}.",
                stacklevel=3,
            )
        return shares.clip(-1e6, 1e6)  # further out, rounding would swamp the projection


def unwrap(env: Any) -> MarketEnvBase:
    """Our environment, from under any wrappers."""
    inner = getattr(env, "unwrapped", env)
    if not isinstance(inner, MarketEnvBase):
        raise InputError(
            f"Expected an environment from gymnasium.make('cryptoas_gym:CryptoAS-v0'), not {env!r}."
        )
    return inner
