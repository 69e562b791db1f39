import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Two test processes share the cores, and nothing here may open a window.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_modifyitems(items):
    """Start with the slowest tests, so that no process is left to finish them alone."""
    items.sort(key=lambda item: item.path.name != "test_install.py")


def shared_folder(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"../shared/{name} is absent: other people's data is not in the project")
    return SHARED / name


@pytest.fixture(autouse=True)
def empty_cache(tmp_path_factory, monkeypatch):
    """No test touches the user's own cache."""
    monkeypatch.setenv("CRYPTOAS_DATA_DIR", str(tmp_path_factory.getbasetemp() / "no-downloads"))


@pytest.fixture(scope="session")
def mirror():
    return shared_folder("ercot")


@pytest.fixture(scope="session")
def samples():
    return shared_folder("samples")


@pytest.fixture(scope="session")
def ercot_cache(mirror, tmp_path_factory):
    from cryptoas_gym.data.download import download

    folder = tmp_path_factory.mktemp("ercot-cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRYPTOAS_DATA_DIR", str(folder))
        download(str(mirror))
    return folder


@pytest.fixture
def ercot(empty_cache, ercot_cache, monkeypatch):
    """Makes `data="ercot"` work, here and in subprocesses."""
    monkeypatch.setenv("CRYPTOAS_DATA_DIR", str(ercot_cache))


@pytest.fixture
def cryptoas(capsys, monkeypatch):
    """Run the command in this process. An error that would print a traceback fails the test."""
    from baselines.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["cryptoas", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return subprocess.CompletedProcess(arguments, stop.value.code or 0, *printed)

    return run
