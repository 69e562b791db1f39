"""A user's model or function, as a function from what the wrappers show to an action."""

import inspect
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from baselines.evaluation import wrapped
from cryptoas_gym.errors import InputError

Act = Callable[[Any], Any]
_SHAPERS = ("VecNormalize", "VecFrameStack")
_BYSTANDERS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder")
_AS_IN_TRAINING = "Score it on an environment with the wrappers that it was trained under."


def check_can_act(agent: Any) -> None:
    act = getattr(agent, "act", None) or getattr(agent, "predict", agent)
    if isinstance(agent, type) or not callable(act):
        raise InputError(
            f"Cannot act with {agent!r}. Give an agent from make_agent, an object with act or "
            "predict, or a function from an observation to an action."
        )


def training_layers(agent: Any) -> list[Any]:
    """The wrappers that a Stable-Baselines3 model still holds from its training."""
    if not _is_model(agent):
        return []
    return wrapped.layers(agent.get_env() or agent.get_vec_normalize_env())


def as_function(agent: Any, env: Any, first: Any, raw: Any) -> Act:
    """For one episode, whose `first` observation is `raw` beneath the wrappers."""
    if getattr(agent, "act", None) is not None or not hasattr(agent, "predict"):
        function: Act = getattr(agent, "act", None) or agent
        return function
    predict = _from_predict(agent.predict)
    if not _is_model(agent):
        return predict
    shapers = _missing_shapers(agent, env, first, raw)
    _check_model(agent, env, _shaping(shapers)(first), raw, shapers)
    shape = _shaping(shapers)
    return lambda observation: predict(shape(observation))


def _is_model(agent: Any) -> bool:
    return hasattr(agent, "get_vec_normalize_env")


def _from_predict(predict: Callable[..., Any]) -> Act:
    """Stable-Baselines3's returns the action and a state. A user's own may return the action."""
    arguments = inspect.signature(predict).parameters
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
    state, starting = None, True

    def act(observation: Any) -> Any:
        nonlocal state, starting
        offered = {"deterministic": True, "state": state, "episode_start": np.array([starting])}
        given = {
            name: value
            for name, value in offered.items()
            if name in arguments or (takes_any and (name == "deterministic" or state is not None))
        }
        action, starting = predict(observation, **given), False
        if isinstance(action, tuple) and (not isinstance(action[-1], Real) or np.ndim(action[0])):
            action, state = action[0], action[-1]
        return np.asarray(action)

    return act


def _is_a(layer: Any, *names: str) -> bool:
    return any(kind.__name__ in names for kind in type(layer).__mro__)


def _missing_shapers(model: Any, env: Any, first: Any, raw: Any) -> list[Any]:
    """The `VecNormalize` and `VecFrameStack` of its training that `env` lacks, innermost first."""
    here = wrapped.layers(env)
    shapers = []
    for layer in reversed(training_layers(model)):
        if "venv" not in vars(layer) or _is_a(layer, *_BYSTANDERS):
            continue
        if not _is_a(layer, *_SHAPERS):
            if not any(type(own) is type(layer) for own in here):
                warnings.warn(
                    f"The model was trained under {type(layer).__name__}, which this environment "
                    f"lacks. If it changes observations or actions, the score is wrong. "
                    f"{_AS_IN_TRAINING}",
                    stacklevel=2,
                )
        elif _is_a(layer, "VecFrameStack"):
            if _shape(first) != model.observation_space.shape or isinstance(first, dict):
                shapers += [layer] * (not any(_is_a(own, "VecFrameStack") for own in here))
        elif wrapped.normalises(layer) and not _is_normalised(layer, model, here, first, raw):
            shapers.append(layer)
    if shapers:
        takes = vars(shapers[0]).get("stacked_obs", shapers[0]).observation_space
        if takes.shape != _shape(first):
            return []  # they do not fit, and the check of the model says so
    return shapers


def _is_normalised(layer: Any, model: Any, here: list[Any], first: Any, raw: Any) -> bool:
    """Whether the environment already does the work of this `VecNormalize`."""
    in_training = sum(map(wrapped.normalises, training_layers(model)))
    if sum(map(wrapped.normalises, here)) >= in_training:
        return True
    alike = _shape(first) == np.shape(raw) == layer.observation_space.shape
    return alike and np.allclose(first, layer.normalize_obs(raw), atol=1e-5)


def _shaping(shapers: list[Any]) -> Act:
    """What those wrappers do to each observation of one episode, without changing them."""
    stacks: dict[int, Any] = {}

    def shape(observation: Any) -> Any:
        for place, layer in enumerate(shapers):
            if _is_a(layer, "VecNormalize"):
                observation = layer.normalize_obs(observation)
            elif place in stacks:
                batch = stacks[place].update(_batch(observation), np.array([False]), [{}])[0]
                observation = wrapped.first_of(batch)
            else:
                own = layer.stacked_obs
                order = "first" if getattr(own, "channels_first", False) else "last"
                stacks[place] = type(own)(1, own.n_stack, own.observation_space, order)
                observation = wrapped.first_of(stacks[place].reset(_batch(observation)))
        return observation

    return shape


def _check_model(model: Any, env: Any, seen: Any, raw: Any, shapers: list[Any]) -> None:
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
    unknown = any(
        wrapped.normalises(layer) and wrapped.is_untrained(layer) for layer in wrapped.layers(env)
    )
    if not shapers and (unknown or _looks_raw(seen, raw)) and _was_scaled(model, env, raw):
        raise InputError(
            "The model was trained on scaled observations, as under VecNormalize or "
            "NormalizeObservation, and the statistics that scaled them are not known here. "
            f"{_AS_IN_TRAINING} For a saved model, name the file from VecNormalize.save: "
            "model.zip(statistics=vecnormalize.pkl)."
        )


def _was_scaled(model: Any, env: Any, raw: Any) -> bool:
    """Even a saved model keeps the last observations of its training, which show this."""
    under_vec_normalize = getattr(model, "_last_original_obs", None) is not None
    if getattr(model, "_last_obs", None) is None:
        return under_vec_normalize and model.get_vec_normalize_env() is None
    last = wrapped.first_of(model._last_obs)
    if not isinstance(last, dict) and not np.any(last):
        return False  # zeros say nothing: DelayObservation starts each episode with them
    if under_vec_normalize or model.observation_space != wrapped.single(env).observation_space:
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
