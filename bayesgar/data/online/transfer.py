"""One download, bounded in time, size and attempts."""

import datetime
import email.utils
import http.client
import re
import ssl
import time
import urllib.error
import urllib.request
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from bayesgar.data.online import proxies, trust

ATTEMPTS = 3
SILENCE_SECONDS = 20.0
REPLY_SECONDS = 60.0
FIRST_PAUSE_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 30.0
LARGEST_REPLY_BYTES = 50_000_000

_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class DownloadError(Exception):
    """Why a download failed, as a clause. `publishers.fetch` adds the source and its address."""

    def __init__(
        self,
        cause: str,
        remedy: str = "Try again later.",
        *,
        status: int | None = None,
        retry: bool = False,
        wait: float = 0.0,
    ) -> None:
        super().__init__(cause)
        self.remedy, self.retry, self.wait = remedy, retry, wait
        self.status = status
        """Of the server's reply. A proxy's own says nothing of what was asked for."""


def get(url: str, user_agent: str | None = None) -> bytes:
    """The whole body of a reply with status 200. The default user agent is urllib's."""
    if proxies.has_refused(url):
        raise DownloadError("the proxy has already asked for a login (407)", proxies.LOGIN_REMEDY)
    headers = {"User-Agent": user_agent} if user_agent else {}
    for attempt in range(ATTEMPTS - 1):
        try:
            return _attempt(url, headers)
        except DownloadError as error:
            if not error.retry or error.wait > LONGEST_PAUSE_SECONDS:
                raise
            time.sleep(max(error.wait, FIRST_PAUSE_SECONDS * 2**attempt))
    return _attempt(url, headers)


class _Redirects(urllib.request.HTTPRedirectHandler):
    """urllib would also follow a redirect to FTP, or from HTTPS to HTTP."""

    def redirect_request(self, request: Any, reply: Any, *rest: Any) -> Any:
        if urlsplit(rest[-1]).scheme not in ("https", request.type):
            reply.close()
            raise DownloadError("the server redirected to an insecure address")
        # Or the proxy's password would follow it to a host that is reached without the proxy.
        request.remove_header("Proxy-authorization")
        return super().redirect_request(request, reply, *rest)


class _Https(urllib.request.HTTPSHandler):
    """With our trust, which is loaded only if a request needs it."""

    def __init__(self) -> None:
        urllib.request.AbstractHTTPHandler.__init__(self)

    def https_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(http.client.HTTPSConnection, request, context=trust.context())


def _attempt(url: str, headers: dict[str, str]) -> bytes:
    request = urllib.request.Request(url, headers=headers)
    deadline = time.monotonic() + REPLY_SECONDS
    try:
        opener = urllib.request.build_opener(_Redirects, _Https)
        with opener.open(request, timeout=SILENCE_SECONDS) as reply:
            return _body(reply, deadline)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
            raise _of_proxy(url, error.code) from None
        raise _of_status(error.code, _seconds(error.headers.get("Retry-After", ""))) from None
    except http.client.IncompleteRead:
        raise DownloadError("the reply was cut short", retry=True) from None
    except urllib.error.URLError as error:
        raise _of_connection(url, error.reason) from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise _of_connection(url, error) from None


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
    asked = f", and asks for a wait of {wait:.0f} seconds" if wait >= 1 else ""
    cause = f"the server answered {_explained(status)}{asked}"
    return DownloadError(cause, status=status, retry=status in _PASSING_STATUSES, wait=wait)


def _of_proxy(url: str, status: int) -> DownloadError:
    cause = f"the proxy answered {_explained(status)}"
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.PROXY_AUTHENTICATION_REQUIRED):
        proxies.note_refusal(url)
        return DownloadError(cause, proxies.LOGIN_REMEDY)
    if status in _PASSING_STATUSES:
        return DownloadError(cause, retry=True)
    return DownloadError(cause, f"Ask your IT department to allow {urlsplit(url).hostname}.")


def _of_connection(url: str, reason: object) -> DownloadError:
    if isinstance(reason, ssl.SSLCertVerificationError):
        detail = str(getattr(reason, "verify_message", None) or reason.args[-1]).rstrip(".")
        return DownloadError(f"the server's certificate is not trusted ({detail})", trust.remedy())
    # http.client gives the status of a refused tunnel only as text.
    if tunnel := re.match(r"Tunnel connection failed: (\d+)", str(reason)):
        return _of_proxy(url, int(tunnel[1]))
    if isinstance(reason, http.client.InvalidURL) and proxies.is_used(url):
        return DownloadError("the proxy's setting is not an address", proxies.SETTING_REMEDY)
    if isinstance(reason, TimeoutError):
        cause = "the server did not answer in time"
    elif isinstance(reason, OSError) and reason.strerror:
        cause = f"the connection failed ({reason.strerror})"
    else:  # not quoted: the text of these errors can repeat the proxy's setting
        cause = "the server gave no proper reply"
    through = " through the proxy" if proxies.is_used(url) else ""
    return DownloadError(cause + through, proxies.remedy(url), retry=True)


def _explained(status: int) -> str:
    return f"{status} ({http.client.responses.get(status, 'unknown').lower()})"


def _seconds(retry_after: str) -> float:
    """The wait that a Retry-After header asks for, in seconds or by a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        until = email.utils.parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return 0.0
    return max(until.replace(tzinfo=until.tzinfo or datetime.UTC).timestamp() - time.time(), 0.0)
