"""Whose certificates are trusted: the system's, and those that the user names."""

import os
import ssl
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import truststore


def context() -> ssl.SSLContext:
    """Checks the chain, the dates and the host's name against the system's store, as pip does.

    Python's own default is strict, from 3.13, about extensions that inspecting proxies leave out.
    """
    # pip-system-certs puts pip's copy of truststore into `ssl`, and ours on top would recurse.
    is_injected = "truststore" in ssl.SSLContext.__module__
    trusted = (ssl if is_injected else truststore).SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusted.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # a proxy's CA need not be a root
    # Windows and macOS know nothing of OpenSSL's files, and are told only of what is loaded here.
    for path in _files():
        _load(trusted, path)
    return trusted


def remedy() -> str:
    """For a certificate that was refused."""
    named = os.environ.get("SSL_CERT_FILE")
    if named and not _load(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), Path(named)):
        return (
            f"SSL_CERT_FILE is {named}, which cannot be opened or holds no certificate. "
            "Correct it, or unset it."
        )
    return (
        "If your network inspects secure connections, ask your IT department for its root "
        "certificate, and add it to the system's store or set SSL_CERT_FILE to its path."
    )


def _files() -> Iterator[Path]:
    """SSL_CERT_FILE or else OpenSSL's own, and those that OpenSSL would find in SSL_CERT_DIR."""
    if file := ssl.get_default_verify_paths().cafile:
        yield Path(file)
    for folder in filter(None, os.environ.get("SSL_CERT_DIR", "").split(os.pathsep)):
        with suppress(OSError):
            yield from Path(folder).glob("[0-9a-f]" * 8 + ".[0-9]")


def _load(trusted: ssl.SSLContext, path: Path) -> bool:
    try:
        try:
            trusted.load_verify_locations(cafile=path)
        except ssl.SSLError:  # not PEM: Windows exports a certificate as DER unless told otherwise
            trusted.load_verify_locations(cadata=path.read_bytes())
    except (OSError, ValueError):
        return False
    return True
