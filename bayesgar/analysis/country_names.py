"""The names that a table prints for countries' codes."""

import re
from collections.abc import Sequence

import iso3166

from bayesgar.data.countries import are_countries, code

_SHORT = {
    "BRN": "Brunei",
    "COD": "DR Congo",
    "GBR": "United Kingdom",
    "LAO": "Laos",
    "PRK": "North Korea",
    "RUS": "Russia",
    "SYR": "Syria",
    "USA": "United States",
    "VGB": "British Virgin Islands",
    "VIR": "US Virgin Islands",
}
"""Where ISO 3166's name, up to any comma, is long or could be another's."""


def spelled_out(countries: Sequence[str]) -> dict[str, str]:
    """Only codes change, and only among countries: a user's own name is kept as it was typed."""
    names = {x: _name(x) for x in countries}
    long_codes = [x for x in countries if re.fullmatch("[A-Z]{3}", x)]
    is_sure = are_countries(countries) or (long_codes and all(map(code, long_codes)))
    taken = list(names.values())
    return {x: name if is_sure and taken.count(name) == 1 else x for x, name in names.items()}


def _name(country: str) -> str:
    if not re.fullmatch("[A-Z]{2,3}", country) or (found := code(country)) is None:
        return country
    return _SHORT.get(found) or iso3166.countries[found].name.partition(",")[0]
