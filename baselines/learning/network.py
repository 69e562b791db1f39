"""Our networks, in torch and in Stable-Baselines3, and their export to plain arrays."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import stable_baselines3
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from baselines.agents.policies.policy import Policy, features
from baselines.learning.settings import Settings, has_downtime
from baselines.learning.vec_env import SB3VecEnv
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.market import Market
from cryptoas_gym.model.arrays import Array, Array32
from cryptoas_gym.tasks import Site, Task

# Chosen on the validation year. Prices' proportions count for far more than their levels.
_LEVEL_GAIN, _DIRECTION_GAIN = 0.2, 3.0
_PEAK_INPUT = 8  # where `site_inputs` has the peak's expected credit


class Features(BaseFeaturesExtractor):
    """A `Policy`'s inputs. Saved models refer to this class and the next by their names."""

    def __init__(self, observation_space: Box, arrays: dict[str, Any], **about: Any) -> None:
        plain = {name: np.array(values, np.float32) for name, values in arrays.items()}
        policy = Policy(**plain, layers=[], about=about)
        super().__init__(observation_space, len(policy.read(np.ones(observation_space.shape))[0]))
        self.policy = policy

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        # No gradient has to reach the observation, so NumPy can do this part.
        inputs, _ = self.policy.read(observations.cpu().numpy())
        return torch.as_tensor(inputs, device=observations.device)


class SiteFeatures(Features):
    """A features extractor for the site: a few inputs of unit size, `peak_chance` among them.

    For other rules or programs than the default, pass `task=env.unwrapped.describe()`. Added slots
    follow as they are.
    """

    def __init__(self, observation_space: Box, arrays: Any = None, task: Any = None) -> None:
        arrays = arrays or {"dollar_weights": [], "mean": 0, "scale": 1}
        super().__init__(observation_space, arrays, inputs="site", task=task or Site().describe())


def _site_arguments(market: Market, task: dict[str, Any]) -> dict[str, Any]:
    """The task's own inputs are of unit size already. A user's features follow them."""
    users = market.observations[:, market.layout.own :].astype(float)
    own = np.zeros(SiteFeatures(market.layout.space(), task=task).features_dim - users.shape[1])
    mean, scale = np.append(own, users.mean(axis=0)), np.append(own + 1, unit_scale(users.std(0)))
    arrays = {"dollar_weights": [], "mean": mean.tolist(), "scale": scale.tolist()}
    return {"arrays": arrays, "task": task}


def unit_scale(spread: Array) -> Array:
    """The factors that give inputs one size, whatever their units. A constant gets 0."""
    return np.where(spread < 1e-6, 0, 1 / np.maximum(spread, 1e-6))


def _feature_arguments(market: Market) -> dict[str, Any]:
    slots, count = market.layout.slots, len(market.layout.names)
    weights = np.zeros(count, np.float32)
    for group in ("prices", "day_ahead_price", "revenues", "last_real_time_price"):
        weights[slots[group]] = 1
    seen = features(market.observations, weights).astype(float)
    gain = np.repeat([_LEVEL_GAIN, _DIRECTION_GAIN], count)
    # With a few years of data, the date is a way to memorise spikes. Old deployments are noise.
    gain[[market.layout.names.index(name) for name in ("year_sin", "year_cos")]] = 0
    gain[slots["last_deployment"]] = 0
    spread = seen.std(axis=0)
    scale = np.where(spread < 1e-6, 0, gain / np.maximum(spread, 0.3))
    scale[market.layout.own : count] = unit_scale(spread[market.layout.own : count])
    for name in slots.keys() & market.task.state:  # the market's observations lack the state
        scale[slots[name]] = 1
    arrays = {"dollar_weights": weights, "mean": seen.mean(axis=0), "scale": scale}
    return {"arrays": {name: array.tolist() for name, array in arrays.items()}}


def algorithm_class(algorithm: str) -> Any:
    return getattr(stable_baselines3, algorithm.upper())


def new_model(algorithm: str, settings: Settings, env: SB3VecEnv, seed: int) -> Any:
    market, task = unwrap(env.env).market, unwrap(env.env).describe()
    is_site = has_downtime(market.task)
    kind = SiteFeatures if is_site else Features
    given = _site_arguments(market, task) if is_site else _feature_arguments(market)
    extractor = {"features_extractor_class": kind, "features_extractor_kwargs": given}
    policy = settings.policy | extractor | {"activation_fn": torch.nn.ReLU}
    arguments = dict(settings.arguments)
    if settings.action_noise:
        zeros = np.zeros(len(market.task.programs) + len(market.task.actions))
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + settings.action_noise)
    model = algorithm_class(algorithm)(
        "MlpPolicy", env, policy_kwargs=policy, seed=seed, device="cpu", **arguments
    )
    if is_site:
        _initialise_site_actor(actor_parts(model)[1], market.task)
    return model


@torch.no_grad()
def _initialise_site_actor(layers: list[torch.nn.Linear], task: Task) -> None:
    """Sell a little of each reserve, and stop only where the peak is likely.

    Random actions would spend a month's downtime in days, and seldom meet one of the few peaks.
    """
    first, *middle, last = layers
    reserves = [program.paid and program.direction == "up" for program in task.programs]
    last.bias[: len(reserves)] = torch.tensor(np.where(reserves, 0.2, -0.5))
    # One unit in each layer passes the peak's expected credit on, from about 120 $/MW up.
    for layer in (first, *middle):
        layer.weight[0] = 0
        layer.weight[0, _PEAK_INPUT if layer is first else 0] = 1
    first.bias[0] = -1
    stops = [name == "curtail" for name in task.program_names]
    last.weight[: len(stops), 0] = torch.tensor(np.where(stops, 1.5, -0.5))


def actor_parts(model: Any) -> tuple[Features, list[torch.nn.Linear]]:
    """What lies between an observation and the deterministic action."""
    if isinstance(model, stable_baselines3.PPO):
        actor: Any = model.policy
        modules = [*actor.mlp_extractor.policy_net, actor.action_net]
    else:
        actor = model.actor
        is_sac = isinstance(model, stable_baselines3.SAC)
        modules = [*actor.latent_pi, actor.mu] if is_sac else list(actor.mu)
    return actor.features_extractor, [m for m in modules if isinstance(m, torch.nn.Linear)]


def perceptron(*widths: int) -> torch.nn.Sequential:
    """Linear layers with ReLU between them. Its outputs start small."""
    layers = [torch.nn.Linear(*pair) for pair in pairwise(widths)]
    layers[-1].weight.data *= 0.1
    hidden = [part for layer in layers[:-1] for part in (layer, torch.nn.ReLU(inplace=True))]
    return torch.nn.Sequential(*hidden, layers[-1])


def plain_layers(modules: Iterable[torch.nn.Module]) -> list[tuple[Array32, Array32]]:
    """The linear layers' weights and biases, as a `Policy` holds them."""
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    return [(m.weight.numpy(force=True).T.copy(), m.bias.numpy(force=True).copy()) for m in linear]


def export(model: Any) -> Policy:
    """The model's deterministic policy, for NumPy."""
    extractor, layers = actor_parts(model)
    about = extractor.policy.about | {"squash": bool(model.policy.squash_output)}
    return replace(extractor.policy, layers=plain_layers(layers), about=about)
