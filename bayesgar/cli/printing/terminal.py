"""Text and tables, in which nothing that the user named is taken for markup."""

from collections.abc import Collection, Iterable

from rich import box
from rich.console import Console
from rich.table import Column, Table


def console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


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
