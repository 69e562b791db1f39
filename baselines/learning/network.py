"""Our networks in Stable-Baselines3, and their export to plain arrays."""

from typing import Any

import numpy as np
import stable_baselines3
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from baselines.agents.learned import Policy, features
from baselines.learning.settings import Settings
from baselines.learning.vec_env import SB3VecEnv
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.market import Market
from cryptoas_gym.model.arrays import Array32

# Chosen on the validation year. Prices' proportions count for far more than their levels.
_LEVEL_GAIN, _DIRECTION_GAIN = 0.2, 3.0
_FEATURE_GAIN = 1.0  # a user's feature is standardised, whatever its unit


class Features(BaseFeaturesExtractor):
    """`learned.features`, shifted and scaled. Saved models refer to this class by its name."""

    def __init__(self, observation_space: Box, arrays: dict[str, list[float]]) -> None:
        super().__init__(observation_space, len(arrays["mean"]))
        self.arrays = {name: torch.tensor(values) for name, values in arrays.items()}

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        dollars = torch.sinh(observations) * self.arrays["dollar_weights"]
        direction = torch.nn.functional.normalize(dollars, dim=-1)
        both = torch.cat([observations, direction], dim=-1)
        return (both - self.arrays["mean"]) * self.arrays["scale"]


def _feature_arrays(market: Market) -> dict[str, list[float]]:
    slots, count = market.layout.slots, len(market.layout.names)
    weights = np.zeros(count, np.float32)
    for group in ("prices", "day_ahead_price", "revenues", "last_real_time_price"):
        weights[slots[group]] = 1
    seen = features(market.observations[market.first_row : market.end_row], weights).astype(float)
    gain = np.repeat([_LEVEL_GAIN, _DIRECTION_GAIN], count)
    # With a few years of data, the date is a way to memorise spikes. Old deployments are noise.
    gain[[market.layout.names.index(name) for name in ("year_sin", "year_cos")]] = 0
    gain[slots["last_deployment"]] = 0
    spread = seen.std(axis=0)
    scale = gain / np.maximum(spread, 0.3)
    users = slice(market.layout.own, count)
    scale[users] = _FEATURE_GAIN / np.maximum(spread[users], 1e-6)
    scale[spread < 1e-6] = 0
    arrays = {"dollar_weights": weights, "mean": seen.mean(axis=0), "scale": scale}
    return {name: array.tolist() for name, array in arrays.items()}


def algorithm_class(algorithm: str) -> Any:
    return getattr(stable_baselines3, algorithm.upper())


def new_model(algorithm: str, settings: Settings, env: SB3VecEnv, seed: int) -> Any:
    market = unwrap(env.env).market
    policy = settings.policy | {
        "activation_fn": torch.nn.ReLU,
        "features_extractor_class": Features,
        "features_extractor_kwargs": {"arrays": _feature_arrays(market)},
    }
    arguments = dict(settings.arguments)
    if settings.action_noise:
        zeros = np.zeros(len(market.task.programs))
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + settings.action_noise)
    return algorithm_class(algorithm)(
        "MlpPolicy", env, policy_kwargs=policy, seed=seed, device="cpu", **arguments
    )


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


def export(model: Any) -> Policy:
    """The model's deterministic policy, for NumPy."""

    def plain(tensor: torch.Tensor) -> Array32:
        return np.array(tensor.detach().numpy(), order="C")

    extractor, layers = actor_parts(model)
    return Policy(
        **{name: plain(array) for name, array in extractor.arrays.items()},
        layers=[(plain(layer.weight.T), plain(layer.bias)) for layer in layers],
        about={"squash": bool(model.policy.squash_output)},
    )
