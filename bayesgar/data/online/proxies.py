"""The proxy on the way to an address. No message quotes its setting, which may hold a password."""

import urllib.request
from urllib.parse import urlsplit

_FORM = "http://USER:PASSWORD@HOST:PORT, with signs in the password written like %40 for @"

LOGIN_REMEDY = (
    "It is not asked again until its setting changes or Python is restarted, as that could lock "
    f"your account. Set HTTPS_PROXY to {_FORM}. A proxy that takes only your Windows login (NTLM "
    "or Kerberos) cannot be used."
)
_CHECK = (
    "check the proxy in HTTPS_PROXY or in the system's settings. "
    f"Its form is http://HOST:PORT or {_FORM}."
)
SETTING_REMEDY = f"Look for stray quotes or spaces, and {_CHECK}"

_refusals: set[str] = set()


def is_used(url: str) -> bool:
    return _setting(url) is not None


def note_refusal(url: str) -> None:
    _refusals.add(_route(url))


def has_refused(url: str) -> bool:
    """Whether this process has already been refused with the login that `url` would go with."""
    return _route(url) in _refusals


def remedy(url: str) -> str:
    """For a connection that failed."""
    if is_used(url):
        return f"Try again later, or {_CHECK}"
    return (
        "Try again later. If your network needs a proxy, set HTTPS_PROXY to http://HOST:PORT: "
        "the browser's automatic configuration is not read."
    )


def _setting(url: str) -> str | None:
    parts = urlsplit(url)
    setting = urllib.request.getproxies().get(parts.scheme)
    return None if not setting or urllib.request.proxy_bypass(parts.netloc) else setting


def _route(url: str) -> str:
    # A proxy may also stand in the way unasked.
    return _setting(url) or urlsplit(url).netloc
