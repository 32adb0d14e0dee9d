"""Users' text stays text: in a shell, a terminal and a spreadsheet."""

import shlex


def quoted(word: str) -> str:
    """As one word of a command that is suggested to the user."""
    return shlex.quote(word)


def from_cell(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return cell[1:] if cell[:1] == "'" and cell.lstrip("'").startswith(tuple("=+-@")) else cell
