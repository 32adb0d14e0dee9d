"""Names of files and folders that are valid, and distinct, on Windows and macOS too."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from itertools import count

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]$')
_DEVICE = re.compile(r"^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³])(?= *(\.|$))", re.I)


def folded(name: str) -> str:
    """The same for two names that a file system may take for one."""
    return unicodedata.normalize("NFC", name).casefold()


def portable(names: Iterable[str], stored: Collection[str] = ()) -> dict[str, str]:
    """What to call each on the disk. One that is fit for that, or is `stored` already, is kept."""
    valid = {x: x if x in stored else _DEVICE.sub(r"\1_", _FORBIDDEN.sub("-", x)) for x in names}
    chosen = {x: x for x in valid if x in stored}
    taken = set(map(folded, chosen))
    for name in sorted(valid, key=lambda x: valid[x] != x):
        if name not in chosen:
            stem, dot, rest = valid[name].partition(".")
            tries = (f"{stem}~{n}{dot}{rest}" if n > 1 else valid[name] for n in count(1))
            chosen[name] = next(x for x in tries if folded(x) not in taken)
            taken.add(folded(chosen[name]))
    return {name: chosen[name] for name in valid}
