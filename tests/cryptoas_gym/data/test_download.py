import hashlib
import os
import subprocess
import sys

import pytest

from cryptoas_gym.data import download

FILES = {"a.csv": b"first file\n" * 500, "b.csv": b"second file\n" * 500}


@pytest.fixture
def server(loopback, tmp_path, monkeypatch):
    """A server on loopback, and a manifest that points at it."""
    loopback.answer = lambda path: FILES[path.rpartition("/")[2]]
    rows = [
        f"{name},{len(body)},{hashlib.sha256(body).hexdigest()},{loopback.url}/origin/{name}"
        for name, body in FILES.items()
    ]
    (tmp_path / "manifest.csv").write_text("\n".join(["name,bytes,sha256,url", *rows]))
    monkeypatch.setattr(download, "MANIFEST", tmp_path / "manifest.csv")
    return loopback


def kept():
    return {path.name: path.read_bytes() for path in download.cache_dir().glob("ercot/*")}


@pytest.mark.parametrize("fault", [(404, {}), (503, {}), "cut off", b"broken"])
def test_a_bad_file_is_not_kept_and_a_second_run_fetches_it_alone(server, cryptoas, fault):
    server.faults["b.csv"] = [fault] * 5
    failed = cryptoas("data", "download")
    assert failed.returncode == 1
    assert f"{server.url}/origin/b.csv" in failed.stderr
    assert "--mirror" in failed.stderr
    assert kept() == {"a.csv": FILES["a.csv"]}

    server.faults.clear(), server.asked.clear()
    assert "Fetched 1 files" in cryptoas("data", "download").stdout
    assert (server.asked, kept()) == (["/origin/b.csv"], FILES)


def test_a_mirror_address_and_a_file_damaged_later(server):
    assert download.download(f"{server.url}/copy/") == list(FILES)
    (download.cache_dir() / "ercot" / "a.csv").write_text("edited")
    with pytest.raises(ValueError, match=r"damaged files \(a.csv\).*cryptoas data download"):
        download.downloaded_files()
    download.download(f"{server.url}/copy")
    assert (server.asked, kept()) == (["/copy/a.csv", "/copy/b.csv", "/copy/a.csv"], FILES)


def test_a_mirror_folder(server, cryptoas, tmp_path):
    assert "neither a folder" in cryptoas("data", "download", "--mirror", tmp_path / "no").stderr
    (tmp_path / "a.csv").write_bytes(FILES["a.csv"])
    assert "b.csv" in cryptoas("data", "download", "--mirror", tmp_path).stderr
    assert (server.asked, list(kept())) == ([], ["a.csv"])


@pytest.mark.parametrize("is_folder", [True, False])
def test_a_mirror_without_2025_still_serves(server, cryptoas, tmp_path, monkeypatch, is_folder):
    monkeypatch.setattr(download, "_FIRST_OF_2025", "b.csv")
    (tmp_path / "a.csv").write_bytes(FILES["a.csv"])
    server.faults["b.csv"] = [(404, {})]
    done = cryptoas("data", "download", "--mirror", tmp_path if is_folder else server.url)
    assert (done.returncode, list(kept())) == (0, ["a.csv"])
    assert "left out" in done.stderr and "1 files; 0 were" in done.stdout


def test_passing_faults_are_tried_again(server, cryptoas):
    server.faults["a.csv"] = [(500, {}), (429, {"Retry-After": 7}), "cut off"]
    assert "Trying again in 7 s" in cryptoas("data", "download").stderr
    assert (server.waits, kept()) == ([0.5, 7, 2], FILES)


def test_a_class_can_read_new_files_and_old_ones(server):
    usual = os.umask(0o022)
    try:
        download.download()
        (download.cache_dir() / "ercot" / "a.csv").chmod(0o600)
        assert download.download() == []
    finally:
        os.umask(usual)
    assert {path.stat().st_mode & 0o777 for path in download.cache_dir().glob("*/*")} == {0o644}


def test_a_killed_run_leaves_nothing_and_older_leftovers_go(server):
    server.faults["b.csv"] = ["hang"]
    code = "import sys, pathlib; from cryptoas_gym.data import download as d\n"
    code += "d.MANIFEST = pathlib.Path(sys.argv[1]); d.download()"
    with subprocess.Popen([sys.executable, "-c", code, download.MANIFEST]) as process:
        reached = server.hanging.wait(120)
        process.kill()
    assert (reached, list(kept())) == (True, ["a.csv"])
    for name in ("tmpk3x_9abc", ".partial-0f.csv", "mine.txt"):
        (download.cache_dir() / "ercot" / name).touch()
    download.download()
    assert kept() == FILES | {"mine.txt": b""}


def test_a_cache_that_cannot_be_written(server, cryptoas, tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert "Set CRYPTOAS_DATA_DIR" in cryptoas("data", "download").stderr
