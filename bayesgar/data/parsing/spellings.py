"""What one cell says about a period."""

import datetime
import functools
import re
import unicodedata
from typing import NamedTuple

from bayesgar.data.parsing.scripts import in_english

# English, German, French, Spanish, Italian, Portuguese, Dutch, Swedish, Indonesian and Turkish,
# without accents.
_MONTH_NAMES = (
    "jan january januar janner janv janvier ene enero gen gennaio janeiro januari ocak",
    "feb february februar fev fevr fevrier febrero febbraio fevereiro februari subat",
    "mar march marz maerz mrz mars marzo marco maart mrt maret mart",
    "apr april avr avril abr abril aprile nisan",
    "may mai mayo mag maggio maio mei maj mayis",
    "jun june juni juin junio giu giugno junho haziran",
    "jul july juli juil juillet julio lug luglio julho temmuz",
    "aug august aout ago agosto augustus augusti agu agt agustus agustos",
    "sep sept september septembre septiembre setiembre set settembre setembro eylul",
    "oct october okt oktober octobre octubre ott ottobre out outubro ekim",
    "nov november novembre noviembre novembro kasim",
    "dec december dez dezember decembre dic diciembre dicembre dezembro des desember aralik",
)
_NUMBERED = {name: i + 1 for i, names in enumerate(_MONTH_NAMES) for name in names.split()}
_ORDINALS = (
    "i first erstes premier primer primo primeiro",
    "ii second zweites deuxieme segundo secondo",
    "iii third drittes troisieme tercer terzo terceiro",
    "iv fourth viertes quatrieme cuarto quarto",
)
_COUNTED = {name: i + 1 for i, names in enumerate(_ORDINALS) for name in names.split()}

YEAR = r"(?:1[5-9]|2[0-4])\d\d"
FISCAL_YEAR = rf"(?:fy ?)?{YEAR} ?[-/] ?(?:{YEAR}|\d\d)|fy ?'?(?:{YEAR}|\d\d(?:[-/]\d\d)?)"
# With a time zone, 23:00 on 31 December may be the next year's first instant: only the first
# and last minutes of a day are safe. The rest are for `stamps`.
TIME = r"(?:[t ](?:\d\d?:[\d:.]+(?: [ap]m)?|(?:00:00|23:59)[\d:.]* ?(?:z|utc|[-+][\d:]+)))?"
GAP = r"[-:/._, ]{0,3}"
_OF = rf"(?: (?:of|del?) |{GAP}'?)"
_NAME = r"(?P<month>[a-z]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_TH = r"(?:st|nd|rd|th|er|eme|e|do|to|\.?o|\.|°)"
_WORD = (
    r"(?:q|t|k|qtr|quarter|quartal|vj|trim|trimestre|trimestrul|kw|kwartaal|kwarta[lł]|kv|kvartal"
    r"|ctvrtleti|negyedev|neljannes|ceyrek|triwulan|tw|quy)\.?"
)
_MONTHS_APART = _NAME + r"(?: ?- ?| to )(?P<last>[a-z]{3,10})\.?"
_NUMBERED_QUARTERS = (
    _WORD + r"[- ]?0?(?P<quarter>[1-4]|iv|i{1,3})",
    rf"(?P<quarter>[1-4]|{'|'.join(_COUNTED)}){_TH}?[- ]?{_WORD}",
    r"(?P<quarter>iv|i{1,3})",
    r"(?<![-/\d])(?P<quarter>[1-4])/4",  # Korea's 2020.1/4
)
_QUARTERS = (
    *_NUMBERED_QUARTERS,
    _MONTHS_APART,
    rf"{_WORD} ?(?P<quarter>[1-4]) \({_MONTHS_APART}\)",
    r"\(q(?P<quarter>[1-4])\)",
    r"(?P<month>\d\d?)- ?(?P<last>\d\d?)\.",
    r"(?P<ending>[a-z]{3,10})\.? (?:qtr|quarter)",  # Australia's March quarter
)
_MONTHS = (r"mm?(?P<month>\d\d?)", _NAME)
_FLAG = re.compile(
    r"(?<=\w) ?([*#@]+|(?<= )\d/|\([a-z]{1,4}\.?\)|\[[^\]]*\]|(?<=\d{4})\d\)|(?<=, \d{4} )\(q\d\)"
    r"|(?<=[\d ])(?:/?(?:pr|[perf])[)/]?|(?<= )/[per]\d|(?<=q\d)[pr]\d))$"
)
MAY_BE_FISCAL = re.compile(r"fy|年度|\d{4} ?[-/‐-―] ?\d+(?![\d/]|-\d\d)", re.IGNORECASE)
REMARK = r" ?(\([^)]*\)|(?<=\d)[#@$]+)"
YEARS_AHEAD = 10
"""A two-digit year is never taken to be further in the future than this."""
_PLAIN_NUMBER = re.compile(r"-?\d*\.\d{2,}|-[\d.]+|\d{1,3}(\.\d*)?|\d{5,}")


