"""How Windows refuses files, on any system and with a clock that only pretends to pass."""

import builtins
import errno
import io
import math
import os
import time
from pathlib import Path
from types import SimpleNamespace

from bayesgar.disk import files


def refusal(path, winerror=None):
    """Moves and removals have a Windows code. Opening goes through the C library, and has none."""
    texts = {5: "Access is denied", 32: "The file is being used by another process"}
    error = PermissionError(errno.EACCES, texts.get(winerror, "Permission denied"), str(path))
    error.winerror = winerror
    return error


class Windows:
    """A hold follows the file and not its name, as a handle does."""

    def __init__(self, monkeypatch):
        self.waited = 0.0
        self.scan = 0.0
        """For how long a virus scanner holds each file after it was written or moved."""
        self.denied = []
        """Folders in which nothing may be made."""
        self.holds = {}
        monkeypatch.setattr(files, "time", SimpleNamespace(sleep=self._sleep, time=time.time))
        monkeypatch.setattr(files, "IS_WINDOWS", True)
        for name in ("replace", "rename"):
            monkeypatch.setattr(os, name, self._moving(getattr(os, name)))
        for name in ("unlink", "remove"):
            monkeypatch.setattr(os, name, self._removing(getattr(os, name)))
        monkeypatch.setattr(os, "mkdir", self._making(os.mkdir))
        monkeypatch.setattr(Path, "touch", self._making(Path.touch))
        opening = self._opening(io.open)
        monkeypatch.setattr(io, "open", opening)
        monkeypatch.setattr(builtins, "open", opening)

    def open(self, path, seconds=math.inf, readable=True):
        """As Excel does."""
        self.holds[_identity(path)] = self.waited + seconds, readable

    def close(self):
        self.holds.clear()

    def _sleep(self, seconds):
        self.waited += seconds

    def _is_held(self, path, reading=False, **where):
        until, readable = self.holds.get(_identity(path, **where), (0, True))
        return self.waited < until and not (reading and readable)

    def _is_denied(self, path):
        return not os.path.lexists(path) and Path(path).parent in self.denied

    def _scanned(self, path):
        if self.scan and Path(path).is_file():
            self.open(path, self.scan)

    def _moving(self, move):
        def moved(source, target, **where):
            if self._is_held(source):
                raise refusal(source, 32)
            if self._is_held(target) or self._is_denied(target):
                raise refusal(source, 5)
            move(source, target, **where)
            if source != target:
                self._scanned(target)

        return moved

    def _removing(self, remove):
        def removed(path, **where):
            if self._is_held(path, **where):
                raise refusal(path, 32)
            remove(path, **where)

        return removed

    def _making(self, make):
        def made(path, *arguments, **options):
            if self._is_denied(path):
                raise refusal(path, 5)
            make(path, *arguments, **options)

        return made

    def _opening(self, open):
        def opened(path, mode="r", *arguments, **options):
            if isinstance(path, int):
                return open(path, mode, *arguments, **options)
            reading = set(mode) <= set("rbt")
            if self._is_held(path, reading) or (not reading and self._is_denied(path)):
                raise refusal(path)
            file = open(path, mode, *arguments, **options)
            if "w" in mode:
                self._scanned(path)
            return file

        return opened


def _identity(path, **where):
    try:
        found = os.stat(path, **where)  # noqa: PTH116
    except OSError:
        return None
    return found.st_dev, found.st_ino


def without_locks(monkeypatch, code=errno.ENOLCK):
    """As on some network shares."""

    def refuse(*arguments, **options):
        raise OSError(code, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)


def contents(folder):
    """Of every file, hidden or not, bar a backtest's stored origins."""
    paths = (x for x in folder.rglob("*") if x.is_file() and "pieces" not in x.parts)
    return {x.relative_to(folder).as_posix(): x.read_bytes() for x in paths}
