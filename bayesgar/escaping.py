"""Users' text stays text: in a terminal, a spreadsheet and a shell."""

import functools
import re
import shlex
import sys
from collections.abc import Callable
from typing import Any

# C0 and C1 bar the line feed; line separators and what overrides, embeds or isolates a direction
# of writing; and what neither UTF-8 nor XML can hold.
_CONTROL = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_FORMULA = re.compile(r"'*[-=+@]")
_NUMBER = re.compile(r"[-+]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?%?")
# What one of Windows' shells would change even between double quotes.
_DISPUTED = re.compile(r'["“”„`!]|\$(?![ ),]|\Z)|%.*%|\\(\\|\$|\Z)', re.DOTALL)


def printable(text: str) -> str:
    r"""With control characters spelt out, as `\x1b`. Line breaks and marks of direction stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def printed(method: Callable[[Any], str]) -> Callable[[Any], str]:
    """For a `__repr__` or a `_repr_html_` that shows names."""
    return functools.wraps(method)(lambda self: printable(method(self)))


def to_cell(text: str, is_name: bool = False) -> str:
    """With an apostrophe if a spreadsheet would take it for a formula.

    A number is left alone, unless it is a name, as a scenario's "+1%" is.
    Text that only looks as if it had been given one gets another, so that `from_cell` is exact.
    """
    text = re.sub(r"\r(?!\n)", "\n", text)  # which older Pythons leave unquoted, to start a row
    name = text.strip()
    is_safe = not _FORMULA.match(name) or (not is_name and _NUMBER.fullmatch(name))
    return text if is_safe else text.replace(name, f"'{name}", 1)


def from_cell(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def quoted(word: str) -> str:
    """As one word of a command that is suggested to the user.

    On Windows the shell is known only by a guess, so where one form suits them all it is that.
    """
    if sys.platform != "win32":
        return _for_posix(word)
    if re.fullmatch(r"\w[\w=:./+-]*", word):
        return word
    if word.isprintable() and word and not _DISPUTED.search(word):
        return f'"{word}"'
    forms = {"cmd": _for_cmd, "powershell": _for_windows_powershell, "pwsh": _for_powershell}
    return forms.get(_windows_shell(), _for_posix)(word)


@functools.cache
def _windows_shell() -> str:
    """The nearest among the processes that started this one, or else Windows' default."""
    import shellingham

    try:
        return shellingham.detect_shell()[0]
    except OSError:
        return "powershell"


def _for_posix(word: str) -> str:
    """A message cannot hold a control character, so the shell is told to print it."""

    def spelt(found: re.Match[str]) -> str:
        octal = "".join(f"\\{byte:03o}" for byte in found[0].encode(errors="replace"))
        return f"""'"$(printf '{octal}')"'"""

    return _CONTROL.sub(spelt, shlex.quote(word))


def _for_cmd(word: str) -> str:
    """It expands %NAME% even between quotes, so each % stands outside them, after a caret.

    It cannot take a line break or a tab, for which a space does as well in a name.
    """
    parts = re.sub(r"[\t\r\n]+", " ", word).split("%")
    return "^%".join(part and _for_a_program(part) for part in parts) or '""'


def _for_powershell(word: str) -> str:
    """From version 7.3. It takes curly quotes for straight ones."""
    if printable(word) == word:
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    plain = re.sub('["“”„`$]', r"`\g<0>", word)
    return '"' + _CONTROL.sub(lambda found: f"$([char]{ord(found[0])})", plain) + '"'


def _for_windows_powershell(word: str) -> str:
    """Version 5.1 hands a program its arguments without escaping them, and drops empty ones."""
    is_spoilt = not word or '"' in word or word.endswith("\\")
    return _for_powershell(_for_a_program(word) if is_spoilt else word)


def _for_a_program(word: str) -> str:
    """As Microsoft's C runtime reads it: a backslash is special only before a quote.

    Quotes are doubled, as the shells count them and know nothing of backslashes.
    """
    return '"' + re.sub(r'\\+(?="|\Z)', r"\g<0>\g<0>", word).replace('"', '""') + '"'
