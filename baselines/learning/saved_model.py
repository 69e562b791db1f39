"""Open a Stable-Baselines3 `model.zip`, whichever algorithm saved it."""

import importlib
import json
import os
import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from cryptoas_gym.errors import InputError, require

# A saved model does not name its algorithm, but it names the module of its policy.
_ALGORITHMS = {
    "stable_baselines3.common.policies": "stable_baselines3.PPO",
    "stable_baselines3.dqn.policies": "stable_baselines3.DQN",
    "stable_baselines3.sac.policies": "stable_baselines3.SAC",
    "stable_baselines3.td3.policies": "stable_baselines3.TD3",
    "sb3_contrib.ars.policies": "sb3_contrib.ARS",
    "sb3_contrib.common.maskable.policies": "sb3_contrib.MaskablePPO",
    "sb3_contrib.common.recurrent.policies": "sb3_contrib.RecurrentPPO",
    "sb3_contrib.crossq.policies": "sb3_contrib.CrossQ",
    "sb3_contrib.qrdqn.policies": "sb3_contrib.QRDQN",
    "sb3_contrib.tqc.policies": "sb3_contrib.TQC",
}


def load_model(path: Path, statistics: str | os.PathLike[str] | None = None) -> Any:
    """The model, holding the `VecNormalize` saved in `statistics`, or else its own if it is near.

    Both files are pickles, which can run code: open only those that you trust.
    """
    require("stable_baselines3", "train")
    model = _algorithm(path).load(path, device="cpu")
    if statistics is not None:
        model._vec_normalize_env = _normaliser(Path(statistics))
    elif model._last_original_obs is not None:
        # Another run's statistics may lie here too. Its own were saved at the same step.
        for file in sorted([*path.parent.glob("*.pkl"), *path.parent.glob("*/*.pkl")]):
            if "vecnormalize" in file.name.lower().replace("_", ""):
                found = _normaliser(file)
                if _same(found.normalize_obs(found.old_obs), model._last_obs):
                    model._vec_normalize_env = found
    return model


def _algorithm(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        module = saved["policy_class"]["__module__"]
    except FileNotFoundError:
        raise InputError(f"No model at {path}. Give the file that model.save wrote.") from None
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or is not a Stable-Baselines3 model.") from None
    if module not in _ALGORITHMS:
        raise InputError(
            f"{path} has a policy from {module}, so its algorithm is not known. Load it yourself, "
            "and give the model to baselines.compare."
        )
    package, _, name = _ALGORITHMS[module].partition(".")
    if name == "PPO" and "clip_range" not in saved:
        name = "A2C"  # it has the same policy
    try:
        return getattr(importlib.import_module(package), name)
    except ModuleNotFoundError:
        raise InputError(f"{path} is a {name} model. Run: pip install sb3-contrib") from None


def _normaliser(path: Path) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    try:
        found = pickle.loads(path.read_bytes())
    except (OSError, pickle.UnpicklingError, EOFError, ValueError):
        found = None
    if not isinstance(found, VecNormalize):
        raise InputError(f"{path} holds no statistics. Give the file that VecNormalize.save wrote.")
    return found


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    return np.shape(one) == np.shape(other) and np.allclose(one, other)
