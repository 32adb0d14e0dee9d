"""The --out folder of a command that writes all its files at the end."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bayesgar.errors import OptionError, listing
from bayesgar.output import atomic

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Folder:
    path: Path
    names: Collection[str]
    """Every file that the command may write."""

    @classmethod
    def checked(cls, path: Path, names: Collection[str], overwrite: bool) -> Folder:
        """Refuse now, rather than after the work."""
        path = path.expanduser()
        try:
            taken = [name for name in names if (path / name).exists()]
            tempfile.TemporaryFile(dir=next(p for p in (path, *path.parents) if p.exists())).close()
        except OSError as error:
            raise OptionError(
                f"Cannot write to {path}: {error.strerror}. Choose another folder for --out."
            ) from None
        if taken and not overwrite:
            raise OptionError(
                f"{path} already holds {listing(taken)}. Add --overwrite, or choose another --out."
            )
        return cls(path, names)

    def write(
        self, tables: Mapping[str, pd.DataFrame], figures: Mapping[str, Figure], *others: str
    ) -> str:
        """Write CSV and PNG files beside the `others` already written, and say so."""
        for name, table in tables.items():
            with atomic(self.path / f"{name}.csv") as scratch:
                table.to_csv(scratch, index=False, lineterminator="\n")
        for name, figure in figures.items():
            with atomic(self.path / f"{name}.png") as scratch:
                figure.savefig(scratch)
        written = [*(f"{x}.csv" for x in tables), *others, *(f"{x}.png" for x in figures)]
        # What an earlier run left would pass for a part of this one.
        for name in set(self.names) - set(written):
            (self.path / name).unlink(missing_ok=True)
        return f"Wrote {listing(written)} to {self.path}."