class Spelt(NamedTuple):
    kind: str
    """One of "date", "month", "quarter" and "year"."""
    day: datetime.date


class FiscalYear(NamedTuple):
    number: int
    spans: bool
    """Whether it names both its years, as 2015-16 does. Its number is then the first."""


@functools.cache
def _patterns(year: str) -> list[tuple[str, re.Pattern[str]]]:
    """Every spelling. With two digits for the year, only those that show which they are."""
    y = f"(?P<year>{year})"
    spellings = [("date", f"{_DAY}{GAP}{_NAME}{GAP}{y}{TIME}")]
    spellings += [("date", f"{_NAME} {_DAY},? {y}{TIME}")]
    spellings += [("quarter", f"{part}{_OF}{y}") for part in _QUARTERS]
    spellings += [
        ("quarter", f"x?{y}{GAP}{part}") for part in _QUARTERS[: None if year == YEAR else 1]
    ]
    spellings += [("month", f"{_NAME}{_OF}{y}"), ("month", f"x?{y}{GAP}{_MONTHS[0]}")]
    if year == YEAR:
        spellings = [
            ("date", y + r"(?!\.[1-4]/4$)[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)" + TIME),
            ("date", y + r"(?::|\. )(?P<month>\d\d?)(?::|\. )(?P<day>\d\d?)\.?"),
            ("year", rf"(?:x|y|yr|cy ?|_)?{y}(?:\.0|a|a1|jj00|/ ?1-12\.)?"),
            ("month", y + r"(?:[-/:]|\. )(?P<month>\d\d)"),
            *spellings,
            ("month", r"(?P<month>\d\d)[-/]" + y),
            ("month", rf"m(?P<month>\d\d?)[-/ ]{y}"),
            ("month", rf"mo(?P<month>\d\d){y}"),  # South Africa's
            ("month", f"{y}{GAP}{_NAME}"),
            ("date", f"{y}{GAP}{_NAME}{GAP}{_DAY}"),
            ("date", y + r"-?w(?P<week>\d\d)"),
        ]
    return [(kind, re.compile(pattern, re.ASCII)) for kind, pattern in spellings]


@functools.lru_cache(maxsize=2**16)
def spelt(text: str) -> Spelt | None:
    """What a cell spells, or None if it is not a period. Alone, 2011-12 is a month."""
    period = _read(text, YEAR, 0)
    if period is None and (year := fiscal_year(text)):
        return Spelt("year", datetime.date(year.number, 1, 1))
    return period


