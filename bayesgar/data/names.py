"""Finding what the user names, whatever its case or punctuation."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

_PLAIN_PUNCTUATION = str.maketrans("‘’“”–—", "''\"\"--", "\u200b\ufeff")


def folded(name: str) -> str:
    """A name without the differences that a reader would not notice, such as case or a stop."""
    plain = unicodedata.normalize("NFKC", name).casefold().translate(_PLAIN_PUNCTUATION)
    return " ".join(plain.split()).rstrip(".")


def grouped_by_name(names: pd.Series | pd.Index) -> tuple[np.ndarray, pd.Index]:
    """As `pandas.factorize`, but "usa" and "USA" are one, under the first spelling."""
    codes, spellings = pd.factorize(names)
    first: dict[str, str] = {}
    same, distinct = pd.factorize(pd.Index([first.setdefault(folded(x), x) for x in spellings]))
    return same[codes], distinct


def match(wanted: object, names: Iterable[str]) -> str | None:
    """The name equal to `wanted`, or else the only one that is equal once folded.

    Failing that, "B1GQ" stands for "B1GQ: Gross domestic product", as SDMX labels its codes.
    """
    text, names = str(wanted).strip(), list(names)
    key = folded(text)
    alike = [name for name in names if folded(name) == key]
    alike = alike or [name for name in names if ":" in name and folded(name.split(":")[0]) == key]
    return text if text in alike else alike[0] if len(alike) == 1 else None
