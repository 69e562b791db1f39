"""Steps a second beside CartPole-v1, in one run, on simulated data: python scripts/speed.py

Actions are random, and drawn before the clock starts. Resets are included. The environments take
turns in short rounds, so that a busy machine slows all alike, and each figure is a median. The last
release's environments take their turns too, in a process of their own.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium

IDS = ["CryptoAS-v0", "CryptoASMarket-v0", "CryptoASSite-v0"]
BATTERY = "docs.examples.battery:BatterySite"
ROUNDS = 25
RELEASE = "3c17907"
FIRST_STEP = """
import time
started = time.process_time()
import gymnasium
env = gymnasium.make("cryptoas_gym:CryptoAS-v0")
env.reset()
env.step(env.action_space.sample())
print(time.process_time() - started)
"""


def rate(env: Any, actions: list[Any]) -> float:
    count, started = getattr(env, "num_envs", 0), time.process_time()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if not count and (terminated or truncated):
            env.reset()
    return len(actions) * max(count, 1) / (time.process_time() - started)


def timers(tasks: dict[str, dict[str, str]]) -> dict[str, Callable[[], float]]:
    found = {}
    for kind, steps in (("single", 168 * 30), ("1,024 at once", 169 * 5)):
        make: Any = gymnasium.make if kind == "single" else gymnasium.make_vec
        many = {} if kind == "single" else {"num_envs": 1024}
        for name, arguments in tasks.items():
            env = make(**arguments, **many)
            env.reset(seed=0)
            env.action_space.seed(0)
            actions = [env.action_space.sample() for _ in range(steps)]
            found[f"{kind}: {name}"] = partial(rate, env, actions)
    return dict(found)


def serve() -> None:
    """In the release's folder: time whichever environment each line of the input names."""
    sys.path.insert(0, str(Path.cwd()))
    found = timers({name: {"id": f"cryptoas_gym:{name}"} for name in IDS})
    for line in sys.stdin:
        print(found[line.strip()](), flush=True)


def compare_steps(release: Path) -> None:
    tasks = {"CartPole": {"id": "CartPole-v1"}} | {n: {"id": f"cryptoas_gym:{n}"} for n in IDS}
    ours = timers(tasks | {"battery": {"id": IDS[-1], "task": BATTERY}})
    command, pipe = [sys.executable, str(Path(__file__).resolve()), "serve"], subprocess.PIPE
    with subprocess.Popen(command, cwd=release, stdin=pipe, stdout=pipe, encoding="utf-8") as old:
        assert old.stdin and old.stdout
        rounds = []
        for _ in range(ROUNDS):
            rates = {}
            for name, timer in ours.items():
                rates[name] = timer()
                if name.endswith("-v0"):
                    print(name, file=old.stdin, flush=True)
                    rates[f"old {name}"] = float(old.stdout.readline())
            rounds.append(rates)

    def ratio(name: str, other: str) -> float:
        return statistics.median(rates[name] / rates[other] for rates in rounds)

    for name in ours:
        speed = statistics.median(rates[name] for rates in rounds)
        times = ratio(name, name.partition(":")[0] + ": CartPole")
        then = f" {ratio(name, f'old {name}'):5.2f} x {RELEASE}" if name.endswith("-v0") else ""
        print(f"{name:34}{speed:12,.0f} steps/s {times:5.2f} x CartPole{then}")


def save_and_restore() -> None:
    makers: list[Any] = [gymnasium.make, partial(gymnasium.make_vec, num_envs=1024)]
    for make in makers:
        env = make(IDS[-1]).unwrapped
        env.reset(seed=0)
        env.set_state(env.get_state())
        count = getattr(env, "num_envs", 1)
        steps_a_second = rate(env, [env.action_space.sample()] * 5000) / count
        started = time.process_time()
        for _ in range(5000):
            env.set_state(env.get_state())
        steps = (time.process_time() - started) / 5000 * steps_a_second
        print(f"A save and a restore take {steps:.1f} steps' time, with {count:,} at once")


def time_to_a_first_step(trees: list[Path]) -> None:
    """Each tree's first run only fills its caches."""
    command = [sys.executable, "-c", FIRST_STEP]
    runs = [[float(subprocess.check_output(command, cwd=t)) for t in trees] for _ in range(4)]
    now, then = (statistics.median(seconds[1:]) for seconds in zip(*runs, strict=True))
    print(f"From import to the first step: {now:.2f} s, and {then:.2f} s at commit {RELEASE}")


def peak_memory() -> None:
    for name in IDS:
        env = gymnasium.make_vec(name, num_envs=65_536)
        env.reset(seed=0)
        action = env.action_space.sample()
        for _ in range(200):
            env.step(action)
    unit = 1 if sys.platform == "darwin" else 1024
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    print(f"Peak memory of the whole process, with 65,536 environments: {peak_mb:.0f} MB")


def main() -> None:
    from benchmark_speed import ROOT, unpack

    sys.path.append(str(ROOT))  # for the battery
    with tempfile.TemporaryDirectory() as scratch:
        release = unpack(RELEASE, Path(scratch))
        compare_steps(release)
        save_and_restore()
        time_to_a_first_step([ROOT, release])
    peak_memory()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["serve"] else main()
