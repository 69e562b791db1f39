"""All ids step as the releases did, and their module paths still import.

`stored/steps.npz` is what `recordings` gave with the code of commit 1aa2a5b, and
`stored/site/steps.npz` what `site_recordings` gave with that of 3c17907.
"""

import importlib
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import cryptoas_gym

STORED = Path(__file__).parents[2] / "stored" / "steps.npz"
MODES = ["single", "NextStep", "SameStep"]
IDS = ["CryptoAS-v0", "CryptoASMarket-v0"]


def flat(value):
    if isinstance(value, dict):
        return flat([value[key] for key in sorted(value) if "off_mw" not in key])
    if isinstance(value, tuple | list) or np.asarray(value).dtype == object:
        return np.concatenate([flat(part) for part in value])
    return np.ravel(value).astype(float)


def recordings(env_id, mode):
    """Every number of 75 steps in a simulated July, through the ends of episodes and a reset."""
    arguments = {"period": "2028-07-01:2028-08-01", "episode_hours": 30}
    if mode == "single":
        env = gymnasium.make(env_id, **arguments)
    else:
        env = gymnasium.make_vec(env_id, 2, autoreset_mode=mode, **arguments)
    rng, seen = np.random.default_rng(0), [env.reset(seed=3)]
    for step in range(75):
        seen.append(env.step(rng.uniform(-1, 1.5, env.action_space.shape).astype(np.float32)))
        if step == 69 or (mode == "single" and seen[-1][3]):
            seen.append(env.reset())
    return flat(seen)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("env_id", IDS)
def test_steps_are_the_releases(env_id, mode):
    with np.load(STORED) as stored:
        expected = stored[f"{env_id} {mode}"]
    np.testing.assert_allclose(recordings(env_id, mode), expected, rtol=1e-10, atol=1e-6)


def site_recordings(mode):
    """Every 20th step of a simulated July that runs out of downtime, and the steps at its end."""
    arguments = {"id": "CryptoASSite-v0", "period": "2028-07-01:2028-08-01"}
    if mode == "single":
        env = gymnasium.make(**arguments)
    else:
        env = gymnasium.make_vec(num_envs=2, autoreset_mode=mode, **arguments)
    rng, seen = np.random.default_rng(0), [env.reset(seed=3)]
    for step in range(744 if mode == "single" else 747):
        found = env.step(rng.uniform(-0.1, 0.12, env.action_space.shape).astype(np.float32))
        seen += [found] * (step % 20 == 0 or step > 741)
    return flat(seen)


@pytest.mark.parametrize("mode", MODES)
def test_the_sites_steps_are_the_releases(mode):
    with np.load(STORED.parent / "site" / "steps.npz") as stored:
        np.testing.assert_allclose(site_recordings(mode), stored[mode], rtol=1e-10, atol=1e-6)


@pytest.mark.parametrize(
    "path",
    [
        "env:CryptoASEnv",
        "vector:CryptoASVectorEnv",
        "wrappers:ScaleReward",
        "plot_style:agent_line",
        "observation:Outcome",
        "task:TASKS",
        "envs.task:ENV_IDS",
        "data.importing:import_data",
    ],
)
def test_old_module_paths(path):
    module, name = path.split(":")
    assert hasattr(importlib.import_module(f"cryptoas_gym.{module}"), name)


def test_a_spec_saved_by_the_release():
    spec = json.loads(cryptoas_gym.ScaleReward(gymnasium.make(IDS[0])).spec.to_json())
    spec |= {"entry_point": "cryptoas_gym.env:CryptoASEnv", "max_episode_steps": None}
    spec["additional_wrappers"][0]["entry_point"] = "cryptoas_gym.wrappers:ScaleReward"
    env = gymnasium.make(EnvSpec.from_json(json.dumps(spec)))
    assert type(env) is cryptoas_gym.wrappers.ScaleReward


def test_a_decoded_hour_holds_only_arrays():
    """The release's lab 2 prints them all."""
    env = gymnasium.make(IDS[0])
    hour = env.decode(env.reset()[0])
    assert (hour.features, hour.site, hour.state) == ({}, None, None)
    assert len([np.round(1.0 * value, 2) for value in vars(hour).values()]) == 9
