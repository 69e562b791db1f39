"""The package's one way to the network: a GET that retries, and says why it failed."""

import json
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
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
_REASON_BYTES = 8000
_HEADERS = {"User-Agent": "cryptoas-gym"}
_ABROAD = ". ERCOT is reported to refuse addresses outside the United States"


class WebError(InputError):
    """A reply that did not come, or is of no use. Callers add what to do about it."""

    def __init__(self, address: str, cause: str) -> None:
        super().__init__(f"Could not fetch {address}: {cause}.")


class _TransientError(Exception):
    """Worth another try. It holds the cause, and the seconds that the server asks us to wait."""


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
            except _TransientError as error:
                cause, asked_seconds = error.args
            if not waits:
                raise WebError(address, f"{cause}, after {len(WAITS_SECONDS) + 1} tries")
            if (wait := max(waits.pop(0), asked_seconds)) > _LONGEST_WAIT_SECONDS:
                raise WebError(address, f"{cause}, and asks for {wait:,.0f} s")
            self.say(f"{address}: {cause}. Trying again in {wait:.3g} s.")
            time.sleep(wait)

    def _get_once(self, address: str, on_share: Callable[[float], None]) -> bytes:
        target, request = address, partial(requests.get, headers=_HEADERS, timeout=_TIMEOUT_SECONDS)
        try:
            for _ in range(_MAX_REDIRECTS + 1):
                with request(target, stream=True, allow_redirects=False) as reply:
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
            raise _TransientError("the reply broke off or did not come in time", 0) from None
        raise WebError(address, "it redirects without end")


def _check_status(address: str, reply: requests.Response) -> None:
    if (status := reply.status_code) == 200:
        return
    cause = f"the server answered {status} {reply.reason}"
    with suppress(requests.RequestException):
        cause += reason_in(b"".join(islice(reply.iter_content(1), _REASON_BYTES)))
    if status == 429 or status >= 500:
        try:
            wait_seconds = Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
        except InvalidHeader:
            wait_seconds = 0
        raise _TransientError(cause, wait_seconds)
    is_ercot = re.search("/mis(app|download)/", address)
    raise WebError(address, cause + (_ABROAD if status == 403 and is_ercot else ""))


def reason_in(body: bytes) -> str:
    """The provider's own words in a reply that holds no data, as the end of a sentence."""
    text = body[:_REASON_BYTES].decode(errors="replace")
    with suppress(ValueError, KeyError, TypeError):
        text = str(json.loads(text)["error"]["message"])  # as Coin Metrics has it
    text = re.sub(r"(?is)<(script|style).*?(</\1>|$)|<[^>]*>?", " ", text)
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return f', and says "{text[:300]}"' if text else ""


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
