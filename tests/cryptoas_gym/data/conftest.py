import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from cryptoas_gym.data import web


@pytest.fixture
def loopback(tmp_path, monkeypatch):
    """A server that replies with `answer(path)`, an empty cache, and retries that do not wait.

    `faults` maps part of a path to the replies that come first: "cut off", "hang", a body, or a
    status with headers.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.asked.append(self.path)
            due = [faults for part, faults in httpd.faults.items() if part in self.path and faults]
            fault = due[0].pop(0) if due else None
            status, headers = fault if isinstance(fault, tuple) else (200, {})
            body = fault if isinstance(fault, bytes) else httpd.answer(self.path)
            self.send_response(404 if body is None else status)
            for name, value in {"Content-Length": len(body or b""), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body[:100] if fault in ("cut off", "hang") else body or b"")
            if fault == "hang":
                httpd.hanging.set()
                httpd.ended.wait()

        def log_message(self, *arguments):
            pass

    httpd = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    httpd.asked, httpd.faults, httpd.waits = [], {}, []
    httpd.hanging, httpd.ended = threading.Event(), threading.Event()
    httpd.url = f"http://127.0.0.1:{httpd.server_port}"
    monkeypatch.setattr(web, "time", SimpleNamespace(sleep=httpd.waits.append))
    monkeypatch.setenv("CRYPTOAS_DATA_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
    yield httpd
    httpd.ended.set()
    httpd.shutdown()
    httpd.server_close()
