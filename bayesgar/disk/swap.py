"""Several files replaced together, or not at all.

New files wait in a work folder. All the old ones are moved out before any new one is moved in, so
two runs' files never lie side by side. A plan, kept meanwhile, lets anyone undo the moves.
"""

import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from bayesgar.disk import files
from bayesgar.disk.files import changing, patiently
from bayesgar.errors import BayesgarError

Writer = Callable[[Path], object]
_WORK = re.compile(r"\.bayesgar-[0-9a-f]{8}")
_NOTICE = """\
bayesgar was stopped while it replaced the files in this folder, so some are missing.
Do not use those that are here. The next command that writes here puts the earlier results back.
Until then, those that it had moved are in {}.
"""


class Swap:
    """Changes to the files in and under a folder, which nobody else is writing to."""

    def __init__(self, folder: Path, key: str | None = None) -> None:
        self._folder = folder
        self._key = key or uuid.uuid4().hex[:8]
        self._work = folder / f".bayesgar-{self._key}"
        self._plan = self._work / "plan.json"
        self._notice = folder / f"UNFINISHED-{self._key}.txt"
        self._changes: dict[Path, str | None] = {}
        """The digest of each new file, and None for one that only goes."""

    def add(self, path: Path, write: Writer) -> str:
        """Write what is to be `path`, and return its digest.

        The first file added is the first to go and the last to come, so let it be the main one.
        """
        staged = self.staged(path)
        try:
            staged.parent.mkdir(parents=True, exist_ok=True)
            write(staged)
        except OSError as error:
            raise files.unwritable(path, error) from error
        except BayesgarError as error:  # a writer that is itself atomic names the staged file
            if isinstance(error.__cause__, OSError):
                raise files.unwritable(path, error.__cause__) from error
            raise
        with changing(path):
            files.flush(staged)
            digest = self._changes[path] = files.digest(staged)
        return digest

    def remove(self, paths: Iterable[Path]) -> None:
        self._changes |= {path: None for path in paths if path not in self._changes}

    def staged(self, path: Path) -> Path:
        """Where what was added for `path` waits."""
        return self._work / "new" / path.relative_to(self._folder)

    def commit(self) -> None:
        """Make the changes. `close` must follow, and undoes them if this did not end."""
        if not self._changes:
            return
        files.check_closed(self._changes)
        plan = {x.relative_to(self._folder).as_posix(): y for x, y in self._changes.items()}
        with files.atomic(self._plan, sweep=False) as scratch:
            scratch.write_text(json.dumps(plan), encoding="utf-8")
        with changing(self._notice):
            self._notice.write_text(_NOTICE.format(Path(self._work.name, "old")), encoding="utf-8")
        for path in filter(os.path.lexists, self._changes):
            with changing(path):
                _move(path, self._aside(path))
        for path in reversed([x for x, digest in self._changes.items() if digest is not None]):
            with changing(path):
                _move(self.staged(path), path)
        with changing(self._plan):
            patiently(self._plan.unlink)  # from here on, the new files stand
        self.close()

    def close(self) -> None:
        """Undo a commit that did not end, and leave nothing behind."""
        try:
            if self._plan.exists():
                self._undo(self._planned())
                patiently(self._plan.unlink)
        except (OSError, ValueError) as error:
            raise BayesgarError(
                f"The files in {self._folder} were left half replaced, and the earlier ones could "
                f"not be put back: {error}. Close any that is open, and run the command again. "
                f"Or move them back from {self._work / 'old'}, and delete {self._work}."
            ) from error
        with suppress(OSError):  # by the work folder, the next run finds what is left
            patiently(self._notice.unlink, True)
            if self._work.exists():
                patiently(shutil.rmtree, self._work)

    def _undo(self, changes: dict[Path, str | None]) -> None:
        """Goes by what is on the disk, so that it can itself be stopped and begun again."""
        for path, digest in changes.items():
            came = digest is not None and not self.staged(path).exists() and path.is_file()
            if came and files.digest(path) == digest:
                _move(path, self.staged(path))
        for path in reversed(changes):
            if os.path.lexists(aside := self._aside(path)):
                # Since a kill, the user may have saved a file of their own under that name.
                other = path.with_stem(f"{path.stem}.earlier-{self._key}")
                _move(aside, other if os.path.lexists(path) else path)

    def _planned(self) -> dict[Path, str | None]:
        plan = json.loads(patiently(self._plan.read_bytes))
        if not isinstance(plan, dict) or any(Path(x).anchor or ".." in Path(x).parts for x in plan):
            raise ValueError(f"{self._plan.name} is damaged")
        return {self._folder / name: digest for name, digest in plan.items()}

    def _aside(self, path: Path) -> Path:
        return self._work / "old" / path.relative_to(self._folder)


def recover(folder: Path) -> None:
    """Undo and clear what killed runs left. Only for whoever holds the folder."""
    for work in files.named(folder, _WORK):
        if work.is_dir() and not work.is_symlink():
            Swap(folder, work.name[-8:]).close()
    files.discard([*files.named(folder, files.EARLIER_SCRATCH), *files.abandoned(folder)])


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    patiently(source.replace, target)
