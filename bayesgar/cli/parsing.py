"""Where we depart from Typer in taking what the user typed."""

import glob
import os
import re
import sys
from itertools import pairwise
from typing import Any

from typer.core import TyperGroup

from bayesgar.escaping import printable


class Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Typer's own errors repeat the arguments, which may be files' names from a wildcard."""
        try:
            return super().invoke(ctx)
        except Exception as error:  # their class is not public in all versions
            if isinstance(message := vars(error).get("message"), str):
                vars(error)["message"] = printable(message)
            raise


def command_line() -> list[str]:
    """The arguments. Windows' shells leave wildcards to us, and we expand only those of files.

    Typer would expand them anywhere, as in --column "GDP*", and also $NAME and %NAME%.
    """
    if sys.platform != "win32":
        return sys.argv[1:]
    return [x for before, word in pairwise(sys.argv) for x in _files(before, word) or [word]]


def _files(before: str, word: str) -> list[str]:
    """Just after an option, only what has a folder or an extension is taken for a pattern."""
    is_path = not before.startswith("--") or "=" in before or re.search(r"[/\\]|\.\w+$", word)
    if not is_path or "=" in word or not re.search(r"[*?]", word):
        return []
    return sorted(glob.glob(os.path.expanduser(word), recursive=True))  # noqa: PTH111, PTH207
