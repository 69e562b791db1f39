"""Train in rounds, keep the policy that does best on validation, and survive a kill.

This file knows no algorithm. Each is a module with a `train_round`, which `settings.MODULES` names.
"""

import json
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import torch

from baselines.agents.policies.policy import POLICY_FILE, Policy, load_policy
from baselines.evaluation.provenance import hours_seen, package_versions
from baselines.evaluation.rollout import evaluate
from baselines.learning.augment import training_table
from baselines.learning.run import (
    CHECKPOINT_FILE,
    FORMAT,
    MODEL_FILE,
    RECORD_FILE,
    Record,
    Round,
    TrainingRun,
    read_record,
)
from baselines.learning.settings import MODULES, STABLE_BASELINES, Settings
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import atomic_path, make_folder, write_bytes, write_json
from cryptoas_gym.table import describe_origin

Curve = list[dict[str, float]]
# From what the last round saved, which is empty at first, to what this one saves, and its policy.
TrainRound = Callable[[bytes, Round], tuple[bytes, Policy]]


def train(
    run: TrainingRun, folder: Path, progress: Callable[[float], object] = lambda done: None
) -> Record:
    """Train into `folder`, or go on from its checkpoint. Returns what `run.json` holds."""
    record = read_record(folder, run)
    if record is None:
        make_folder(folder)
        record = {
            "format": FORMAT,
            "definition": run.definition(),
            "data": describe_origin(run.table),
            "settings": asdict(run.settings),
            "finished": False,
            "versions": package_versions("stable-baselines3", "torch"),
        }
        write_json(folder / RECORD_FILE, record)
    if not record["finished"]:
        with _one_thread():
            curve = _train_rounds(run, record, folder, progress)
        policy = load_policy(folder)
        replace(policy, about=policy.about | {"finished": True}).save(folder / POLICY_FILE)
        record |= {"finished": True, "best": max(curve, key=_merit), "curve": curve}
        write_json(folder / RECORD_FILE, record)
    for leftover in [folder / CHECKPOINT_FILE, *folder.glob(".partial-*")]:
        leftover.unlink(missing_ok=True)
    return record


def _train_rounds(
    run: TrainingRun, record: Record, folder: Path, progress: Callable[[float], object]
) -> Curve:
    train_round: TrainRound = import_module(MODULES[run.algorithm]).train_round
    settings = Settings(**record["settings"])  # the run's own, even after an upgrade
    training, validation = run.env("train"), run.env("validation")
    resampled = None
    if years := settings.validation_years:
        resampled = run.vector_env(24 * years, training_table(validation, years=years))
    about = {key: record[key] for key in ("data", "settings", "versions")} | {
        "algorithm": run.algorithm,
        "seed": run.seed,
        "task": unwrap(validation).describe(),
        "features": unwrap(validation).features,
        "seen": hours_seen(unwrap(training).market, unwrap(validation).market),
        "finished": False,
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
        this = Round(run, settings, training, number, count, steps - ends[number], rng)
        saved, policy = train_round(saved, this)

        policy = replace(policy, about=about | policy.about | {"steps": steps})
        earned = evaluate(policy, validation).profit_per_hour
        point = {"steps": steps, "validation_profit_per_hour": earned}
        if resampled is not None:
            point["resampled_profit_per_hour"] = _profit_per_hour(policy, resampled)
        if all(_merit(point) > _merit(earlier) for earlier in curve):
            policy.save(folder / POLICY_FILE)
            if MODULES[run.algorithm] == STABLE_BASELINES:
                write_bytes(folder / MODEL_FILE, saved)
        curve.append(point)
        with atomic_path(folder / CHECKPOINT_FILE) as path, zipfile.ZipFile(path, "w") as archive:
            archive.writestr("model", saved)
            archive.writestr("curve", json.dumps(curve))
    return curve


def _merit(point: dict[str, float]) -> float:
    """One year's score swings by a whole peak from round to round, so prefer many years'."""
    return point.get("resampled_profit_per_hour", point["validation_profit_per_hour"])


def _profit_per_hour(policy: Policy, envs: Any) -> float:
    """Over the first episode of each environment, which is the same in every call."""
    observations, _ = envs.reset(seed=0)
    running, dollars, hours = np.ones(envs.num_envs, bool), 0.0, 0
    while running.any():
        observations, rewards, terminated, truncated, _ = envs.step(policy(observations))
        dollars, hours = dollars + rewards[running].sum(), hours + running.sum()
        running &= ~(terminated | truncated)
    return float(dollars / hours)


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
