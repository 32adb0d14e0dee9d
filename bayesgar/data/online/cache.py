"""Good replies, kept on disk so that a source is asked at most once a day."""

from __future__ import annotations

import datetime
import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

import platformdirs

from bayesgar.disk import atomic
from bayesgar.errors import BayesgarError, OptionError, warn

FORMAT_VERSION = 1
DEFAULT_HOURS = 24


class Reply(NamedTuple):
    text: str
    downloaded: datetime.datetime

    @classmethod
    def of_now(cls, text: str) -> Reply:
        return cls(text, datetime.datetime.now(datetime.UTC))

    @property
    def age_in_hours(self) -> float:
        return (datetime.datetime.now(datetime.UTC) - self.downloaded).total_seconds() / 3600


def lifetime_in_hours() -> float:
    given = os.environ.get("BAYESGAR_CACHE_HOURS", "").strip()
    try:
        if (hours := float(given or DEFAULT_HOURS)) >= 0:
            return hours
    except ValueError:
        pass
    raise OptionError(
        f"BAYESGAR_CACHE_HOURS is {given!r}. Set it to the hours for which a download is reused, "
        "or to 0 to download again."
    )


def load(*urls: str) -> Reply | None:
    """The latest reply that is kept for any of these addresses, however old."""
    return max(filter(None, map(_read, urls)), key=lambda reply: reply.downloaded, default=None)


def _read(url: str) -> Reply | None:
    """None if the reply is missing, damaged or in another format."""
    try:
        record = json.loads(_path(url).read_bytes())
        downloaded = datetime.datetime.fromisoformat(record["downloaded"])
        if record["format_version"] == FORMAT_VERSION and isinstance(record["text"], str):
            return Reply(record["text"], downloaded.astimezone(datetime.UTC))
    except (OSError, ValueError, LookupError, TypeError):
        pass
    return None


def save(url: str, reply: Reply) -> None:
    record = {
        "format_version": FORMAT_VERSION,
        "downloaded": reply.downloaded.isoformat(),
        "text": reply.text,
    }
    path = _path(url)
    try:
        with atomic(path) as scratch:
            scratch.write_text(json.dumps(record), encoding="utf-8")
    except BayesgarError:
        warn(
            f"The download could not be kept in {path.parent}, so it will be repeated each time. "
            "Set BAYESGAR_CACHE_DIR to a folder that you may write to."
        )


def _path(url: str) -> Path:
    # Named after the whole address, so that a mirror's reply never passes for the publisher's.
    folder = os.environ.get("BAYESGAR_CACHE_DIR") or platformdirs.user_cache_dir("bayesgar")
    return Path(folder).expanduser() / f"{hashlib.sha256(url.encode()).hexdigest()[:32]}.json"
