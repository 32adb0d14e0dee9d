"""What a page is made of. All text is plain: the template escapes it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd
from markupsafe import Markup


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""
    """Empty for prose, or "note", "alert" or "subheading"."""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]
    style: str = ""
    """Empty for a pair to a line, or "columns" for many short pairs."""


@dataclass(frozen=True)
class Cell:
    text: str
    style: str = ""


Row = list[Cell | str]


@dataclass(frozen=True)
class Table:
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    note: str = ""
    labels: int = 1
    """How many of the first columns hold words rather than numbers."""
    groups: Sequence[tuple[str, int]] = ()
    """A row of headers above the others, each with the number of columns that it spans."""
    style: str = ""

    @classmethod
    def of(cls, caption: str, frame: pd.DataFrame, note: str = "", labels: int = 1) -> "Table":
        """From a table whose cells are already text."""
        rows = [
            [
                *row[:labels],
                *(text.replace("-", "−") if text != "-" else "–" for text in row[labels:]),
            ]
            for row in frame.astype(str).to_numpy().tolist()
        ]
        return cls(caption, list(frame.columns), rows, note, labels)


@dataclass(frozen=True)
class Charts:
    drawings: Sequence[Markup]
    note: str = ""
    columns: int = 1


Block = Text | Bullets | Facts | Table | Charts


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Iterable[Block]


@dataclass(frozen=True, kw_only=True)
class Page:
    title: str
    subtitle: str
    finding: str
    context: str = ""
    """The sentences that qualify the finding."""
    figures: Sequence[tuple[str, str]] = ()
    """The main numbers, each with its label."""
    alerts: Sequence[str] = ()
    sections: Sequence[Section] = field(default_factory=list)
