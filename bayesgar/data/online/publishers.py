"""Series from FRED, ALFRED and the OECD, named like `fred:GDPC1` and `oecd:USA+DEU`."""

from __future__ import annotations

import csv
import datetime
import io
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar
from urllib.parse import urlsplit

import pandas as pd

from bayesgar._version import __version__
from bayesgar.data.online import cache
from bayesgar.data.online.transfer import DownloadError, get
from bayesgar.errors import DataError, OptionError, listing, warn

ADDRESSES = {
    "BAYESGAR_FRED_URL": "https://fred.stlouisfed.org",
    "BAYESGAR_ALFRED_URL": "https://alfred.stlouisfed.org",
    "BAYESGAR_OECD_URL": "https://sdmx.oecd.org",
}
_OECD_PATH = (
    "/public/rest/data/OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA_EXPENDITURE_GROWTH_OECD,{version}/"
    "Q.Y.{countries}.S1.S1.B1GQ._Z._Z._Z.PC.L.G1.T0102?format=csvfile"
)
_CODE = re.compile(r"[A-Za-z0-9_]{1,64}")
_MOST_COUNTRIES = 100
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NOT_FOUND = (400, 404, 422)
_Remedies = dict[int | None, str]
"""By the status of the reply, where the publisher gives it a meaning of its own."""


@dataclass(frozen=True)
class Download:
    frame: pd.DataFrame
    """Text: `country, period, value` from the OECD, `period` and the series' code from FRED."""
    name: str
    """What messages call the source."""
    values: str | None
    """A word of `--values`, where the source settles what the numbers are."""
    note: str
    """Whom to credit, and the date of the download."""


def is_online(text: object) -> bool:
    return isinstance(text, str) and text.strip().lower().startswith(("fred:", "oecd:"))


def fetch(text: str) -> Download:
    """The data that `text` names, from the cache while it is fresh."""
    source = _source(text)
    hours = cache.lifetime_in_hours()
    kept, reply = None, cache.load(source.url, *source.former_urls)
    if reply is not None:
        with suppress(DownloadError, DataError):
            kept = _download(source, reply)
        if kept is not None and 0 <= reply.age_in_hours < hours:
            return kept
    # The address ends each message, so that no full stop is copied with it.
    asked = f"The address was {source.url}"
    try:
        body = get(source.url, source.user_agent)
        fresh = cache.Reply.of_now(body.decode("utf-8-sig", errors="replace"))
        download = _download(source, fresh)
    except DataError as error:
        raise DataError(f"{error} {asked}") from None
    except DownloadError as error:
        failure = f"Could not download {source.name} from {urlsplit(source.url).netloc}: {error}."
        if error.status in _NOT_FOUND:
            raise DataError(f"{failure} {source.if_not_found} {asked}") from None
        advice = f"{source.remedies.get(error.status, error.remedy)} {_by_hand(source)}"
        if kept is None or reply is None:
            raise DataError(f"{failure} {advice}") from None
        stale = f"Using the copy of {reply.downloaded:%Y-%m-%d}, which may be out of date."
        warn(f"{failure} {stale} {advice}")
        return kept
    cache.save(source.url, fresh)
    return download


def _by_hand(source: _Fred | _Oecd) -> str:
    values = source.values and f", with values={source.values!r} (--values {source.values})"
    return (
        "You can download the file yourself in a browser, and give its path in place of "
        f"{source.name}{values or ''}. Its address is {source.url}"
    )


