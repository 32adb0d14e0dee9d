"""Years as Taiwan and Thailand count them: 110年第1季 and Q1/2564 are both 2021Q1.

One such cell could be a slip, so only a whole column of them is read.
"""

import re
from typing import NamedTuple

from bayesgar.data.parsing.spellings import spelt
from bayesgar.data.table import Table


class _Era(NamedTuple):
    name: str
    lead: int
    year: re.Pattern[str]
    sure: range
    """The years that cannot be ours cut short, as 99年 can."""

    def as_ours(self, text: str) -> str | None:
        found = self.year.search(text[:45])
        new = found and self.year.sub(str(int(found[0]) + self.lead), text, count=1)
        return new if new and spelt(new) else None


_ERAS = (
    _Era("Taiwan's", 1911, re.compile(r"^(?:1\d|[4-9])\d(?= ?(?:年|[QM]\d))"), range(100, 150)),
    # A year alone could be a figure.
    _Era(
        "Buddhist", -543, re.compile(r"^25\d\d(?=[-/ ]?[QM])|(?<=\S[-/ ])25\d\d"), range(2500, 2600)
    ),
)


def resembles(text: str) -> bool:
    return any(era.as_ours(text) for era in _ERAS)


def respelt(texts: list[str], table: Table) -> dict[str, str]:
    """A column's distinct cells in our years, if all are of one era."""
    for era in _ERAS:
        if not all(map(era.as_ours, texts)):
            continue
        if any(int(era.year.findall(text)[0]) in era.sure for text in texts):
            new = {text: str(era.as_ours(text)) for text in texts}
            table.note(
                f"The years of {table.name} were read as {era.name}: {texts[0]} is {new[texts[0]]}."
            )
            return new
    return {}
