"""An output folder, which remembers the files that each command wrote to it.

So a new run can clear away what an earlier one left, and never touches a user's own files.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bayesgar.disk import holding, manifest
from bayesgar.disk.files import check_closed
from bayesgar.disk.manifest import FORMAT_VERSION, MANIFEST, Entries
from bayesgar.disk.names import folded, portable
from bayesgar.disk.swap import Swap, Writer
from bayesgar.errors import BayesgarWarning, OptionError, listing, warn

__all__ = ["FORMAT_VERSION", "MANIFEST", "Folder", "Writer"]


@dataclass(frozen=True)
class Folder:
    path: Path
    command: str
    overwrite: bool
    unlisted: Collection[str]
    """What a run that kept no manifest may have left."""
    replaced: Collection[str]
    """The files that are known to be in this run's way."""
    entries: Entries
    """The manifest, as this run found it."""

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
        """Refuse now, rather than after the work, if any of `names` is taken or cannot be replaced.

        With `rerun`, what the same command wrote may be replaced unasked. `earlier` are what else
        it wrote in the releases that kept no manifest.
        """
        path = Path(path).expanduser()
        with holding.held(path):
            entries, has_manifest = manifest.read(path), (path / MANIFEST).exists()
            ours = {x: y for x, y in entries.items() if y["command"] == command or x in names}
            listed = manifest.unchanged(path, ours)
            is_old = not has_manifest and (path / "fit.nc").exists()
            there = [x for x in (*names, *(earlier if is_old else ())) if (path / x).exists()]
            taken = dict.fromkeys(there, command) | {x: y["command"] for x, y in listed.items()}
            own = [x for x in taken if taken[x] == command]
            if (unasked := [x for x in own if not (rerun and x in listed)]) and not overwrite:
                raise OptionError(
                    f"{path} already holds {listing(unasked)}. Add --overwrite, or choose another "
                    "--out."
                )
            replaced = [*(taken if overwrite else own), MANIFEST]
            check_closed(path / name for name in replaced)
        return cls(path, command, overwrite, () if has_manifest else own, replaced, entries)

    @contextmanager
    def held(self, within: Iterable[Folder] = ()) -> Iterator[Swap]:
        """Keep other runs out. What is written meanwhile, here or `within`, arrives at the end."""
        folders = [self, *within]
        with holding.held(self.path, [x.path for x in folders[1:]]) as swap:
            for folder in folders:
                folder._check_again()
            yield swap

    def write(self, files: Mapping[str, Writer], *others: str) -> str:
        """Write all the files or none, with the `others` that are on their way, and say so."""
        with self.held() as swap:
            entries = manifest.read(self.path)
            ours = {x: y for x, y in entries.items() if y["command"] == self.command}
            own = manifest.unchanged(self.path, ours)
            files = {name: files[x] for x, name in portable(files, own).items()}
            foreign = self._foreign(files, own)
            if foreign and not self.overwrite:
                warn(
                    f"{self.path} holds a {listing(foreign)} that was edited, or that this command "
                    "did not write. It was kept, and is NOT of this run: move it away and run "
                    "again.",
                    BayesgarWarning,
                )
                files = {name: write for name, write in files.items() if name not in foreign}
            entries = {x: y for x, y in entries.items() if x not in ours}
            for name, write in files.items():
                digest = swap.add(self.path / name, write)
                entries[name] = {"command": self.command, "sha256": digest}
            swap.add(self.path / MANIFEST, partial(manifest.write, entries))
            # What an earlier run left would pass for a part of this one.
            swap.remove(self.path / name for name in (*own, *self.unlisted))
        return f"Wrote {listing([*others, *files], 30)} to {self.path}."

    def _check_again(self) -> None:
        # A backtest builds on what another has stored, and its store sees whether they agree.
        if self.command != "backtest" and manifest.read(self.path) != self.entries:
            raise OptionError(
                f"Another run wrote to {self.path} after this one began, and its results were "
                "kept. Choose another --out, or run again with --overwrite to replace them."
            )
        check_closed(self.path / name for name in self.replaced)

    def _foreign(self, names: Iterable[str], own: Collection[str]) -> list[str]:
        """On Windows, a file of our own also answers to its name in another case."""
        theirs = {folded(x.name) for x in self.path.iterdir() if x.name not in own}
        return [
            x for x in names if x not in own and folded(x) in theirs and (self.path / x).exists()
        ]
