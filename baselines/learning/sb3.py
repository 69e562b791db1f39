"""One round of training with Stable-Baselines3: `ppo`, `sac` or `td3`."""

import io
from typing import Any

import gymnasium
from gymnasium.vector import VectorEnv

from baselines.agents.policies.policy import Policy
from baselines.learning.augment import Hurdle, varied_table
from baselines.learning.months import stitched_table
from baselines.learning.network import algorithm_class, export, new_model
from baselines.learning.run import Round
from baselines.learning.shaping import ShapeSiteReward, Stagger
from baselines.learning.vec_env import SB3VecEnv
from cryptoas_gym.envs.wrappers import ScaleRewardVector
from cryptoas_gym.tasks.registry import env_id

_YEARS = 10  # of a site's months, stitched anew in each round


def train_round(saved: bytes, this: Round) -> tuple[bytes, Policy]:
    algorithm, settings = this.run.algorithm, this.settings
    env = SB3VecEnv(_site_envs(this) if this.run.task == "site" else _hourly_envs(this))
    seed = int(this.rng.integers(2**31))
    saved = saved or _to_bytes(new_model(algorithm, settings, env, seed))
    model = algorithm_class(algorithm).load(
        io.BytesIO(saved), env, device="cpu", seed=seed, learning_rate=this.learning_rate
    )
    if algorithm != "ppo":
        # The replay buffer starts empty. Random actions fill it, and keep the critic broad.
        model.learning_starts = model.num_timesteps + this.steps // 4
    if algorithm == "td3":
        # An actor that follows an untrained critic runs into a corner, and stays there.
        waiting = this.number < this.count // 8
        model.policy_delay = 10**9 if waiting else settings.arguments["policy_delay"]
    model.learn(this.steps, reset_num_timesteps=False)
    return _to_bytes(model), export(model)


def _hourly_envs(this: Round) -> VectorEnv[Any, Any, Any]:
    run, market = this.run, this.market
    vector = gymnasium.make_vec(
        env_id(run.task),
        this.settings.num_envs,
        data=varied_table(market, this.rng),
        period="all",  # the varied table ends with the training period
        episode_hours=min(168, market.end_row - market.first_row),
        autoreset_mode="SameStep",
        **run.arguments,
    )
    if market.task.settlement == "must_run":
        vector = Hurdle(vector)
    return ScaleRewardVector(vector)


def _site_envs(this: Round) -> VectorEnv[Any, Any, Any]:
    vector = gymnasium.make_vec(
        env_id("site"),
        this.settings.num_envs,
        data=stitched_table(this.market, this.rng, _YEARS),
        period="all",
        autoreset_mode="SameStep",
        **this.run.arguments,
    )
    return ShapeSiteReward(Stagger(vector))


def _to_bytes(model: Any) -> bytes:
    model.save(buffer := io.BytesIO())
    return buffer.getvalue()
