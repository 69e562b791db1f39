"""All that we assume about Stable-Baselines3's wrappers, models and saved files.

Much of it is private to that library, so look here first when a new version breaks scoring.
"""

import base64
import copy
import importlib
import json
import os
import pickle
import sys
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from cryptoas_gym.errors import InputError, require

Transform = Callable[[Any], Any]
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
_MONITORS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder")
_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf")
_STATISTICS = ("obs_rms", "clip_obs", "epsilon")
_AS_IN_TRAINING = "Score it on an environment with the wrappers that it was trained under."
_NO_STATISTICS = (
    "The model was trained on scaled observations, as under VecNormalize or NormalizeObservation, "
    f"and the statistics that scaled them are not known here. {_AS_IN_TRAINING} For a saved model, "
    "name the file from VecNormalize.save: model.zip(statistics=vecnormalize.pkl)."
)


# Wrappers


def is_vec_env(env: Any) -> bool:
    """Whether it is Stable-Baselines3's kind. If that is not imported, it cannot be."""
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(env, module.VecEnv)


def layers(env: Any) -> list[Any]:
    """Every wrapper, outermost first, then the environment. Of several, it follows the first."""
    found = []
    while env is not None:
        found.append(env)
        own = getattr(env, "__dict__", {})  # some wrappers hand on what they lack themselves
        env = own.get("venv") or own.get("env") or next(iter(own.get("envs", [])), None)
    return found


