"""What the single and the vector environment share: arguments, spaces and saved states."""

from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from cryptoas_gym.data.load import Source, load_data
from cryptoas_gym.envs.episodes import MONTH, Length
from cryptoas_gym.envs.features import FeaturesArgument
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.envs.market import Market
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.table import DEFAULT_ZONE, TIMEZONE
from cryptoas_gym.tasks.registry import TaskArgument, make_task

Info = dict[str, Any]


class SavedState(NamedTuple):
    """What `get_state` returns. Nothing ever changes it."""

    source: tuple[int, int | None]  # the market's checksum, and the number of environments
    generator: Any
    seed: int | None
    episode: tuple[Any, ...]


class EpisodeLength(int):
    """In a spec, the episodes' own length, as opposed to a time limit that a user set."""


class MarketEnvBase:
    metadata: dict[str, Any]
    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None

    def __init__(
        self,
        *,
        task: TaskArgument = "paper",
        data: Source = "simulated",
        zone: str = DEFAULT_ZONE,
        timezone: str = TIMEZONE,
        period: str = "train",
        episode_hours: Length = "default",
        features: FeaturesArgument | None = None,
        render_mode: str | None = None,
        **task_arguments: Any,
    ) -> None:
        modes = self.metadata["render_modes"]
        if render_mode is not None and render_mode not in modes:
            if not modes:
                raise InputError("The vector environment does not render. Use gymnasium.make.")
            raise unknown("render_mode", render_mode, modes)
        self.render_mode = render_mode
        self.task = make_task(task, **task_arguments)
        if episode_hours == "default":
            episode_hours = MONTH if self.task.monthly else 168
        table = load_data(data, zone)
        self.market = Market(self.task, table, timezone, period, episode_hours, features)
        self.features, self.layout = self.market.features, self.market.layout
        self.observation_names = list(self.layout.names)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that make this environment again, whatever became of the caller's files."""
        market = self.market
        own = {key: getattr(market, key) for key in ("timezone", "period", "episode_hours")}
        return own | {"task": self.task, "data": market.table, "features": self.features}

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and isinstance(spec.kwargs.get("data"), pd.DataFrame):
            spec = replace(spec, kwargs=spec.kwargs | {"data": self.market.table})  # our own copy
        if spec is not None and type(spec.max_episode_steps) is not int:
            # Wrappers such as `TimeAwareObservation` read the episodes' length here. A month
            # terminates, so a time limit made from this must not also truncate it.
            longest = EpisodeLength(self.market.longest_episode + self.task.monthly)
            spec = replace(spec, max_episode_steps=longest)
        self._spec = spec

    def decode(self, observation: ArrayLike) -> Hour:
        """An observation, or a batch of them, back in dollars."""
        return self.layout.decode(observation)

    def describe(self) -> dict[str, Any]:
        """All that a policy's inputs and outputs depend on, as plain JSON."""
        return self.task.describe() | {"observations": self.observation_names}

    def get_state(self) -> SavedState:
        """Save the running episode. It holds the true future, which `set_state` then replays."""
        generator = self._np_random and self._np_random.bit_generator.state
        return SavedState(self._source(), generator, self._np_random_seed, self._save())

    def set_state(self, saved: SavedState) -> None:
        """Go back to a saved state, from this environment or one with the same arguments."""
        if not isinstance(saved, SavedState) or saved.source != self._source():
            raise InputError(
                "set_state needs what get_state returned, in an environment with the same task, "
                "data, features and num_envs as this one."
            )
        self._np_random = saved.generator and generator_at(saved.generator, self._np_random)
        self._np_random_seed = saved.seed
        self._restore(*saved.episode)

    def _source(self) -> tuple[int, int | None]:
        return self.market.checksum, getattr(self, "num_envs", None)

    def _save(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def _restore(self, *episode: Any) -> None:
        raise NotImplementedError

    def _single_spaces(self) -> tuple[Any, Any]:
        actions = len(self.task.programs) + len(self.task.actions)
        return self.layout.space(), Box(-1, 1, (actions,), np.float32)

    def _refuse_reward(self) -> NoReturn:
        raise InputError(
            f"{self.task.name}.settle gave a reward of NaN or infinity. Look for a division by 0, "
            f"or a gap in the data, behind one of {list(self.task.signs)}."
        )


def generator_at(state: Any, spare: np.random.Generator | None) -> np.random.Generator:
    """A generator in this state. To reuse a `spare` one is several times quicker."""
    if spare is None or type(spare.bit_generator).__name__ != state["bit_generator"]:
        spare = np.random.Generator(getattr(np.random, state["bit_generator"])(0))
    spare.bit_generator.state = state
    return spare


def unwrap(env: Any) -> MarketEnvBase:
    """Our environment, from under any wrappers."""
    inner = getattr(env, "unwrapped", env)
    if not isinstance(inner, MarketEnvBase):
        raise InputError(
            f"Expected an environment from gymnasium.make('cryptoas_gym:CryptoAS-v0'), not {env!r}."
        )
    return inner
