"""One training run: what defines it, and what its folder holds. Nothing here imports torch."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import pandas as pd

from baselines.agents.policies.policy import POLICY_FILE
from baselines.learning.augment import MOST_YEARS, training_table
from baselines.learning.settings import Settings, settings_for
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.market import Market
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import check_count
from cryptoas_gym.table import SITE_COLUMNS, TIMEZONE, has_hash, table_hash
from cryptoas_gym.tasks import Task
from cryptoas_gym.tasks.identity import differences
from cryptoas_gym.tasks.registry import TaskArgument, env_id, make_task

FORMAT = 1
RECORD_FILE = "run.json"
MODEL_FILE = "model.zip"
CHECKPOINT_FILE = "checkpoint.zip"
Record = dict[str, Any]
# What the definition of an earlier release means, where it lacks these keys.
_IF_ABSENT = {"discount": 0.0, "features": {}, "timezone": TIMEZONE}
_OWN_KEYS = ("algorithm", "steps", "seed", *_IF_ABSENT, "observations", "data_hash")


@dataclass(frozen=True, eq=False)
class TrainingRun:
    """It holds its data and no paths, so that it can travel to another machine."""

    algorithm: str
    table: pd.DataFrame
    task: TaskArgument = "paper"
    facility: dict[str, Any] | None = None  # a facility file's content
    steps: int | None = None
    seed: int = 0
    features: dict[str, Any] | None = None
    discount: float | None = None
    timezone: str = TIMEZONE

    @property
    def rules(self) -> Task:
        """The task, with the facility file applied."""
        return make_task(self.task, facility=self.facility)

    @property
    def settings(self) -> Settings:
        return settings_for(self.algorithm, self.rules, self.discount)

    @property
    def arguments(self) -> dict[str, Any]:
        """What every environment of this run is made with, whatever its data and period."""
        return {"task": self.rules, "features": self.features, "timezone": self.timezone}

    @property
    def reads_load(self) -> bool:
        return self.rules.reads_load or not set(SITE_COLUMNS).isdisjoint(self.features or {})

    def env(self, period: str, table: pd.DataFrame | None = None) -> Any:
        """Its one episode is the whole period, of the run's own table or of another."""
        data = self.table if table is None else table
        return gymnasium.make(
            env_id(self.task), data=data, period=period, episode_hours=None, **self.arguments
        )

    def vector_env(self, count: int, table: pd.DataFrame, **changes: Any) -> Any:
        arguments: dict[str, Any] = self.arguments | {"data": table, "period": "all"} | changes
        return gymnasium.make_vec(env_id(self.task), count, **arguments)

    def definition(self) -> Record:
        """Two runs are the same if these are. Bad input fails here, before any training."""
        settings = self.settings
        steps = settings.steps if self.steps is None else self.steps
        check_count("steps", steps)
        check_count("seed", self.seed, least=0)
        self.env("validation")
        train = self.env("train")
        return {
            "algorithm": self.algorithm,
            "steps": steps,
            "seed": self.seed,
            "discount": settings.arguments.get("gamma"),
            "features": train.unwrapped.features,
            "timezone": self.timezone,
            **train.unwrapped.describe(),
            "data_hash": table_hash(self.table, reads_load=self.reads_load),
        }


@dataclass(frozen=True, eq=False)
class Round:
    """All that an algorithm is told for one round of a run."""

    run: TrainingRun
    settings: Settings  # those that the run began with
    env: Any  # of the training period: read no row of its table from `market.end_row` on
    number: int  # from 0
    count: int  # of the run's rounds
    steps: int  # the hours to train on in this round
    rng: np.random.Generator  # for every draw, so that a resumed run ends the same

    @property
    def learning_rate(self) -> float:
        return self.settings.learning_rate * (1 - self.number / self.count)

    @property
    def market(self) -> Market:
        return unwrap(self.env).market

    def new_table(self) -> pd.DataFrame:
        """New years, resampled from the training period."""
        # Even a short round needs many months, since each has only one level of prices.
        years = min(max(math.ceil(self.steps / 8760), MOST_YEARS // 2), MOST_YEARS)
        return training_table(self.env, int(self.rng.integers(2**31)), years)


def read_record(folder: Path, run: TrainingRun) -> Record | None:
    """The folder's record, if it has one. A folder that holds another run is refused."""
    path, definition = folder / RECORD_FILE, run.definition()
    if not path.exists():
        for name in (POLICY_FILE, MODEL_FILE, CHECKPOINT_FILE):
            if (folder / name).exists():
                raise InputError(
                    f"{folder} holds a {name} from a different run. Choose another --out."
                )
        return None
    try:
        record: Record = json.loads(path.read_text(encoding="utf-8"))
        stored = _IF_ABSENT | dict(record["definition"])
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a record of a training run. Choose another --out."
        ) from None
    if record.get("format") != FORMAT:
        raise InputError(
            f"{path} has format {record.get('format')}, from a later release. Upgrade."
        )
    if has_hash(run.table, stored.get("data_hash"), reads_load=run.reads_load):
        stored["data_hash"] = definition["data_hash"]
    changed = differences(stored, definition)
    changed += [key for key in _OWN_KEYS if stored.get(key) != definition[key]]
    if changed:
        key = changed[0]
        others = f" (also: {', '.join(changed[1:])})" if changed[1:] else ""
        raise InputError(
            f"{folder} holds a different run: its {key} is {stored.get(key)}, not "
            f"{definition.get(key)}{others}. Choose another --out, or repeat the first command."
        )
    return record
