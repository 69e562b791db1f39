"""A user's model or function, as a function from what the wrappers show to an action."""

import inspect
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from baselines import sb3_models
from cryptoas_gym.errors import InputError

Act = Callable[[Any], Any]


def check_can_act(agent: Any) -> None:
    act = getattr(agent, "act", None) or getattr(agent, "predict", agent)
    if isinstance(agent, type) or not callable(act):
        raise InputError(
            f"Cannot act with {agent!r}. Give an agent from make_agent, an object with act or "
            "predict, or a function from an observation to an action."
        )


def as_function(agent: Any, env: Any, first: Any, raw: Any) -> Act:
    """For one episode, whose `first` observation is `raw` beneath the wrappers."""
    if getattr(agent, "act", None) is not None or not hasattr(agent, "predict"):
        function: Act = getattr(agent, "act", None) or agent
        return function
    predict = _from_predict(agent, env)
    if not sb3_models.is_model(agent):
        return predict
    prepare = sb3_models.preprocessing(agent, env, first, raw)
    return lambda observation: predict(prepare(observation))


def _from_predict(agent: Any, env: Any) -> Act:
    """Stable-Baselines3's returns the action and a state. A user's own may return the action."""
    arguments = inspect.signature(agent.predict).parameters
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
    masks = sb3_models.action_masks(agent, env) if "action_masks" in arguments else None
    state, starting = None, True

    def act(observation: Any) -> Any:
        nonlocal state, starting
        offered = {"deterministic": True, "state": state, "episode_start": np.array([starting])}
        given = {
            name: value
            for name, value in offered.items()
            if name in arguments or (takes_any and (name == "deterministic" or state is not None))
        }
        if masks is not None:
            given["action_masks"] = masks()
        action, starting = agent.predict(observation, **given), False
        if isinstance(action, tuple) and (not isinstance(action[-1], Real) or np.ndim(action[0])):
            action, state = action[0], action[-1]
        return np.asarray(action)

    return act
