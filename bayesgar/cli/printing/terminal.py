"""Text and tables, in which nothing that the user named is taken for markup or a control code."""

from collections.abc import Collection, Iterable
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from bayesgar.escaping import printable
from bayesgar.output import pieces, wrapped


class _Console(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        """Rich brings all text here, that of a table's cells too."""
        return super().render_str(printable(text), **options)


def console() -> Console:
    return _Console(markup=False, highlight=False, emoji=False)


def table(
    headers: Iterable[str], rows: Iterable[Iterable[object]], words: Collection[str]
) -> Table:
    """Only the columns named in `words` may fold: a number is never cut short."""
    columns = [
        Column(name, overflow="fold")
        if name in words
        else Column(name, justify="right", no_wrap=True)
        for name in headers
    ]
    made = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        made.add_row(*map(str, row))
    return made


def show(headers: Iterable[str], rows: Iterable[Iterable[object]], words: Collection[str]) -> None:
    """Print a table whose names break only between words, or at the joints of a long one.

    Where even that leaves it too wide, it runs on: nothing is cut.
    """
    names, *cells = ([printable(str(x)) for x in row] for row in (headers, *rows))
    out = console()
    columns = [list(column) for column in zip(names, *cells, strict=True)]
    widths = [_widest(column) for column in columns]
    # The gap between two columns is three wide, or two in a tight table.
    is_tight = sum(widths) + 3 * (len(names) - 1) > out.width
    for position in (x for x, name in enumerate(names) if name in words):
        room = out.width - sum(widths) - 2 * (len(names) - 1) + widths[position]
        if room < widths[position]:
            columns[position] = _folded(columns[position], room)
            widths[position] = _widest(columns[position])
    made = table(names, zip(*(column[1:] for column in columns), strict=True), words=())
    for column, name in zip(made.columns, names, strict=True):
        column.justify = "left" if name in words else "right"
    if is_tight:
        made.padding = (0, 1, 0, 0)
    out.width = max(out.width, sum(widths) + 3 * len(names))
    out.print(made)


def _folded(texts: list[str], room: int) -> list[str]:
    room = max(room, _widest(x for text in texts for word in text.split() for x in pieces(word)))
    return ["\n".join(wrapped(text, lambda line: cell_len(line) <= room)) for text in texts]


def _widest(texts: Iterable[str]) -> int:
    return max((cell_len(line) for text in texts for line in text.split("\n")), default=0)
