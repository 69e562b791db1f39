"""Train in rounds, keep the policy that does best on validation, and survive a kill.

This file knows no algorithm. Each is a module with a `train_round`, which `settings.MODULES` names.
"""

import json
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import torch

from baselines.agents.learned import describe_task
from baselines.agents.policies.policy import POLICY_FILE, Policy
from baselines.evaluation.provenance import hours_seen, package_versions
from baselines.evaluation.rollout import evaluate, period_outcomes, profit
from baselines.learning.run import (
    CHECKPOINT_FILE,
    MODEL_FILE,
    RECORD_FILE,
    Record,
    Round,
    Run,
    read_record,
)
from baselines.learning.settings import MODULES, STABLE_BASELINES, Settings
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import atomic_path, make_folder, write_bytes, write_json
from cryptoas_gym.model import project

Curve = list[dict[str, float]]
# From what the last round saved, which is empty at first, to what this one saves, and its policy.
TrainRound = Callable[[bytes, Round], tuple[bytes, Policy]]


def train(
    run: Run, folder: Path, progress: Callable[[float], object] = lambda done: None
) -> Record:
    """Train into `folder`, or go on from its checkpoint. Returns what `run.json` holds."""
    record = read_record(folder, run)
    if record is None:
        make_folder(folder)
        record = run.new_record() | {"versions": package_versions("stable-baselines3", "torch")}
        write_json(folder / RECORD_FILE, record)
    if not record["finished"]:
        with _one_thread():
            curve = _train_rounds(run, record, folder, progress)
        best = max(curve, key=lambda point: point["validation_profit_per_hour"])
        record |= {"finished": True, "best": best, "curve": curve}
        write_json(folder / RECORD_FILE, record)
    for leftover in [folder / CHECKPOINT_FILE, *folder.glob(".partial-*")]:
        leftover.unlink(missing_ok=True)
    return record


def _train_rounds(
    run: Run, record: Record, folder: Path, progress: Callable[[float], object]
) -> Curve:
    train_round: TrainRound = import_module(MODULES[run.algorithm]).train_round
    settings = Settings(**record["settings"])  # the run's own, even after an upgrade
    market, validation = unwrap(run.env("train")).market, run.env("validation")
    validate = (_hour_by_hour if run.task == "site" else _all_hours_at_once)(validation)
    about = {key: record[key] for key in ("data", "settings", "versions")} | {
        "algorithm": run.algorithm,
        "seed": run.seed,
        "task": describe_task(validation),
        "features": unwrap(validation).features,
        "seen": hours_seen(market, unwrap(validation).market),
    }
    # The hours trained on by each round's end, in whole rollouts.
    rollouts = math.ceil(record["definition"]["steps"] / settings.rollout_steps)
    count = min(settings.rounds, rollouts)
    ends = [settings.rollout_steps * (rollouts * number // count) for number in range(count + 1)]

    saved, curve = _read_checkpoint(folder / CHECKPOINT_FILE)
    for number in range(len(curve), count):
        progress(number / count)
        # Every round starts from saved bytes and its own seed, so a kill changes nothing.
        rng, steps = np.random.default_rng([run.seed, number]), ends[number + 1]
        this = Round(run, settings, market, number, count, steps - ends[number], rng)
        saved, policy = train_round(saved, this)

        policy = replace(policy, about=about | policy.about | {"steps": steps})
        earned = validate(policy)
        if all(earned > point["validation_profit_per_hour"] for point in curve):
            policy.save(folder / POLICY_FILE)
            if MODULES[run.algorithm] == STABLE_BASELINES:
                write_bytes(folder / MODEL_FILE, saved)
        curve.append({"steps": steps, "validation_profit_per_hour": earned})
        with atomic_path(folder / CHECKPOINT_FILE) as path, zipfile.ZipFile(path, "w") as archive:
            archive.writestr("model", saved)
            archive.writestr("curve", json.dumps(curve))
    return curve


def _hour_by_hour(env: Any) -> Callable[[Policy], float]:
    return lambda policy: evaluate(policy, env).profit_per_hour


def _all_hours_at_once(env: Any) -> Callable[[Policy], float]:
    """The same profit, sooner, where no action changes a later observation."""
    hours, inner = period_outcomes(env, seed=0), unwrap(env)
    observations, task = inner.market.layout.encode(hours), inner.task

    def validate(policy: Policy) -> float:
        capacity_mw = task.facility.capacity_mw
        asked_mw = policy(observations).astype(float) * capacity_mw
        profiles_mw = project(asked_mw, capacity_mw, task.limits_mw * hours.on_offer)
        return float(profit(task, profiles_mw, hours).mean())

    return validate


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _read_checkpoint(path: Path) -> tuple[bytes, Curve]:
    if not path.exists():
        return b"", []
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.read("model"), json.loads(archive.read("curve"))
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise InputError(
            f"{path} is damaged. Delete it to train this run from the start."
        ) from None
