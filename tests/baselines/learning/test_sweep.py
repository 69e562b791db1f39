import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from baselines import parallel
from baselines.evaluation.statistics import FEW_SEEDS
from baselines.learning import sweep as sweeping
from tests.markets import small_table


@pytest.fixture
def table(tmp_path):
    small_table().to_parquet(tmp_path / "table.parquet")
    return tmp_path / "table.parquet"


def test_one_failed_run_loses_no_other_and_a_rerun_does_it_alone(cryptoas, table, tmp_path):
    out = tmp_path / "sweep"
    out.mkdir()
    (out / "ppo-table-1").write_text("a file where this run's folder belongs")
    command = [
        "sweep",
        "--data",
        table,
        "--task=market",
        "--seeds=0,1",
        "--steps=8000",
        "--out",
        out,
    ]
    first = cryptoas(*command)
    assert (first.returncode, "ppo-table-1: failed" in first.stderr) == (1, True)
    finished = (out / "ppo-table-0" / "score-test.json").stat().st_mtime_ns

    (out / "ppo-table-1").unlink()
    second = cryptoas(*command)
    assert (second.returncode, "ppo-table-0: already done" in second.stderr) == (0, True)
    assert (out / "ppo-table-0" / "score-test.json").stat().st_mtime_ns == finished
    (group,) = json.loads((out / "sweep.json").read_text())["groups"]
    profit = group["profit_per_hour"]
    assert profit["interquartile_mean"] == pytest.approx(sum(profit["runs"]) / 2)
    assert profit["interval"] is None
    assert FEW_SEEDS in " ".join(second.stdout.split())
    assert "95%" not in second.stdout.partition(FEW_SEEDS[:20])[0]
    assert "different run" in cryptoas(*command, "--steps=9000").stderr


def test_a_plan_has_every_combination(ercot):
    runs = sweeping.plan(["ppo", "sac"], ["LZ_WEST", "LZ_NORTH"], ["0", "5"], "ercot")
    assert len(runs) == 8
    assert all((r.algorithm, r.table.attrs["zone"], r.seed) == key for key, r in runs.items())


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--seeds=a", "--seeds 0,1,2"),
        ("--zones=LZ_NORTH", "--data ercot"),
        ("--algorithms=x", "td3"),
        ("--period=x", "period"),
    ],
)
def test_bad_input(cryptoas, tmp_path, flag, cause):
    assert cause in cryptoas("sweep", flag, "--out", tmp_path / "out").stderr
    assert not (tmp_path / "out").exists()


def wait_for(condition):
    deadline = time.monotonic() + 180  # only so that a hang ends
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT], ids=lambda s: s.name)
def test_a_sweep_that_is_ended_leaves_no_worker(table, tmp_path, ending):
    """The sweep does not handle SIGTERM, so SIGKILL ends it in the same way."""
    main = "signal.signal(signal.SIGINT, signal.default_int_handler); main()"
    start = [sys.executable, "-c", f"import signal; from baselines.cli.main import main; {main}"]
    flags = ["sweep", "--data", table, "--seeds=0", "--steps=1000000000", "--out", tmp_path / "out"]
    with subprocess.Popen([*start, *flags], stderr=subprocess.PIPE, text=True) as sweep:
        children = []
        try:
            wait_for(lambda: len(psutil.Process(sweep.pid).children()) == 2)  # and Python's tracker
            children = psutil.Process(sweep.pid).children()
            wait_for(lambda: max(child.cpu_times().user for child in children) > 1)
            sweep.send_signal(ending)
            wait_for(lambda: not any(map(alive, children)))
        finally:
            for process in [sweep, *filter(alive, children)]:
                process.kill()
        assert "Traceback" not in sweep.stderr.read()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, each with a folder of its own."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address, processes = f"tcp://127.0.0.1:{port}", {}
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    worker = ["worker", address, "--nthreads=1", "--no-nanny"]
    for name, role in {
        "scheduler": ["scheduler", f"--port={port}"],
        "a": worker,
        "b": worker,
    }.items():
        (home := tmp_path / name).mkdir()
        processes[name] = subprocess.Popen(
            [Path(sys.executable).with_name("dask"), *role, *local],
            cwd=home,
            env=os.environ | {"TMPDIR": str(home)},
            stderr=subprocess.DEVNULL,
        )

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_for(listening)
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_a_cluster_with_a_worker_killed_midway(cluster, table, tmp_path):
    address, processes = cluster
    runs = sweeping.plan(["ppo"], ["LZ_WEST"], ["0", "1", "2"], str(table), steps=30_000)
    table.unlink()  # workers get no path to read

    def kill_a_busy_worker():
        busy = wait_for(lambda: list(tmp_path.glob("[ab]/*/checkpoint.zip")))[0].parts[-3]
        processes[busy].kill()
        return processes[busy].wait()

    with ThreadPoolExecutor() as threads:
        killed = threads.submit(kill_a_busy_worker)
        summary = sweeping.sweep(runs, tmp_path / "out", period="test", scheduler=address)
    assert killed.result() < 0
    assert (summary["failed"], sorted(summary["groups"][0]["seeds"])) == ({}, [0, 1, 2])
    assert len(list(tmp_path.glob("out/*/policy.npz"))) == 3


def test_a_scheduler_that_dies_is_named(cluster, monkeypatch):
    address, processes = cluster
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 2)
    finished = parallel.run_jobs({"quick": int, "slow": lambda: time.sleep(600)}, 1, address)
    assert next(finished) == ("quick", 0)
    processes["scheduler"].kill()
    ((_, error),) = finished
    assert f"scheduler at {address} stopped answering" in str(error)