@functools.lru_cache(maxsize=2**14)
def fiscal_year(text: str) -> FiscalYear | None:
    """Of 2015-16, 2015/2016, FY16 or Japan's 2015/4-3., perhaps with a remark such as (1st RE)."""
    if len(text) > 45 or not MAY_BE_FISCAL.search(text):
        return None
    text = re.sub(REMARK, "", tidy(text))
    if re.fullmatch(rf"{YEAR}/ ?4- ?3\.", text):
        return FiscalYear(int(text[:4]), True)
    if not re.fullmatch(FISCAL_YEAR, text, re.ASCII):
        return None
    first, *second = map(int, re.findall(r"\d+", text))
    if first < 100:
        latest = datetime.date.today().year + YEARS_AHEAD
        first = latest - (latest - first) % 100
    follows = all(x in (first + 1, (first + 1) % 100) for x in second)
    return FiscalYear(first, bool(second)) if follows else None


def spelt_short(text: str, century: int = 2000) -> Spelt | None:
    """The same for two-digit years, as in 73Q1 and Jan-73."""
    return _read(text, r"\d\d", century)


def part_of_year(text: str) -> tuple[str, int] | None:
    """("Q", 2) for a cell such as Q2 or II, and ("M", 3) for March or M03."""
    if not 0 < len(text) < 30 or _PLAIN_NUMBER.fullmatch(text):
        return None
    for letter, parts in (("Q", _QUARTERS), ("M", _MONTHS)):
        for pattern in parts:
            if (found := re.fullmatch(pattern, tidy(text), re.ASCII)) and (
                month := _month(found.groupdict())
            ):
                return letter, (month + 2) // 3 if letter == "Q" else month
    return None


def is_numbered_quarter(text: str) -> bool:
    """Whether it is like Q1, whose months depend on when the year starts, and not like Apr-Jun."""
    return any(re.fullmatch(x, tidy(text), re.ASCII) for x in _NUMBERED_QUARTERS)


def tidy(text: str) -> str:
    """In lower case and plain characters, without a flag such as (p) after it."""
    text = in_english(text.rstrip("¹²³⁴⁵⁶⁷⁸⁹⁾"))
    if not text.isascii():
        text = re.sub("[‐-―−]", "-", text)
        text = re.sub("(?i)(?<=[1-4])ç|ç(?=[1-4])", "q", text).replace("ı", "i")  # Turkish
        text = re.sub("[\u0300-\u036f\u200b-\u200f]", "", unicodedata.normalize("NFKD", text))
    text = " ".join(text.lower().lstrip("'").split())
    return _FLAG.sub("", text).rstrip()


def _read(text: str, year: str, century: int) -> Spelt | None:
    if (
        not 4 <= len(text) <= 45
        or _PLAIN_NUMBER.fullmatch(text)
        or not re.search(r"\d\d|年|\d\.\d\.", text)
    ):
        return None
    text = tidy(text)
    for kind, pattern in _patterns(year):
        if (found := pattern.fullmatch(text)) and (month := _month(parts := found.groupdict())):
            whole = century + int(parts["year"])
            try:
                if "week" in parts:  # An ISO week belongs to the year and month of its Thursday.
                    return Spelt(kind, datetime.date.fromisocalendar(whole, int(parts["week"]), 4))
                return Spelt(kind, datetime.date(whole, month, int(parts.get("day", 1))))
            except ValueError:
                return None
    return None


def _month(parts: dict[str, str]) -> int | None:
    """The first month of the period, or None if there is no such month."""
    if quarter := parts.get("quarter"):
        first = 3 * (_COUNTED.get(quarter) or int(quarter)) - 2
        # Q1 (Apr-Jun) is of a fiscal year.
        return first if "month" not in parts or first == _month(parts | {"quarter": ""}) else None
    if ending := parts.get("ending"):
        return month_number(ending) - 2 if month_number(ending) in (3, 6, 9, 12) else None
    month, last = (month_number(parts.get(key, "1")) for key in ("month", "last"))
    if "last" in parts and (month % 3 != 1 or last != month + 2):
        return None
    return month if 1 <= month <= 12 else None


def month_number(name: str) -> int:
    """From its digits or its name in lower case; 0 for any other word."""
    return int(name) if name.isdigit() else _NUMBERED.get(name, 0)
