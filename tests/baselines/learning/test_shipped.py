"""`counterfactual` and `plain_ppo`, as the package ships them."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np

from baselines import evaluate, make_agent
from baselines.agents.policies.policy import load_policy
from tests.markets import make, small_table

SITE = "CryptoASSite-v0"
SCRIPT = Path(__file__).parents[3] / "scripts" / "retrain_policies.py"
WITHOUT_TORCH = """
import sys
sys.modules["torch"] = None
import baselines, gymnasium
env = gymnasium.make("cryptoas_gym:CryptoASSite-v0")
observation, _ = env.reset(seed=0)
for name in ("counterfactual", "plain_ppo"):
    assert baselines.make_agent(name, env).act(observation) in env.action_space
"""


def test_they_run_without_torch():
    subprocess.run([sys.executable, "-c", WITHOUT_TORCH], check=True)


def test_counterfactual_paces_its_downtime_and_catches_the_peaks(ercot):
    env = make(SITE, "ercot", period="2023-06-01:2023-10-01")
    learned, rule = (evaluate(make_agent(n, env), env) for n in ("counterfactual", "operator"))
    assert learned.profit_per_hour > 1.2 * rule.profit_per_hour
    assert (learned.hourly["peak_credit"] > 2e6).sum() >= 3


def test_plain_ppo_is_exported_with_its_statistics(tmp_path):
    script = runpy.run_path(str(SCRIPT))
    envs = script["make_vec_env"](SITE, 1, env_kwargs={"data": small_table(62), "period": "all"})
    model = script["PPO"]("MlpPolicy", script["VecNormalize"](envs), n_steps=64, seed=0).learn(64)
    script["export_plain"](model).save(tmp_path / "policy.npz")
    observations = envs.envs[0].unwrapped.market.observations
    scaled = model.get_vec_normalize_env().normalize_obs(observations)
    assert abs(scaled).max() == 10  # some are clipped
    expected = model.predict(scaled, deterministic=True)[0]
    np.testing.assert_allclose(load_policy(tmp_path)(observations), expected, atol=1e-4)
