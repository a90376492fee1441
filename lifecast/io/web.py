"""Fetching over HTTP, with time-outs, a few retries, a size limit and a progress bar."""

import logging
import os
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic, sleep
from typing import Any, TypeVar
from urllib.request import getproxies

import certifi
import httpx
import truststore
from socksio import SOCKSError
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt

from lifecast.errors import DataError, DownloadError, SettingError
from lifecast.io import limits
from lifecast.io.documents import Document, decoded
from lifecast.progress import progress_bar

TRIES = 4
LONGEST_PAUSE = 30.0
LONGEST_DOWNLOAD = 600.0

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_PROXY_SETTINGS = "HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY"
_TRY_AGAIN = {408, 425, 429, 500, 502, 503, 504}
_log = logging.getLogger(__name__)

Checked = TypeVar("Checked")


class TransientError(Exception):
    """A reply is unusable in a way that the next one may not be."""

    def __init__(self, problem: str, retry_after: float = 0.0) -> None:
        super().__init__(problem)
        self.retry_after = retry_after


@dataclass(frozen=True)
class Reply:
    """What a server answered. `place` is the path that it came from, or redirects to."""

    status: int
    place: str
    body: bytes

    @property
    def text(self) -> str:
        """The body as text."""
        return decoded(self.body)


class Session:
    """Requests to one service, which share their cookies. Use it in a `with` statement."""

    def __init__(self, service: str, base: str) -> None:
        self.service = service
        try:
            url = httpx.URL(base)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise SettingError(
                f"The address set for {service} is not one.",
                code="bad-address",
                remedy="Start it with https://.",
            )
        self.private = url.scheme == "https" or url.host in _LOOPBACK
        timeout, certificates = _timeout(), _certificates()
        try:
            self._client = httpx.Client(
                base_url=url,
                timeout=timeout,
                verify=certificates,
                trust_env=url.host not in _LOOPBACK,
                headers={"User-Agent": "lifecast"},
            )
        except (ValueError, httpx.InvalidURL):  # Their messages could show the proxy's password.
            raise SettingError(
                "The proxy cannot be used.",
                code="bad-proxy",
                remedy=f"Check {_PROXY_SETTINGS}: a proxy's address starts with http://, "
                "https://, socks5:// or socks5h://, and ends with its port.",
            ) from None

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def request(
        self, label: str, path: str, check: Callable[[Reply], Checked], **settings: Any
    ) -> Checked:
        """Get a path (or post `data` to it) until `check` stops raising `TransientError`."""
        _log.info("Fetching %s from %s.", label, self.service)
        retrying = Retrying(
            retry=retry_if_exception_type(TransientError),
            stop=stop_after_attempt(TRIES),
            wait=_pause,
            sleep=sleep,
            before_sleep=lambda state: _log.info("Trying again: %s.", _failure(state)),
            reraise=True,
        )
        try:
            return retrying(lambda: check(self._usable_reply(label, path, settings)))
        except TransientError as error:
            raise DownloadError(
                f"Could not get {label} from {self.service} in {TRIES} tries: {error}.",
                code="download-failed",
                remedy="Try later, or download it in a browser and give the file.",
            ) from None

    def _usable_reply(self, label: str, path: str, settings: dict[str, Any]) -> Reply:
        """Make one request. Raise `TransientError` for a failure that a retry might fix."""
        retry_after = 0.0
        try:
            reply, retry_after = self._send(label, path, settings)
        except httpx.TimeoutException:
            problem = "it did not answer in time"
        except (httpx.ProxyError, SOCKSError) as error:
            problem = f"the proxy did not let it through ({error}); check {_PROXY_SETTINGS}"
        except httpx.ConnectError as error:
            self._refuse_untrusted(error)
            problem = f"there was no connection ({error})"
            if self._client.trust_env and {"http", "https", "all"} & set(getproxies()):
                problem += f", perhaps to the proxy; check {_PROXY_SETTINGS}"
        except httpx.HTTPError:
            problem = "the reply was cut off or garbled"
        else:
            if reply.status in _TRY_AGAIN:
                problem = f"it answered with status {reply.status}"
            elif reply.status == 200 and not reply.body.strip():
                problem = "the reply was empty"
            else:
                return reply
        raise TransientError(problem, retry_after)

    def _refuse_untrusted(self, error: httpx.ConnectError) -> None:
        """Stop at a certificate that is not trusted, since a retry would not help."""
        cause: BaseException | None = error
        while cause and not isinstance(cause, ssl.SSLCertVerificationError):
            cause = cause.__cause__ or cause.__context__
        if cause:
            raise DownloadError(
                f"The certificate shown for {self.service} is not trusted ({error}).",
                code="untrusted-certificate",
                remedy="If your office inspects secure traffic, add its certificate to this "
                "computer's, or name its file in SSL_CERT_FILE. Or download the data in "
                "a browser and give the file.",
            ) from error

    def _send(self, label: str, path: str, settings: dict[str, Any]) -> tuple[Reply, float]:
        # A redirected form would carry the password to wherever it was sent.
        posting, started, body = "data" in settings, monotonic(), bytearray()
        with self._client.stream(
            "POST" if posting else "GET", path, follow_redirects=not posting, **settings
        ) as response:
            size = _header_integer(response.headers.get("Content-Length", ""))
            limits.check_limit(label, size, limits.FILE_BYTES, "bytes")
            with progress_bar(label, size or None, in_bytes=True) as show:
                for part in response.iter_bytes():
                    body += part
                    show(response.num_bytes_downloaded)
                    limits.check_limit(label, len(body), limits.FILE_BYTES, "bytes")
                    if monotonic() - started > LONGEST_DOWNLOAD:
                        raise TransientError("the reply came too slowly")
        try:  # Eurostat can send gzip without saying so.
            content = Document(label, content=bytes(body)).read()
        except DataError as error:
            raise TransientError("the reply was cut off or garbled") from error
        place = response.headers.get("Location", response.url.path)
        retry_after = _header_integer(response.headers.get("Retry-After", ""))
        return Reply(response.status_code, place, content), retry_after


def _failure(state: RetryCallState) -> Any:
    return state.outcome and state.outcome.exception()


def _pause(state: RetryCallState) -> float:
    """Wait 1, 3 and then 9 seconds, or longer if the server asks."""
    return min(max(3.0 ** (state.attempt_number - 1), _failure(state).retry_after), LONGEST_PAUSE)


def _certificates() -> ssl.SSLContext:
    """Trust what SSL_CERT_FILE or SSL_CERT_DIR names, or else the system's store and certifi's."""
    file, folder = (os.environ.get(name) or None for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"))
    if file or folder:
        try:
            return ssl.create_default_context(cafile=file, capath=folder)
        except OSError as error:
            raise SettingError(
                f"SSL_CERT_FILE is {file!r}, which cannot be read as certificates ({error}).",
                code="bad-certificate-file",
                remedy="Name a PEM file, or unset it.",
            ) from error
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())  # A bare container has no store of its own.
    return context


def _header_integer(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 20 else 0


def _timeout() -> httpx.Timeout:
    text = os.environ.get("LIFECAST_TIMEOUT", "60")
    try:
        seconds = float(text)
    except ValueError:
        seconds = 0
    if not 0 < seconds < 1e6:
        raise SettingError(
            f"LIFECAST_TIMEOUT is {text!r}.",
            code="bad-value",
            remedy="Give a number of seconds, such as 60.",
        )
    return httpx.Timeout(seconds, connect=min(seconds, 10))
