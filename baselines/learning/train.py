"""Train in rounds, keep the policy that does best on validation, and survive a kill."""

import io
import json
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch

from baselines.agents.learned import POLICY_FILE, Policy, describe_task
from baselines.evaluation.provenance import hours_seen, package_versions
from baselines.evaluation.rollout import period_outcomes, profit
from baselines.learning.augment import Hurdle, varied_table
from baselines.learning.network import algorithm_class, export, new_model
from baselines.learning.run import (
    CHECKPOINT_FILE,
    MODEL_FILE,
    RECORD_FILE,
    Record,
    Run,
    read_record,
)
from baselines.learning.settings import ROUNDS, Settings
from baselines.learning.vec_env import SB3VecEnv
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.market import Market
from cryptoas_gym.envs.task import env_id
from cryptoas_gym.envs.wrappers import ScaleRewardVector
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import atomic_path, make_folder, write_bytes, write_json
from cryptoas_gym.model import project

Curve = list[dict[str, float]]


def train(
    run: Run, folder: Path, progress: Callable[[float], object] = lambda done: None
) -> Record:
    """Train into `folder`, or go on from its checkpoint. Returns what `run.json` holds."""
    fresh = run.new_record()
    record = read_record(folder, fresh["definition"])
    if record is None:
        make_folder(folder)
        record = fresh | {"versions": package_versions("stable-baselines3", "torch")}
        write_json(folder / RECORD_FILE, record)
    if not record["finished"]:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # networks this small gain nothing from more
        try:
            curve = _train_rounds(run, record, folder, progress)
        finally:
            torch.set_num_threads(threads)
        best = max(curve, key=lambda point: point["validation_profit_per_hour"])
        record |= {"finished": True, "best": best, "curve": curve}
        write_json(folder / RECORD_FILE, record)
    for leftover in [folder / CHECKPOINT_FILE, *folder.glob(".partial-*")]:
        leftover.unlink(missing_ok=True)
    return record


def _train_rounds(
    run: Run, record: Record, folder: Path, progress: Callable[[float], object]
) -> Curve:
    settings = Settings(**record["settings"])  # the run's own, even after an upgrade
    market, validation = unwrap(run.env("train")).market, run.env("validation")
    validate = _validator(validation)
    about = {key: record[key] for key in ("data", "settings", "versions")} | {
        "algorithm": run.algorithm,
        "seed": run.seed,
        "task": describe_task(validation),
        "seen": hours_seen(market, unwrap(validation).market),
    }
    rollout = settings.num_envs * settings.arguments.get("n_steps", 32)
    rollouts = math.ceil(record["definition"]["steps"] / rollout)
    rounds = min(ROUNDS, rollouts)

    saved, curve = _read_checkpoint(folder / CHECKPOINT_FILE)
    for number in range(len(curve), rounds):
        progress(number / rounds)
        # Every round starts from the saved model and its own seed, so a kill changes nothing.
        rng = np.random.default_rng([run.seed, number])
        env = _training_env(run, market, settings.num_envs, rng)
        seed = int(rng.integers(2**31))
        steps = rollout * (rollouts * (number + 1) // rounds - rollouts * number // rounds)
        saved = saved or _to_bytes(new_model(run.algorithm, settings, env, seed))
        rate = settings.learning_rate * (1 - number / rounds)
        model = algorithm_class(run.algorithm).load(
            io.BytesIO(saved), env, device="cpu", seed=seed, learning_rate=rate
        )
        if run.algorithm != "ppo":
            # The replay buffer starts empty. Random actions fill it, and keep the critic broad.
            model.learning_starts = model.num_timesteps + steps // 4
        if run.algorithm == "td3":
            # An actor that follows an untrained critic runs into a corner, and stays there.
            model.policy_delay = (
                settings.arguments["policy_delay"] if number >= rounds // 8 else 10**9
            )
        model.learn(steps, reset_num_timesteps=False)

        saved, policy = _to_bytes(model), export(model, about | {"steps": model.num_timesteps})
        earned = validate(policy)
        if all(earned > point["validation_profit_per_hour"] for point in curve):
            policy.save(folder / POLICY_FILE)
            write_bytes(folder / MODEL_FILE, saved)
        curve.append({"steps": model.num_timesteps, "validation_profit_per_hour": earned})
        with atomic_path(folder / CHECKPOINT_FILE) as path, zipfile.ZipFile(path, "w") as archive:
            archive.writestr("model", saved)
            archive.writestr("curve", json.dumps(curve))
    return curve


def _training_env(run: Run, market: Market, num_envs: int, rng: np.random.Generator) -> SB3VecEnv:
    vector = gymnasium.make_vec(
        env_id(run.task),
        num_envs,
        data=varied_table(market, rng),
        facility=run.facility,
        period="all",  # the varied table ends with the training period
        episode_hours=min(168, market.end_row - market.first_row),
        autoreset_mode="SameStep",
    )
    if market.task.settlement == "must_run":
        vector = Hurdle(vector)
    return SB3VecEnv(ScaleRewardVector(vector))


def _validator(env: Any) -> Callable[[Policy], float]:
    """A policy's profit an hour, as `evaluate` finds it, but for all the hours at once."""
    hours, inner = period_outcomes(env, seed=0), unwrap(env)
    observations, task = inner.market.layout.encode(hours), inner.task

    def validate(policy: Policy) -> float:
        capacity_mw = task.facility.capacity_mw
        asked_mw = policy(observations).astype(float) * capacity_mw
        profiles_mw = project(asked_mw, capacity_mw, task.limits_mw * hours.on_offer)
        return float(profit(task, profiles_mw, hours).mean())

    return validate


def _to_bytes(model: Any) -> bytes:
    model.save(buffer := io.BytesIO())
    return buffer.getvalue()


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
