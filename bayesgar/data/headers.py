"""The words by which headers and labels are known, as `header_key` spells them."""

import re
from collections.abc import Iterable

# Each in order of preference. Codes come before names, as they match better across files.
COUNTRY_HEADERS = (
    *("iso", "iso3", "iso3c", "iso_code", "iso2", "iso2c", "country_code", "countrycode", "ccode"),
    *("ref_area", "location", "geo", "country", "country_name", "reference_area", "economy"),
    *("geo_codes", "geo_labels", "country_or_area"),
)
PERIOD_HEADERS = ("period", "time_period", "date", "dates", "observation_date", "time")
CALENDAR_HEADERS = ("quarter", "qtr", "q", "month", "year", "day")
VALUE_HEADERS = ("value", "obs_value", "values")
GROWTH_HEADERS = ("growth", "gdp_growth", "gdp", *VALUE_HEADERS)
SERIES_HEADERS = (
    *("series", "series_id", "series_code", "mnemonic", "variable", "var", "indicator"),
    *("indicator_code", "ticker", "predictor", "series_name", "indicator_name", "name", "id"),
)
VINTAGE_HEADERS = (
    *("vintage", "vintage_date", "realtime_start", "realtime_start_date", "edition", "edi"),
    *("release_date", "publication_date", "pub_date", "as_of", "revdate", "published"),
)
UNTIL_HEADERS = ("realtime_end", "realtime_end_date")
CODE_HEADERS = ("transform", "tcode", "tcodes", "transformation")
"""Of the row in which FRED-MD and FRED-QD say how to transform each series."""

QUARTER_WORDS = {"quarter", "qtr", "q", "quartal", "trimestre", "kwartaal", "kvartal"}
MONTH_WORDS = {"month", "mon", "monat", "mois", "mes", "mese", "maand"}
DAY_WORDS = {"day", "tag", "jour", "día", "dia"}
_YEAR_WORDS = {"year", "yr", "jahr", "année", "annee", "año", "ano", "anno", "jaar"}
_OTHER_WORDS = {
    *("datum", "zeit", "tid", "fecha", "sasdate"),
    *("periode", "perioden", "période", "periodo", "período"),
}
_TIME_WORDS = {*PERIOD_HEADERS, *QUARTER_WORDS, *MONTH_WORDS, *_YEAR_WORDS, *_OTHER_WORDS}


def headed(columns: Iterable[str], headers: Iterable[str]) -> list[str]:
    """The columns with one of these headers, in any case or punctuation, by header order."""
    keys = {column: header_key(column) for column in columns}
    return [column for header in headers for column, key in keys.items() if key == header]


def header_key(text: str) -> str:
    text = re.sub(r"^([A-Z]+_[A-Z]+): ?\w.*", r"\1", text)  # SDMX: "REF_AREA: Reference area".
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def names_time(text: str) -> bool:
    return header_key(text) in _TIME_WORDS
