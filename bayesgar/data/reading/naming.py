"""What a table's own words say of its series."""

import re

_GDP = re.compile(r"gdp|gnp|gross domestic|\b(bip|pib|r?output)\b")
_OTHER = re.compile(
    r"cpi|hicp|inflation|deflator|pcepi|pcepilfe|\bppi|hpi|(hous\w*|home|consumer|property) ?price"
    r"|price ind|employ|unrate|payems|payroll|indpro|production|retail|wage|\bcredit\b|spread"
    r"|yield|interest rate|exchange rate|fedfunds|nfci|\bvix|consumption|investment|\bsales\b"
    r"|orders|housing|permits|claims|\bhours\b|^income$|\b(ex|im)ports\b"
)
_OF_GDP = re.compile(r"deflator|to gdp|of gdp")
_IN_PERCENT = re.compile(r"unemp|unrate|inflation|yield|interest rate|fedfunds|per ?cent|%")


def is_gdp(label: str) -> bool:
    return bool(_GDP.search(_words(label))) and not _OF_GDP.search(_words(label))


def is_other(label: str) -> bool:
    """Whether it plainly names something else than GDP."""
    return not is_gdp(label) and bool(_OTHER.search(_words(label)))


def suggests_percent(label: str) -> bool:
    return bool(_IN_PERCENT.search(_words(label)))


def _words(label: str) -> str:
    return re.sub(r"[_-]+", " ", label.lower())
