"""The package's one way to the network: a GET that retries, and says why it failed."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urljoin, urlsplit

import requests
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util import Retry

from cryptoas_gym.errors import InputError

WAITS_SECONDS = (0.5, 1, 2, 4)  # in all, longer than Coin Metrics' rate window of six seconds
MAX_BYTES = 500 << 20  # ten times the largest file. Replies are held in memory
_LONGEST_WAIT_SECONDS = 120
_TIMEOUT_SECONDS = (15, 60)  # to connect, and between bytes
_MAX_REDIRECTS = 5
_HEADERS = {"User-Agent": "cryptoas-gym"}
_EXPLAINED = {
    403: "the server refused access (403 Forbidden). Some sites, ERCOT's among them, refuse "
    "addresses outside the United States, and some networks block them",
    429: "the server says that it has had too many requests (429)",
}


class WebError(InputError):
    """A reply that did not come, or is of no use. Callers add what to do about it."""

    def __init__(self, address: str, cause: str, *, absent: bool = False) -> None:
        super().__init__(f"Could not fetch {address}: {cause}.")
        self.absent = absent  # the server answered, but has no such file


class _PassingError(Exception):
    def __init__(self, cause: str, wait_seconds: float = 0) -> None:
        super().__init__(cause)
        self.wait_seconds = wait_seconds


def is_url(address: str) -> bool:
    return address.lower().startswith(("http://", "https://"))


@dataclass(frozen=True)
class Client:
    """`server`, if given, replaces the scheme and host of every address, redirects included."""

    server: str | None = None
    say: Callable[[str], None] = lambda line: None

    def address(self, url: str) -> str:
        base = (self.server or "").rstrip("/")
        if not base or url.startswith(f"{base}/"):
            return url
        return base + urlsplit(url)._replace(scheme="", netloc="").geturl()

    def get(self, url: str, on_share: Callable[[float], None] = lambda share: None) -> bytes:
        """The whole reply. Nothing touches the disk, so a killed run leaves no part of it."""
        address, waits = self.address(url), list(WAITS_SECONDS)
        while True:
            try:
                return self._get_once(address, on_share)
            except _PassingError as error:
                if not waits:
                    tries = len(WAITS_SECONDS) + 1
                    raise WebError(address, f"{error}, after {tries} tries") from None
                wait = max(waits.pop(0), error.wait_seconds)
                if wait > _LONGEST_WAIT_SECONDS:
                    raise WebError(address, f"{error}, and asks for {wait:,.0f} s") from None
                self.say(f"{address}: {error}. Trying again in {wait:.3g} s.")
                time.sleep(wait)

    def _get_once(self, address: str, on_share: Callable[[float], None]) -> bytes:
        target = address
        try:
            for _ in range(_MAX_REDIRECTS + 1):
                with requests.get(
                    target,
                    headers=_HEADERS,
                    timeout=_TIMEOUT_SECONDS,
                    stream=True,
                    allow_redirects=False,
                ) as reply:
                    if not reply.is_redirect:
                        _check_status(address, reply)
                        return _body(address, reply, on_share)
                    target = self.address(urljoin(target, reply.headers["Location"]))
        except requests.RequestException as error:
            first = error.args[0] if error.args else None
            if isinstance(first, MaxRetryError):  # no such host, nobody there, a bad certificate
                raise WebError(address, f"there is no connection ({first.reason})") from None
            if isinstance(error, ValueError):
                raise WebError(address, f"the address is not valid ({error})") from None
            raise _PassingError("the reply broke off or did not come in time") from None
        raise WebError(address, "it redirects without end")


def _check_status(address: str, reply: requests.Response) -> None:
    status = reply.status_code
    cause = _EXPLAINED.get(status, f"the server answered {status} {reply.reason}")
    if status == 429 or status >= 500:
        try:
            wait_seconds = Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
        except InvalidHeader:
            wait_seconds = 0
        raise _PassingError(cause, wait_seconds)
    if status != 200:
        raise WebError(address, cause, absent=status == 404)


def _body(address: str, reply: requests.Response, on_share: Callable[[float], None]) -> bytes:
    length = reply.headers.get("Content-Length", "")
    size = int(length) if length.isdecimal() else 0
    body = bytearray()
    for chunk in reply.iter_content(1 << 18):
        body += chunk
        if len(body) > MAX_BYTES:
            raise WebError(address, f"the reply is larger than {MAX_BYTES >> 20} MiB")
        if size:
            on_share(reply.raw.tell() / size)
    # Nothing that we fetch is markup, and the Content-Type of such pages cannot be trusted.
    if body[:1000].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        raise WebError(
            address,
            "the reply is a web page (HTML) in place of data. The site may be under maintenance "
            "or may block this network, or the network may want you to sign in: open the address "
            "in a browser to see",
        )
    return bytes(body)