@dataclass(frozen=True)
class _Fred:
    series: str
    vintage: datetime.date | None

    values = None
    user_agent = None  # FRED is reported to stall any but urllib's own
    former_urls = ()
    remedies: ClassVar[_Remedies] = {403: "FRED, or a filter on your network, may refuse programs."}

    @classmethod
    def named(cls, text: str) -> _Fred:
        series, at, date = text.partition("@")
        if not _CODE.fullmatch(series):
            raise OptionError(
                f"{series[:80]!r} is not the code of a FRED series, which has only letters, digits "
                "and underscores. Name one series, like fred:GDPC1."
            )
        if not at:
            return cls(series.upper(), None)
        if _is_date(date):
            return cls(series.upper(), datetime.date.fromisoformat(date))
        raise OptionError(
            f"{date[:80]!r} is not the date of a vintage. Write it like fred:{series}@2014-03-01."
        )

    @property
    def name(self) -> str:
        return f"fred:{self.series}" + (f"@{self.vintage}" if self.vintage else "")

    @property
    def url(self) -> str:
        if self.vintage is None:
            return f"{_address('FRED')}/graph/fredgraph.csv?id={self.series}"
        query = f"id={self.series}&vintage_date={self.vintage}"
        return f"{_address('ALFRED')}/graph/alfredgraph.csv?{query}"

    @property
    def credit(self) -> str:
        where = "FRED" if self.vintage is None else f"ALFRED, as it stood on {self.vintage}"
        return f"{self.series} is from {where} (Federal Reserve Bank of St. Louis)"

    @property
    def if_not_found(self) -> str:
        if self.vintage is None:
            return "Check the code on the series' page at FRED."
        return "Check the code, and that ALFRED has a vintage as early as that."

    def frame(self, table: pd.DataFrame) -> pd.DataFrame:
        if len(table.columns) != 2 or table.columns[0] not in ("observation_date", "DATE"):
            raise _other_columns(table)
        if self.vintage is not None:
            self._check_vintage(table.columns[1])
        elif table.columns[1].upper() != self.series:
            raise _other_columns(table)
        dates, values = table.iloc[:, 0], _numbers(table.iloc[:, 1])
        if not dates.map(_is_date).all() or dates.duplicated().any():
            raise DownloadError("the reply does not have one row for each date")
        if (values == "").all():
            raise DownloadError("the reply has no values")
        return pd.DataFrame({"period": dates, self.series: values})

    def _check_vintage(self, column: str) -> None:
        found = re.fullmatch(self.series + r"_(\d{4})(\d\d)(\d\d)", column.upper())
        if found is None:
            raise DownloadError(f"the reply's column, {column[:80]!r}, names no vintage of it")
        if (sent := "-".join(found.groups())) != str(self.vintage):
            raise DataError(
                f"Asked for {self.name}, ALFRED sent the vintage of {sent}. Choose a date for "
                f"which it has one, or take that one with fred:{self.series}@{sent}."
            )


