import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from cryptoas_gym.data import download

FILES = {"a.csv": b"first file\n" * 500, "b.csv": b"second file\n" * 500}


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on loopback, and a manifest that points at it."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.rpartition("/")[2]
            httpd.asked.append(self.path)
            body, fault = FILES[name], httpd.faults.get(name)
            self.send_response(404 if fault == "missing" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write({"cut off": body[:100], "broken": body.upper()}.get(fault, body))

        def log_message(self, *arguments):
            pass

    httpd = HTTPServer(("127.0.0.1", 0), Handler)
    httpd.asked, httpd.faults, httpd.url = [], {}, f"http://127.0.0.1:{httpd.server_port}"
    rows = [
        f"{name},{len(body)},{hashlib.sha256(body).hexdigest()},{httpd.url}/origin/{name}"
        for name, body in FILES.items()
    ]
    (tmp_path / "manifest.csv").write_text("\n".join(["name,bytes,sha256,url", *rows]))
    monkeypatch.setattr(download, "MANIFEST", tmp_path / "manifest.csv")
    monkeypatch.setenv("CRYPTOAS_DATA_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
    yield httpd
    httpd.shutdown()
    httpd.server_close()


def kept():
    return {path.name: path.read_bytes() for path in download.cache_dir().glob("ercot/*")}


@pytest.mark.parametrize("fault", ["missing", "cut off", "broken"])
def test_a_bad_file_is_not_kept_and_a_second_run_fetches_it_alone(server, cryptoas, fault):
    server.faults["b.csv"] = fault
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
