"""Steps a second beside CartPole-v1, in one run, on simulated data: python scripts/speed.py

Actions are random, and drawn before the clock starts. Resets are included. The environments take
turns in short rounds, so that a busy machine slows all alike, and each figure is a median.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import gymnasium
from benchmark_speed import ROOT, unpack

from cryptoas_gym.tasks.registry import ENV_IDS

IDS = ["CartPole-v1", *ENV_IDS.values()]
ROUNDS = 15
RELEASE = "1aa2a5b"
FIRST_STEP = """
import time
started = time.process_time()
import gymnasium
env = gymnasium.make("cryptoas_gym:CryptoAS-v0")
env.reset()
env.step(env.action_space.sample())
print(time.process_time() - started)
"""


def single_rate(env: Any, actions: list[Any]) -> float:
    started = time.process_time()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return len(actions) / (time.process_time() - started)


def vector_rate(env: Any, actions: list[Any]) -> float:
    started = time.process_time()
    for action in actions:
        env.step(action)
    return float(len(actions) * env.num_envs / (time.process_time() - started))


def compare(title: str, envs: list[Any], rate: Any, steps: int) -> None:
    actions = []
    for env in envs:
        env.reset(seed=0)
        env.action_space.seed(0)
        actions.append([env.action_space.sample() for _ in range(steps)])
    rounds = [list(map(rate, envs, actions)) for _ in range(ROUNDS)]
    print(title)
    for i, name in enumerate(IDS):
        speed = statistics.median(rates[i] for rates in rounds)
        ratio = statistics.median(rates[i] / rates[0] for rates in rounds)
        print(f"  {name:20} {speed:12,.0f} steps/s  {ratio:5.2f} x CartPole")


def time_to_a_first_step() -> None:
    """Each tree's first run only fills its caches."""
    with tempfile.TemporaryDirectory() as scratch:
        trees = ROOT, unpack(RELEASE, Path(scratch))
        command = [sys.executable, "-c", FIRST_STEP]
        runs = [[float(subprocess.check_output(command, cwd=t)) for t in trees] for _ in range(6)]
    now, then = (statistics.median(seconds[1:]) for seconds in zip(*runs, strict=True))
    print(f"From import to the first step: {now:.2f} s, and {then:.2f} s at commit {RELEASE}")


def peak_memory() -> None:
    for name in IDS[1:]:
        env = gymnasium.make_vec(name, num_envs=65_536)
        env.reset(seed=0)
        action = env.action_space.sample()
        for _ in range(200):
            env.step(action)
    unit = 1 if sys.platform == "darwin" else 1024
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    print(f"Peak memory of the whole process, with 65,536 environments: {peak_mb:.0f} MB")


if __name__ == "__main__":
    compare("gymnasium.make", [gymnasium.make(name) for name in IDS], single_rate, 168 * 30)
    vectors = [gymnasium.make_vec(name, num_envs=1024) for name in IDS]
    compare("gymnasium.make_vec, 1,024 environments", vectors, vector_rate, 169 * 5)
    time_to_a_first_step()
    peak_memory()
