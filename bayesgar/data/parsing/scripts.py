"""Periods in Chinese, Japanese, Korean and Cyrillic, put into the words of English ones."""

import re
import unicodedata
from collections.abc import Callable

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_RUSSIAN = "янв фев мар апр ма[йя] июн июл авг сен окт ноя дек".split()  # noqa: SIM905
_YEAR_BEFORE_ERA = {"昭和": 1925, "平成": 1988, "令和": 2018, "民國": 1911, "民国": 1911}
_ERA_BY_INITIAL = {"S": "昭和", "H": "平成", "R": "令和"}
_INITIALLED = re.compile(r"([SHR])(\d\d?)\.(\d\d?)\.(\d\d?)", re.ASCII)
"""As Japan's ministries write dates: R2.4.1."""
_DIGITS = str.maketrans("一二三四元", "12341")
_TO = " ?[-~〜至] ?"
QUARTER_WORDS = {"季度", "季", "四半期", "분기", "квартал", "triwulan", "çeyrek"}
MONTH_WORDS = {"月", "月份", "월", "месяц", "bulan", "ay", "mês"}
YEAR_TO_DATE = re.compile(rf"[1一]{_TO}[2-4二三四]季")
"""As China labels the sum of a year's first quarters."""


def _month(number: str) -> str:
    return _MONTHS[int(number) - 1] if 1 <= int(number) <= 12 else "?"


_RULES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (
        rf"({'|'.join(_YEAR_BEFORE_ERA)}) ?(\d{{1,3}}|元)",
        lambda x: str(_YEAR_BEFORE_ERA[x[1]] + int(x[2].translate(_DIGITS))),
    ),
    (r"(\d{4}) ?年度", lambda x: f"fy{x[1]}/{int(x[1]) + 1} "),  # Japan names it by its start.
    (r"(?<=\d) ?(?:年|년|г(?:ода?|\.)?(?!\w))", " "),
    (
        rf"[第제]? ?(?:[1一]{_TO}(?=.季))?([1-4一二三四])(?:/4)? ?(?:季度?|四半期|분기)",
        lambda x: f" q{x[1].translate(_DIGITS)}",
    ),
    (rf"(\d\d?)月?{_TO}(\d\d?) ?[月월]期?", lambda x: f" {_month(x[1])}-{_month(x[2])}"),
    (r"(\d\d?) ?[月월]份?", lambda x: f" {_month(x[1])} "),
    (r"(?<=\d) ?[日일]", ""),
    (r"(?:-?[йи]й? )?кв(?:артал)?\b", " q"),
    ("і", "i"),  # Ukraine writes Roman numerals with its own letter.
    *(
        (rf"\b{x}(?:[а-я]{{0,4}}[ья]|уста?|та?|а)?\b", y)
        for x, y in zip(_RUSSIAN, _MONTHS, strict=True)
    ),
]
_OF_THESE_SCRIPTS = re.compile("[\u0400-\u04ff\u4e00-\u9fff\uac00-\ud7a3]")


def in_english(text: str) -> str:
    """2020年第四季度 as "2020 q4", give or take spaces. What is no period stays foreign."""
    if found := _INITIALLED.fullmatch(text):
        year = _YEAR_BEFORE_ERA[_ERA_BY_INITIAL[found[1]]] + int(found[2])
        return f"{year}-{found[3]}-{found[4]}"
    if not _OF_THESE_SCRIPTS.search(text):
        return text
    text = unicodedata.normalize("NFKC", text).lower()
    for pattern, english in _RULES:
        text = re.sub(pattern, english, text)
    return text