@dataclass(frozen=True)
class _Oecd:
    countries: tuple[str, ...]

    values = "growth"
    credit = "Real GDP growth on the previous quarter is from the OECD's national accounts"
    user_agent = f"bayesgar/{__version__}"
    if_not_found = (
        "Check the countries, and give them by the OECD's codes, like oecd:USA+DEU. If they are "
        "right, the OECD may have changed its table: look for it in the OECD Data Explorer."
    )
    remedies: ClassVar[_Remedies] = {
        403: "The OECD sometimes answers programs with a challenge page, which only a browser "
        "can pass.",
        429: "The OECD allows 60 downloads an hour, so ask for all countries at once. "
        "Try again later.",
    }

    @classmethod
    def named(cls, text: str) -> _Oecd:
        codes = [code.strip() for code in re.split("[+,]", text)]
        for code in codes:
            if not _CODE.fullmatch(code):
                raise OptionError(
                    f"{code[:80]!r} is not a country's code. "
                    "Join three-letter codes with plus signs, like oecd:USA+DEU."
                )
        if len(codes) > _MOST_COUNTRIES:
            raise OptionError(f"{len(codes)} countries are named. Name {_MOST_COUNTRIES} at most.")
        return cls(tuple(dict.fromkeys(code.upper() for code in codes)))

    @property
    def name(self) -> str:
        return "oecd:" + "+".join(self.countries)

    @property
    def url(self) -> str:
        return self._url(version="")  # the dataflow's latest

    @property
    def former_urls(self) -> tuple[str, ...]:
        """Under which earlier releases cached the reply."""
        return (self._url(version="1.1"),)

    def _url(self, version: str) -> str:
        # Sorted, so that the same countries in another order are found in the cache.
        countries = "+".join(sorted(self.countries))
        return _address("OECD") + _OECD_PATH.format(version=version, countries=countries)

    def frame(self, table: pd.DataFrame) -> pd.DataFrame:
        names = {"REF_AREA": "country", "TIME_PERIOD": "period", "OBS_VALUE": "value"}
        if not set(names) <= set(table.columns):
            raise _other_columns(table)
        if set(table.get("TRANSFORMATION", ())) - {"G1"}:
            raise DownloadError("the reply is not growth on the previous quarter")
        frame = table[list(names)].rename(columns=names)
        frame["value"] = _numbers(frame["value"])
        quarterly = frame["period"].str.fullmatch(r"\d{4}-Q[1-4]").all()
        if not quarterly or frame.duplicated(["country", "period"]).any():
            raise DownloadError("the reply does not have one row for each country and quarter")
        sent = set(frame.loc[frame["value"] != "", "country"])
        if absent := [country for country in self.countries if country not in sent]:
            raise DataError(f"The OECD sent nothing for {listing(absent)}. {self.if_not_found}")
        each = [frame[frame["country"] == code].sort_values("period") for code in self.countries]
        return pd.concat(each, ignore_index=True)


def _source(text: str) -> _Fred | _Oecd:
    if not is_online(text):
        raise OptionError(
            f"{text!r} is not an online source. Write one like fred:GDPC1 or oecd:USA+DEU."
        )
    publisher, _, rest = text.strip().partition(":")
    return _Fred.named(rest) if publisher.lower() == "fred" else _Oecd.named(rest)


def _address(publisher: str) -> str:
    variable = f"BAYESGAR_{publisher}_URL"
    address = os.environ.get(variable, "").strip() or ADDRESSES[variable]
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d+)?(/[\w.~%/-]*)?", address, re.A):
        # Not quoted, as it may hold a password.
        raise OptionError(
            f"{variable} is not a plain web address. "
            f"Unset it, or give one like {ADDRESSES[variable]}."
        )
    return address.rstrip("/")


def _download(source: _Fred | _Oecd, reply: cache.Reply) -> Download:
    note = f"{source.credit}, downloaded on {reply.downloaded:%Y-%m-%d}."
    return Download(source.frame(_table(reply.text)), source.name, source.values, note)


def _table(text: str) -> pd.DataFrame:
    if text.lstrip().startswith("<"):
        raise DownloadError("the reply is a web page, not data")
    try:
        rows = [row for row in csv.reader(io.StringIO(text, newline=None), strict=True) if row]
    except csv.Error:
        raise DownloadError("the reply is not a table") from None
    if not rows:
        raise DownloadError("the reply is empty")
    header, *body = rows
    if len(set(header)) < len(header) or any(len(row) != len(header) for row in body):
        raise DownloadError("the reply is not a whole table")
    return pd.DataFrame(body, columns=header, dtype=object)


def _numbers(cells: pd.Series) -> pd.Series:
    """The cells, empty where they are marked as missing."""
    cells = cells.where(~cells.isin([".", "NaN"]), "")
    for text in cells[(cells != "") & ~cells.str.fullmatch(_NUMBER)]:
        raise DownloadError(f"the reply has {text[:40]!r} in place of a number")
    return cells


def _is_date(text: str) -> bool:
    try:
        return datetime.date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


def _other_columns(table: pd.DataFrame) -> DownloadError:
    names = listing((repr(name[:40]) for name in table.columns), 5)
    return DownloadError(f"the reply has other columns than expected ({names})")
