"""An output folder's record of the files that each command wrote to it."""

import json
from pathlib import Path

from bayesgar.disk.files import digest, in_use, patiently

MANIFEST = ".bayesgar.json"
FORMAT_VERSION = 1
Entries = dict[str, dict[str, str]]
"""By a file's name, its `command` and its `sha256`."""


def read(folder: Path) -> Entries:
    """Without a manifest that can be understood, no file is known to be ours."""
    try:
        manifest = json.loads(patiently((folder / MANIFEST).read_bytes))
        entries = manifest["files"] if manifest["format_version"] == FORMAT_VERSION else {}
        return {x: {"command": y["command"], "sha256": y["sha256"]} for x, y in entries.items()}
    except PermissionError:
        raise in_use([folder / MANIFEST]) from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def write(entries: Entries, path: Path) -> None:
    contents = {"format_version": FORMAT_VERSION, "files": entries}
    path.write_text(json.dumps(contents, indent=1) + "\n", encoding="utf-8")


def unchanged(folder: Path, entries: Entries) -> Entries:
    """The entries of files that are still as they were written."""
    # Going by the folder's own names, a manifest cannot point outside it.
    paths = [x for x in sorted(folder.iterdir()) if x.name in entries] if entries else []
    return {x.name: entries[x.name] for x in paths if _matches(x, entries[x.name]["sha256"])}


def _matches(path: Path, sha256: str) -> bool:
    try:
        return path.is_file() and digest(path) == sha256
    except PermissionError:
        raise in_use([path]) from None
