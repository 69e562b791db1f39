"""One training run: what defines it, and what its folder holds. Nothing here imports torch."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.agents.learned import POLICY_FILE, describe_task
from baselines.evaluation.rollout import make_env
from baselines.learning.settings import settings_for
from cryptoas_gym.data.table import describe_origin, table_hash
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import check_count

FORMAT = 1
RECORD_FILE = "run.json"
MODEL_FILE = "model.zip"
CHECKPOINT_FILE = "checkpoint.zip"
Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Run:
    """It holds its data and no paths, so that it can travel to another machine."""

    algorithm: str
    table: pd.DataFrame
    task: str = "paper"
    facility: dict[str, Any] | None = None  # a facility file's content
    steps: int | None = None
    seed: int = 0

    def env(self, period: str) -> Any:
        return make_env(self.task, data=self.table, facility=self.facility, period=period)

    def definition(self) -> Record:
        """Two runs are the same if these are. Bad input fails here, before any training."""
        steps = settings_for(self.algorithm).steps if self.steps is None else self.steps
        check_count("steps", steps)
        check_count("seed", self.seed, least=0)
        self.env("validation")
        train = self.env("train")
        return {
            "algorithm": self.algorithm,
            "steps": steps,
            "seed": self.seed,
            **describe_task(train),
            "deployment_rules": [repr(p.deployment) for p in train.unwrapped.task.programs],
            "price_columns": [p.price_column for p in train.unwrapped.task.programs],
            "data_hash": table_hash(self.table),
        }

    def new_record(self) -> Record:
        return {
            "format": FORMAT,
            "definition": self.definition(),
            "data": describe_origin(self.table),
            "settings": asdict(settings_for(self.algorithm)),
            "finished": False,
        }


def read_record(folder: Path, definition: Record) -> Record | None:
    """The folder's record, if it has one. A folder that holds another run is refused."""
    path = folder / RECORD_FILE
    if not path.exists():
        for name in (POLICY_FILE, MODEL_FILE, CHECKPOINT_FILE):
            if (folder / name).exists():
                raise InputError(
                    f"{folder} holds a {name} from a different run. Choose another --out."
                )
        return None
    try:
        record: Record = json.loads(path.read_text(encoding="utf-8"))
        stored = dict(record["definition"])
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a record of a training run. Choose another --out."
        ) from None
    if record.get("format") != FORMAT:
        raise InputError(
            f"{path} has format {record.get('format')}, from a later release. Upgrade."
        )
    changed = [key for key in definition if stored.get(key) != definition[key]]
    if changed:
        key = changed[0]
        others = f" (also: {', '.join(changed[1:])})" if changed[1:] else ""
        raise InputError(
            f"{folder} holds a different run: its {key} is {stored.get(key)}, not "
            f"{definition[key]}{others}. Choose another --out, or repeat the first command."
        )
    return record
