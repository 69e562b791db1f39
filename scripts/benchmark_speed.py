"""Time `cryptoas benchmark` against an earlier commit, and check that the scores agree.

    python scripts/benchmark_speed.py [--commit 1aa2a5b] [--period test] [--data simulated]
    python scripts/benchmark_speed.py --suite

Each time is a whole command's, start-up included, in CPU seconds. A shared machine's speed drifts,
so today's command runs again and again while the earlier one runs beside it, and its time is the
mean. Its first run starts with no compiled code, as after an install, and is shown apart. The
script exits with 1 if that mean misses the target, or a capture has moved.

With --suite, it times a trained network on the whole site suite, on two workers, against
`cryptoas benchmark --task site` at 3c17907. Both have their compiled code ready. Beside the wall
times it gives what they would be on two idle cores, from CPU seconds: the target holds for that.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
TASKS = ("paper", "market")
TARGET_RATIO = 3.0
CAPTURE_TOLERANCE = 0.005
SUITE_COMMIT, SUITE_RATIO, WORKERS = "3c17907", 4.0, 2
TIMED_COMMAND = """
import atexit, os, sys
atexit.register(lambda: print("", sum(os.times()[:2]), sum(os.times()[2:4]), file=sys.stderr))
from baselines.cli.main import main
main()
"""


def unpack(commit: str, folder: Path) -> Path:
    archive = folder / "commit.zip"
    command = ["git", "-C", str(ROOT), "archive", f"--output={archive}", commit]
    if subprocess.run(command, check=False).returncode:
        sys.exit(f"Cannot read the commit {commit!r}. Run this in a clone that has it.")
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder / "commit")
    return folder / "commit"


def run(tree: Path, flags: list[str], compiled: Path) -> tuple[float, Any]:
    """The seconds that the command in `tree` takes, its workers side by side, and its scores."""
    settings = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(compiled), "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", TIMED_COMMAND, *flags, "--json"],
        cwd=tree,
        env=os.environ | settings,
        capture_output=True,
        check=False,
    )
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace"))
    own, workers = map(float, done.stderr.split()[-2:])
    return own + workers / WORKERS, json.loads(done.stdout).get("agents")


def time_suite(scratch: Path) -> bool:
    month = ["benchmark", "--task=site", "--period=2032-07-01:2032-08-01"]
    network = "--agents=mine=baselines/agents/policies/site-ppo.npz"
    commands = {
        unpack(SUITE_COMMIT, scratch): (month, month[:2]),
        ROOT: ([*month, network], ["suite", network, f"--workers={WORKERS}", f"--out={scratch}/a"]),
    }
    seconds = []
    for tree, (warm_up, flags) in commands.items():
        run(tree, warm_up, scratch / f"compiled-{tree.name}")
        start = time.perf_counter()
        seconds.append(run(tree, flags, scratch / f"compiled-{tree.name}")[0])
        wall = time.perf_counter() - start
        print(f"cryptoas {flags[0]}: {seconds[-1]:.1f} s on idle cores, and {wall:.1f} s here.")
    print(f"The ratio is {seconds[1] / seconds[0]:.2f}. The target is at most {SUITE_RATIO:g}.")
    return seconds[1] / seconds[0] <= SUITE_RATIO


def main() -> None:
    parser = argparse.ArgumentParser(description="Time cryptoas benchmark against a commit.")
    parser.add_argument("--commit", default="1aa2a5b")
    parser.add_argument("--period", default="test")
    parser.add_argument("--data", default="simulated", choices=["simulated", "ercot"])
    parser.add_argument("--suite", action="store_true", help="time the site suite instead")
    given = parser.parse_args()
    if given.suite:
        with tempfile.TemporaryDirectory() as scratch:
            sys.exit(0 if time_suite(Path(scratch)) else 1)

    print(f"Data: {given.data}. Period: {given.period}. Target: {TARGET_RATIO:g} times.")
    passed = True
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(1) as beside:
        earlier = unpack(given.commit, Path(scratch))
        for task in TASKS:
            flags = ["benchmark", f"--task={task}", f"--period={given.period}"]
            flags.append(f"--data={given.data}")
            earlier_run = beside.submit(run, earlier, flags, Path(scratch, "earlier"))
            first_seconds, new = run(ROOT, flags, Path(scratch, task))
            later: list[float] = []
            while not (later and earlier_run.done()):
                later.append(run(ROOT, flags, Path(scratch, task))[0])
            (old_seconds, old), seconds = earlier_run.result(), statistics.mean(later)
            moved = max(abs(new[name]["capture"] - old[name]["capture"]) for name in old)
            print(
                f"{task}: {old_seconds:.1f} s for {len(old)} agents at {given.commit}. "
                f"Now {seconds:.1f} s for {len(new)} ({old_seconds / seconds:.2f} times), or "
                f"{first_seconds:.1f} s on a first run ({old_seconds / first_seconds:.2f} times). "
                f"No capture moved by more than {moved:.1e}.",
                flush=True,
            )
            passed &= old_seconds / seconds >= TARGET_RATIO and moved <= CAPTURE_TOLERANCE
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
