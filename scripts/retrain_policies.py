"""Train the shipped policies again, with the default settings: python scripts/retrain_policies.py

It needs the ERCOT history and the `train` extra. Runs are kept in --runs, so it can be resumed.
Name some, such as site-ppo, to train those alone.
"""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from baselines.agents.policies.policy import SHIPPED, Policy, load_policy
from baselines.cli.main import run
from baselines.evaluation.provenance import package_versions, span
from baselines.learning.network import plain_layers
from baselines.learning.run import TrainingRun
from baselines.learning.train import train
from cryptoas_gym import load_data
from cryptoas_gym.errors import unknown
from cryptoas_gym.table import describe_origin

POLICIES = ["paper-ppo", "paper-sac", "market-ppo", "market-sac"]
POLICIES += ["site-ppo", "site-pathwise", "site-counterfactual", "site-plain_ppo"]
DATA = {"paper": "ercot", "market": "simulated", "site": "ercot"}


def plain_ppo(data: Any, steps: int = 200_000) -> PPO:
    """As a user would first run it: the training period as it is, and every default."""
    envs = make_vec_env("CryptoASSite-v0", 4, seed=0, env_kwargs={"data": data})
    return PPO("MlpPolicy", VecNormalize(envs), seed=0, device="cpu").learn(steps)


def export_plain(model: Any) -> Policy:
    """Its last policy, with the statistics that scale its observations."""
    normaliser = model.get_vec_normalize_env()
    site, statistics = normaliser.venv.envs[0].unwrapped, normaliser.obs_rms
    about = {
        "algorithm": "plain_ppo",
        "inputs": "contrasts",
        "contrasts": [],
        "clip": normaliser.clip_obs,
        "activation": "tanh",
        "task": site.describe(),
        "data": describe_origin(site.market.table),
        "seen": [span(site.market) | {"use": "trained on"}],
        "steps": model.num_timesteps,
        "versions": package_versions("stable-baselines3", "torch"),
    }
    scaling = statistics.mean, (statistics.var + normaliser.epsilon) ** -0.5
    mean, scale = np.array(scaling, np.float32)
    layers = plain_layers([*model.policy.mlp_extractor.policy_net, model.policy.action_net])
    return Policy(mean[:0], mean, scale, layers, about)


def main(
    names: Annotated[list[str] | None, typer.Argument()] = None, runs: Path = Path("runs/shipped")
) -> None:
    for name in set(names or []) - set(POLICIES):
        raise unknown("policy", name, POLICIES)
    for name in names or POLICIES:
        task, algorithm = name.split("-")
        if algorithm == "plain_ppo":
            export_plain(plain_ppo(DATA[task])).save(SHIPPED / f"{name}.npz")
            continue
        best = train(TrainingRun(algorithm, load_data(DATA[task]), task), runs / name)["best"]
        load_policy(runs / name).save(SHIPPED / f"{name}.npz")
        print(f"{name}: {best['validation_profit_per_hour']:,.0f} $/h on {DATA[task]} validation")


if __name__ == "__main__":
    run(lambda: typer.run(main))