class FirstOfVecEnv:
    """The first environment of a `DummyVecEnv`, with Gymnasium's interface. The rest follow it."""

    def __init__(self, envs: Any) -> None:
        self.venv, self.action_space = envs, envs.action_space

    def reset(self, *, seed: int, options: dict[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        self.venv.seed(seed)
        self.venv.set_options(options)
        return first_of(self.venv.reset()), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, rewards, ended, infos = self.venv.step(
            np.stack([action] * self.venv.num_envs)
        )
        observation = infos[0].get("terminal_observation", first_of(observations))
        cut = bool(infos[0].get("TimeLimit.truncated"))
        return observation, float(rewards[0]), bool(ended[0]) and not cut, cut, infos[0]


def first_of(batch: Any) -> Any:
    """The first observation of a batch, which may be a dict of batches."""
    return {key: part[0] for key, part in batch.items()} if isinstance(batch, dict) else batch[0]


def normalises(layer: Any) -> bool:
    """Whether this wrapper scales observations by running statistics."""
    own = vars(layer)
    return "obs_rms" in own and bool(own.get("norm_obs", True))


def observations_seen(layer: Any) -> float:
    """By a wrapper's running statistics. Infinite if it has none."""
    own = vars(layer)
    held = own.get("obs_rms", own.get("return_rms", own.get("ret_rms")))
    parts = held.values() if isinstance(held, dict) else [held]
    return max(getattr(part, "count", np.inf) for part in parts)


def update_switch(layer: Any) -> str | None:
    """The attribute that turns the updates of its running statistics on and off, if any."""
    name = "training" if "ret_rms" in vars(layer) else "update_running_mean"
    return name if name in vars(layer) or hasattr(type(layer), name) else None


def settings_while_scoring(layer: Any, model: Any) -> dict[str, Any]:
    """The attributes to change: frozen statistics, the model's own if it has them, and no log.

    Statistics that have seen no more than a reset are left to run: frozen, they would do nothing.
    """
    own, found = vars(layer), {}
    if normalises(layer):
        for other in filter(normalises, training_layers(model)):
            if ("venv" in vars(other)) == ("venv" in own):
                found = {name: vars(other)[name] for name in _STATISTICS if name in vars(other)}
    if (switch := update_switch(layer)) and (found or observations_seen(layer) >= 2):
        found[switch] = False
    monitor = {"results_writer": None, "allow_early_resets": True}
    return found | {name: value for name, value in monitor.items() if name in own}


# Models


def is_model(agent: Any) -> bool:
    return hasattr(agent, "get_vec_normalize_env")


def training_layers(agent: Any) -> list[Any]:
    """The wrappers that a model still holds from its training."""
    return [layer for layer in _held_layers(agent) if not _is_new(layer, agent)]


def _held_layers(agent: Any) -> list[Any]:
    if not is_model(agent):
        return []
    return vars(agent).get("_layers") or layers(agent.get_env() or agent.get_vec_normalize_env())


def _is_new(layer: Any, model: Any) -> bool:
    """Whether it scales by statistics that have seen too little to be those of the training."""
    if not normalises(layer):
        return False
    seen = observations_seen(layer)
    if model._last_obs is not None and layer in _held_layers(model):  # not loaded onto it
        return seen < 2
    steps = model.num_timesteps if vars(layer).get("training") else 0
    return bool(seen < max(0.9 * steps, 1 + vars(layer).get("num_envs", 1)))


def check_statistics(agent: Any, env: Any) -> None:
    """Refuse a trained model whose only statistics are those of a new normaliser."""
    if is_model(agent) and agent.num_timesteps and not any(map(normalises, training_layers(agent))):
        scaling = list(filter(normalises, layers(env))) or filter(normalises, _held_layers(agent))
        if any(_is_new(layer, agent) for layer in scaling):
            raise InputError(_NO_STATISTICS)


def is_stateless(agent: Any) -> bool:
    """Whether it is a model whose action depends on one observation alone."""
    if not is_model(agent) or not type(agent).predict.__module__.startswith("stable_baselines3."):
        return False
    stacks = any("stacked_obs" in vars(layer) for layer in training_layers(agent))
    return not (stacks or hasattr(agent.policy, "lstm_actor"))


def portable(model: Any) -> Any:
    """A copy that can be pickled for a worker: it acts alike, and has no environment or buffers."""
    found, kept = copy.copy(model), (*_STATISTICS, "stacked_obs")
    vars(found).update(dict.fromkeys({*model._excluded_save_params()} - {"policy", "device"}))
    found._layers = [
        layer
        if "ret_rms" in vars(layer)  # a VecNormalize pickles without the environment
        else SimpleNamespace(**{name: vars(layer)[name] for name in kept if name in vars(layer)})
        for layer in _held_layers(model)
    ]
    return found


def weights(model: Any) -> list[Any]:
    """The numbers that decide its actions, as arrays: torch's pickles differ from run to run."""
    scales = [vars(layer).get("obs_rms") for layer in training_layers(model)]
    return [*(tensor.cpu().numpy() for tensor in model.policy.state_dict().values()), *scales]


def action_masks(agent: Any, env: Any) -> Callable[[], Any] | None:
    """What gives the coming step's masks, for an agent whose `predict` takes them."""

    def source(wrappers: list[Any]) -> Any:
        having = (w for w in wrappers if "action_masks" in {*vars(w), *dir(type(w))})
        return next((wrapper.action_masks for wrapper in having), None)

    found, trained = source(layers(env)), training_layers(agent)
    if found is None and is_model(agent) and (source(trained) or not agent.get_env()):
        raise InputError(f"The model takes action masks, and none are given. {_AS_IN_TRAINING}")
    return found  # type: ignore[no-any-return]


def preprocessing(model: Any, env: Any, first: Any, raw: Any) -> Transform:
    """What the model's training did to observations and `env` does not, for one episode.

    Its `first` observation is `raw` beneath the wrappers. A model that does not fit is refused.
    """
    missing = _missing_wrappers(model, env, first, raw)
    _check_model(model, env, _applying(missing)(first), raw, missing)
    return _applying(missing)


def _missing_wrappers(model: Any, env: Any, first: Any, raw: Any) -> list[Any]:
    """The `VecNormalize` and `VecFrameStack` of its training that `env` lacks, innermost first."""
    here, missing = layers(env), []
    for layer in reversed(training_layers(model)):
        monitors = any(kind.__name__ in _MONITORS for kind in type(layer).__mro__)
        if "stacked_obs" in vars(layer):
            if _shape(first) != model.observation_space.shape or isinstance(first, dict):
                missing += [layer] * (not any("stacked_obs" in vars(own) for own in here))
        elif "ret_rms" in vars(layer):
            if normalises(layer) and not _is_normalised(layer, model, here, first, raw):
                missing.append(layer)
        elif "venv" in vars(layer) and type(layer) not in map(type, here) and not monitors:
            warnings.warn(
                f"The model was trained under {type(layer).__name__}, which this environment "
                f"lacks. If it changes observations or actions, the score is wrong. "
                f"{_AS_IN_TRAINING}",
                stacklevel=2,
            )
    if missing:
        takes = vars(missing[0]).get("stacked_obs", missing[0]).observation_space
        if takes.shape != _shape(first):
            return []  # they do not fit, and the check of the model says so
    return missing


def _is_normalised(layer: Any, model: Any, here: list[Any], first: Any, raw: Any) -> bool:
    """Whether the environment already does the work of this `VecNormalize`."""
    in_training = sum(map(normalises, training_layers(model)))
    if sum(map(normalises, here)) >= in_training:
        return True
    alike = _shape(first) == np.shape(raw) == layer.observation_space.shape
    return alike and np.allclose(first, layer.normalize_obs(raw), atol=1e-5)


def _applying(wrappers: list[Any]) -> Transform:
    """What those wrappers do to each observation of one episode, without changing them."""
    stacks: dict[int, Any] = {}

    def apply(observation: Any) -> Any:
        for place, layer in enumerate(wrappers):
            if "ret_rms" in vars(layer):
                observation = layer.normalize_obs(observation)
            elif place in stacks:
                batch = stacks[place].update(_batch(observation), np.array([False]), [{}])[0]
                observation = first_of(batch)
            else:
                own = layer.stacked_obs
                order = "first" if getattr(own, "channels_first", False) else "last"
                stacks[place] = type(own)(1, own.n_stack, own.observation_space, order)
                observation = first_of(stacks[place].reset(_batch(observation)))
        return observation

    return apply


def _check_model(model: Any, env: Any, seen: Any, raw: Any, missing: list[Any]) -> None:
    """Refuse a model that would be shown something other than it was trained on."""
    if _shape(seen) != model.observation_space.shape:
        raise InputError(
            f"The model takes observations of shape {model.observation_space.shape}, and this "
            f"environment gives {_shape(seen)}. Give it the task and the features of its training. "
            f"{_AS_IN_TRAINING}"
        )
    if not accepts(env.action_space, model.action_space):
        raise InputError(
            f"The model's actions are {model.action_space}, and this environment takes "
            f"{env.action_space}. {_AS_IN_TRAINING}"
        )
    if not missing and _looks_raw(seen, raw) and _was_scaled(model, env, raw):
        raise InputError(_NO_STATISTICS)


def _was_scaled(model: Any, env: Any, raw: Any) -> bool:
    """Even a saved model keeps the last observations of its training, which show this."""
    under_vec_normalize = getattr(model, "_last_original_obs", None) is not None
    if getattr(model, "_last_obs", None) is None:
        return under_vec_normalize and not any(
            "ret_rms" in vars(own) for own in _held_layers(model)
        )
    last = first_of(model._last_obs)
    if not isinstance(last, dict) and not np.any(last):
        return False  # zeros say nothing: DelayObservation starts each episode with them
    if under_vec_normalize or model.observation_space != layers(env)[-1].observation_space:
        return not _looks_raw(last, raw)
    return not _looks_raw(last, raw, within=0.3)  # a little noise in training is no scaling


def _looks_raw(observation: Any, raw: Any, within: float = 1e-4) -> bool:
    """In the environment's own observation, the first slots are two points on the unit circle."""
    if isinstance(observation, dict):
        return any(_looks_raw(part, raw, within) for part in observation.values())
    flat = np.ravel(observation).astype(float)
    newest = flat[-len(raw) :] if len(flat) % len(raw) == 0 else flat  # of stacked frames
    return len(newest) >= 4 and np.allclose(np.hypot(newest[0:4:2], newest[1:4:2]), 1, atol=within)


def accepts(space: Any, trained: Any) -> bool:
    """Whether actions meant for the space `trained` mean the same in `space`."""
    if isinstance(space, Box) and isinstance(trained, Box) and space.shape == trained.shape:
        unbounded = not space.is_bounded()  # as under ClipAction
        return unbounded or np.allclose([space.low, space.high], [trained.low, trained.high])
    return bool(space == trained)


def _shape(observation: Any) -> tuple[int, ...] | None:
    return None if isinstance(observation, dict) else np.shape(observation)


def _batch(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: _batch(part) for key, part in observation.items()}
    return np.asarray(observation)[None]


# Saved files


def load_model(path: Path, statistics: str | os.PathLike[str] | None = None) -> Any:
    """The model, holding the `VecNormalize` saved in `statistics`, or else its own if it is near.

    Both files are pickles, which can run code: open only those that you trust.
    """
    require("stable_baselines3", "train")
    import torch

    # The model may name a module of the user's, and an installed command does not look here.
    sys.path += [str(home) for home in (Path.cwd(), path.parent) if str(home) not in sys.path]
    with torch.random.fork_rng(devices=[]):  # loading must not move others' random numbers
        model = _load(path, {"seed": None})
    if statistics is not None:
        model._vec_normalize_env = _normaliser(Path(statistics))
    elif model._last_original_obs is not None:
        model._vec_normalize_env = _own_normaliser(path, model)
    return model


def _load(path: Path, replaced: dict[str, Any]) -> Any:
    try:
        return _algorithm(path).load(path, device="cpu", custom_objects=replaced)
    except ModuleNotFoundError as error:
        if _SCHEDULES[0] not in replaced:  # acting needs none of them
            return _load(path, replaced | dict.fromkeys(_SCHEDULES, lambda progress: 0.0))
        raise InputError(
            f"{path} needs the module {error.name!r}. Put it beside the model, or install it."
        ) from None


def _own_normaliser(path: Path, model: Any) -> Any:
    """Another run's statistics may lie here too. Its own were saved at the same step."""
    steps = f"{model.num_timesteps}_steps"
    checkpoint = path.with_name(f"{path.name.removesuffix(f'{steps}.zip')}vecnormalize_{steps}.pkl")
    if checkpoint.exists():  # as CheckpointCallback names it
        return _normaliser(checkpoint)
    for file in sorted([*path.parent.glob("*.pkl"), *path.parent.glob("*/*.pkl")]):
        if "vecnormalize" in file.name.lower().replace("_", ""):
            found, last = _normaliser(file), model._last_obs
            if _same(found.normalize_obs(found.old_obs), last) or _is_next_step(found, last):
                return found
    return None


def _is_next_step(normaliser: Any, last: Any) -> bool:
    """In a callback, the statistics are a step ahead of the model's `last` observations."""
    with suppress(AttributeError, ValueError):  # observations in a dict, or of another shape
        now, newest = normaliser.obs_rms, normaliser.old_obs.astype(float)
        count = now.count - len(newest)
        mean = (now.mean * now.count - newest.sum(axis=0)) / count
        squares = ((now.var + now.mean**2) * now.count - (newest**2).sum(axis=0)) / count
        raw = last * np.sqrt(np.abs(squares - mean**2) + normaliser.epsilon) + mean
        return all(_looks_raw(one, one, within=1e-6) for one in raw)
    return False


def _algorithm(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        module = saved["policy_class"]["__module__"]
    except FileNotFoundError:
        raise InputError(f"No model at {path}. Give the file that model.save wrote.") from None
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or is not a Stable-Baselines3 model.") from None
    if module not in _ALGORITHMS:  # a user's own policy: go by the class that it extends
        kind = pickle.loads(base64.b64decode(saved["policy_class"][":serialized:"]))
        module = next((k.__module__ for k in kind.__mro__ if k.__module__ in _ALGORITHMS), module)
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
