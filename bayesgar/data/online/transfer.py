"""One download, bounded in time, size and attempts."""

import datetime
import email.utils
import http.client
import ssl
import time
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import urlsplit

from bayesgar._version import __version__

ATTEMPTS = 3
SILENCE_SECONDS = 20.0
REPLY_SECONDS = 60.0
FIRST_PAUSE_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 30.0
LARGEST_REPLY_BYTES = 50_000_000

_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class DownloadError(Exception):
    """Why a download failed, as a clause. `publishers.fetch` adds the source and the remedy."""

    def __init__(
        self, cause: str, *, status: int | None = None, retry: bool = False, wait: float = 0.0
    ) -> None:
        super().__init__(cause)
        self.status, self.retry, self.wait = status, retry, wait


def get(url: str) -> bytes:
    """The whole body of a reply with status 200."""
    for attempt in range(ATTEMPTS - 1):
        try:
            return _attempt(url)
        except DownloadError as error:
            if not error.retry or error.wait > LONGEST_PAUSE_SECONDS:
                raise
            time.sleep(max(error.wait, FIRST_PAUSE_SECONDS * 2**attempt))
    return _attempt(url)


class _Redirects(urllib.request.HTTPRedirectHandler):
    """urllib would also follow a redirect to FTP, or from HTTPS to HTTP."""

    def redirect_request(self, request: Any, reply: Any, *rest: Any) -> Any:
        if urlsplit(rest[-1]).scheme not in ("https", request.type):
            reply.close()
            raise DownloadError("the server redirected to an insecure address")
        return super().redirect_request(request, reply, *rest)


def _attempt(url: str) -> bytes:
    request = urllib.request.Request(url, headers={"User-Agent": f"bayesgar/{__version__}"})
    deadline = time.monotonic() + REPLY_SECONDS
    try:
        opener = urllib.request.build_opener(_Redirects)
        with opener.open(request, timeout=SILENCE_SECONDS) as reply:
            return _body(reply, deadline)
    except urllib.error.HTTPError as error:
        error.close()
        raise _of_status(error.code, _seconds(error.headers.get("Retry-After", ""))) from None
    except http.client.IncompleteRead:
        raise DownloadError("the reply was cut short", retry=True) from None
    except (http.client.HTTPException, ValueError):
        raise DownloadError("the server gave no proper reply", retry=True) from None
    except OSError as error:
        reason = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(reason, TimeoutError):
            raise DownloadError("the server did not answer in time", retry=True) from None
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise DownloadError(
                "the server's certificate is not trusted (SSL_CERT_FILE names those that are)"
            ) from None
        detail = getattr(reason, "strerror", None) or reason
        raise DownloadError(f"the connection failed ({detail})", retry=True) from None


def _body(reply: http.client.HTTPResponse, deadline: float) -> bytes:
    if reply.status != 200:
        raise _of_status(reply.status, 0.0)
    body = bytearray()
    # In pieces, as the socket's time-out does not stop a server that drips.
    while piece := reply.read1(1 << 16):
        body += piece
        if len(body) + (reply.length or 0) > LARGEST_REPLY_BYTES:
            raise DownloadError(f"the reply is larger than {LARGEST_REPLY_BYTES / 1e6:g} MB")
        if time.monotonic() > deadline:
            raise TimeoutError
    if reply.length:
        raise http.client.IncompleteRead(b"")
    return bytes(body)


def _of_status(status: int, wait: float) -> DownloadError:
    meaning = http.client.responses.get(status, "unknown").lower()
    asked = f", and asks for a wait of {wait:.0f} seconds" if wait >= 1 else ""
    cause = f"the server answered {status} ({meaning}){asked}"
    return DownloadError(cause, status=status, retry=status in _PASSING_STATUSES, wait=wait)


def _seconds(retry_after: str) -> float:
    """The wait that a Retry-After header asks for, in seconds or by a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        until = email.utils.parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return 0.0
    return max(until.replace(tzinfo=until.tzinfo or datetime.UTC).timestamp() - time.time(), 0.0)
