"""Install as a user would: in a clean environment outside the checkout, with no extras."""

import json
import os
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("cryptoas_gym", "baselines")


def run(*command, cwd, fails=False):
    # Nothing may lead Python back to the checkout, nor git to its repository.
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert (done.returncode != 0) == fails, done.stdout + done.stderr
    return done


@pytest.fixture
def source(tmp_path):
    """A copy of what a commit would hold now. Building writes in the source's folder."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in run(*listing, cwd=ROOT).stdout.split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


def install_and_use(requirement, source, *options):
    home = source.parent
    venv.create(home / "venv", symlinks=os.name != "nt")
    scripts = home / "venv" / ("Scripts" if os.name == "nt" else "bin")
    python, cryptoas = scripts / "python", scripts / "cryptoas"
    # Our pip installs into it, which spares it a pip of its own.
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"]
    run(*pip, "--constraint", ROOT / "constraints.txt", requirement, cwd=home)
    source.rename(home / "moved")  # the installed copy must stand alone

    where = (
        "import importlib.util as u, sys; print(*(u.find_spec(n) for n in sys.argv[1:]), sep='\\n')"
    )
    *ours, torch = run(python, "-c", where, *PACKAGES, "torch", cwd=home).stdout.splitlines()
    assert [str(home / "venv") in spec for spec in ours] == [True, True]
    assert torch == "None"

    short = ["--period", "2032-07-01:2032-07-08", "--agents", "ssgd,ppo,sac"]
    done = run(cryptoas, "benchmark", *short, *options, "--json", cwd=home)
    summary = json.loads(done.stdout)
    assert summary["hours"] == 168
    for name in ("ssgd", "ppo", "sac"):
        assert summary["agents"][name]["committed_mw"] > 0
        assert summary["agents"][name]["capture"] <= 1

    refusal = run(cryptoas, "train", "ppo", "--out", "run", cwd=home, fails=True).stderr
    assert 'pip install ".[train]"' in " ".join(refusal.split())
    assert "Traceback" not in refusal
    assert not (home / "run").exists()


def test_wheel(source):
    wanted = {
        path.relative_to(source).as_posix()
        for package in PACKAGES
        for path in (source / package).rglob("*")
        if path.is_file()
    }
    run(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", source, cwd=source.parent)
    [wheel] = source.parent.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
        assert any(name.endswith("/LICENSE") for name in archive.namelist())
    assert held == wanted
    assert {f"{package}/py.typed" for package in PACKAGES} <= held
    assert {Path(name).suffix for name in held} >= {".csv", ".json", ".npz", ".css"}
    install_and_use(wheel, source, "--task", "paper", "--out", "report")
    assert "<style>" in (source.parent / "report" / "report.html").read_text(encoding="utf-8")


def test_git_address(source):
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    run("git", "init", cwd=source)
    run("git", "add", "--all", cwd=source)
    run("git", *author, "commit", "--no-gpg-sign", "--message", "Snapshot", cwd=source)
    install_and_use(f"git+{source.as_uri()}", source, "--task", "market")
