"""Time `cryptoas benchmark` against an earlier commit, and check that the scores agree.

    python scripts/benchmark_speed.py [--commit 1aa2a5b] [--period test] [--data simulated]

Each time is a whole command's, start-up included, in CPU seconds. A shared machine's speed drifts,
so today's command runs again and again while the earlier one runs beside it, and its time is the
mean. Its first run starts with no compiled code, as after an install, and is shown apart. The
script exits with 1 if that mean misses the target, or a capture has moved.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
TASKS = ("paper", "market")
TARGET_RATIO = 3.0
CAPTURE_TOLERANCE = 0.005
TIMED_COMMAND = """
import atexit, sys, time
atexit.register(lambda: print("", time.process_time(), file=sys.stderr))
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


def run(tree: Path, flags: list[str], compiled: Path) -> tuple[float, dict[str, Any]]:
    """The seconds that the command in `tree` takes, and each agent's scores."""
    settings = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(compiled), "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", TIMED_COMMAND, "benchmark", "--json", *flags],
        cwd=tree,
        env=os.environ | settings,
        capture_output=True,
        check=False,
    )
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace"))
    return float(done.stderr.split()[-1]), json.loads(done.stdout)["agents"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time cryptoas benchmark against a commit.")
    parser.add_argument("--commit", default="1aa2a5b")
    parser.add_argument("--period", default="test")
    parser.add_argument("--data", default="simulated", choices=["simulated", "ercot"])
    given = parser.parse_args()

    print(f"Data: {given.data}. Period: {given.period}. Target: {TARGET_RATIO:g} times.")
    passed = True
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(1) as beside:
        earlier = unpack(given.commit, Path(scratch))
        for task in TASKS:
            flags = [f"--task={task}", f"--period={given.period}", f"--data={given.data}"]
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
