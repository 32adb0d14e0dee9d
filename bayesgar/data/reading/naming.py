"""What a table's own words say of its series."""

import re

from bayesgar.data.countries import code, gdp_of
from bayesgar.data.headers import VALUE_HEADERS, headed
from bayesgar.data.likeliest import says_gdp
from bayesgar.data.table import Table
from bayesgar.escaping import quoted

_GDP = re.compile(r"gdp|gnp|gross domestic|\b(bip|pib|r?output)\b")
_OTHER = re.compile(
    r"cpi|hicp|inflation|deflator|pcepi|pcepilfe|\bppi|hpi|(hous\w*|home|consumer|property) ?price"
    r"|price ind|employ|unrate|payems|payroll|indpro|production|retail|wage|\bcredit\b|spread"
    r"|yield|interest rate|exchange rate|fedfunds|nfci|\bvix|consumption|investment|\bsales\b"
    r"|orders|housing|permits|claims|\bhours\b|^income$|\b(ex|im)ports\b"
)
_OF_GDP = re.compile(r"deflator|to gdp|of gdp")
_IN_PERCENT = re.compile(r"unemp|unrate|inflation|yield|interest rate|fedfunds|per ?cent|%")


def label(table: Table, column: str | None) -> str:
    """What a source calls its series. A title or a file's name counts if it says what that is."""
    if column is not None and headed([column], ["growth"]):
        return ""
    own = "" if column is None or headed([column], VALUE_HEADERS) or code(column) else column
    title = (table.title or "") if len(table.columns) == 2 else ""
    telling = (x for x in (own, title, "" if own else table.stem or "") if is_gdp(x) or is_other(x))
    return " ".join(next(telling, own).split())


def notes_on_country(as_read: list[str], renamed: list[str]) -> list[str]:
    """For those that go by the name of a column or of a file."""
    if len(as_read) > 1 and as_read == renamed and all(map(gdp_of, as_read)):
        flag = quoted(f"{gdp_of(as_read[0])}=NAME")
        return [f"The countries go by their headers. To name one, give rename (--rename {flag})."]
    if len(as_read) > 1 or as_read != renamed or code(as_read[0]):
        return []
    flag = quoted(f"{as_read[0]}=NAME")
    return [f"The country is called {as_read[0]!r}. To name it, give rename (--rename {flag})."]


def is_gdp(label: str) -> bool:
    words = _words(label)
    return says_gdp(label) or bool(_GDP.search(words) and not _OF_GDP.search(words))


def is_other(label: str) -> bool:
    """Whether it plainly names something else than GDP."""
    return not is_gdp(label) and bool(_OTHER.search(_words(label)))


def suggests_percent(label: str) -> bool:
    return bool(_IN_PERCENT.search(_words(label)))


def _words(label: str) -> str:
    return re.sub(r"[_-]+", " ", label.lower())
