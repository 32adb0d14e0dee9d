"""Users' text stays text: in a shell, a terminal and a spreadsheet."""

import re
import shlex

_FORMULA = re.compile(r"'*[-=+@]")
_NUMBER = re.compile(r"[-+]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def quoted(word: str) -> str:
    """As one word of a command that is suggested to the user."""
    return shlex.quote(word)


def to_cell(text: str) -> str:
    """With an apostrophe if a spreadsheet would take it for a formula. A number is left alone.

    Text that only looks as if it had been given one gets another, so that `from_cell` is exact.
    """
    name = text.strip()
    is_safe = not _FORMULA.match(name) or _NUMBER.fullmatch(name)
    return text if is_safe else text.replace(name, f"'{name}", 1)


def from_cell(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell
