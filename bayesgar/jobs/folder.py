"""An output folder, which remembers the files that each command wrote to it.

So a new run can clear away what an earlier one left, and never touches a user's own files.
"""

from __future__ import annotations

import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from bayesgar.disk import atomic
from bayesgar.errors import BayesgarError, BayesgarWarning, OptionError, listing, warn

MANIFEST = ".bayesgar.json"
FORMAT_VERSION = 1
Writer = Callable[[Path], object]


@dataclass(frozen=True)
class Folder:
    path: Path
    command: str
    overwrite: bool
    unlisted: Collection[str] = ()
    """What a run that kept no manifest may have left."""

    @classmethod
    def checked(
        cls,
        path: str | os.PathLike,
        command: str,
        names: Collection[str],
        overwrite: bool,
        *,
        rerun: bool = False,
        earlier: Collection[str] = (),
    ) -> Folder:
        """Refuse now, rather than after the work, if any of `names` is taken.

        With `rerun`, what the same command wrote may be replaced unasked. `earlier` are what else
        it wrote in the releases that kept no manifest.
        """
        path = Path(path).expanduser()
        try:
            tempfile.TemporaryFile(dir=next(p for p in (path, *path.parents) if p.exists())).close()
            listed = _listed(path)
            is_old = not (path / MANIFEST).exists() and (path / "fit.nc").exists()
            taken = {
                x: command for x in (*names, *(earlier if is_old else ())) if (path / x).exists()
            }
        except OSError as error:
            raise OptionError(
                f"Cannot write to {path}: {error.strerror}. Choose another folder for --out."
            ) from None
        taken |= {name: entry["command"] for name, entry in listed.items()}
        own = [x for x in taken if taken[x] == command and not (rerun and x in listed)]
        if own and not overwrite:
            raise OptionError(
                f"{path} already holds {listing(own)}. Add --overwrite, or choose another --out."
            )
        return cls(path, command, overwrite, () if (path / MANIFEST).exists() else own)

    def write(self, files: Mapping[str, Writer], *others: str) -> str:
        """Write all the files or none, beside the `others` that are there already, and say so."""
        listed = _listed(self.path)
        own = {name for name, entry in listed.items() if entry["command"] == self.command}
        foreign = [x for x in files if x not in own and (self.path / x).exists()]
        if foreign and not self.overwrite:
            warn(
                f"{self.path} holds a {listing(foreign)} that was edited, or that this command "
                "did not write. It was kept, and is NOT of this run: move it away and run again.",
                BayesgarWarning,
            )
            files = {name: write for name, write in files.items() if name not in foreign}
        # What an earlier run left would pass for a part of this one.
        stale = {*own, *self.unlisted} - set(files)
        entries = {name: entry for name, entry in listed.items() if name not in stale}
        with ExitStack() as stack:
            manifest = stack.enter_context(atomic(self.path / MANIFEST))
            for name, write in files.items():
                write(scratch := stack.enter_context(atomic(self.path / name)))
                entries[name] = {"command": self.command, "sha256": _digest(scratch)}
            contents = {"format_version": FORMAT_VERSION, "files": entries}
            manifest.write_text(json.dumps(contents, indent=1) + "\n", encoding="utf-8")
        for name in stale:
            try:
                (self.path / name).unlink(missing_ok=True)
            except OSError as error:
                raise BayesgarError(
                    f"Could not remove {self.path / name}, which is of an earlier run: "
                    f"{error.strerror}. Remove it yourself."
                ) from None
        return f"Wrote {listing([*others, *files], 30)} to {self.path}."


def _listed(folder: Path) -> dict[str, dict[str, str]]:
    """The manifest's entries for files that are still as they were written."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        entries = manifest["files"] if manifest["format_version"] == FORMAT_VERSION else {}
        # Going by the folder's own names, a manifest cannot point outside it.
        return {
            path.name: {"command": entry["command"], "sha256": entry["sha256"]}
            for path in sorted(folder.iterdir())
            if (entry := entries.get(path.name))
            and path.is_file()
            and entry["sha256"] == _digest(path)
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}  # without a manifest that can be read, no file is known to be ours


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
