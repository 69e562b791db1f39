"""One round of training with Stable-Baselines3: `ppo`, `sac` or `td3`."""

import io
from typing import Any

from baselines.agents.policies.policy import Policy
from baselines.learning.augment import Hurdle
from baselines.learning.network import algorithm_class, export, new_model
from baselines.learning.run import Round
from baselines.learning.settings import has_downtime
from baselines.learning.shaping import ShapeSiteRewardVector
from baselines.learning.vec_env import SB3VecEnv
from cryptoas_gym.envs.wrappers import ScaleRewardVector


def train_round(saved: bytes, this: Round) -> tuple[bytes, Policy]:
    algorithm, settings, env = this.run.algorithm, this.settings, _training_env(this)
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


def _training_env(this: Round) -> SB3VecEnv:
    task, table, count = this.env.unwrapped.task, this.new_table(), this.settings.num_envs
    vector = this.run.vector_env(count, table, autoreset_mode="SameStep")
    if has_downtime(task):
        vector = ShapeSiteRewardVector(vector)
    else:
        vector = ScaleRewardVector(Hurdle(vector) if task.settlement == "must_run" else vector)
    env = SB3VecEnv(vector)
    if has_downtime(task):  # or each update would see one time of the month, and one pace
        days = table.index[this.rng.integers(len(table), size=count)]
        left_mwh = task.allowance_mwh(this.rng.uniform(0, 744, count))
        starts = zip(days, left_mwh.tolist(), strict=True)
        env.set_options(
            [{"start": str(day.date()), "state": {"downtime_left_mwh": mwh}} for day, mwh in starts]
        )
    return env


def _to_bytes(model: Any) -> bytes:
    model.save(buffer := io.BytesIO())
    return buffer.getvalue()
