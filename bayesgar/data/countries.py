"""Which country a code or a name stands for, by ISO 3166 and publishers' usual variants."""

import functools
import re
import textwrap
import unicodedata
from collections.abc import Iterable

import iso3166

from bayesgar.data.likeliest import says_gdp
from bayesgar.data.names import folded
from bayesgar.errors import DataError, listing, warn

_VARIANTS = {
    "ARE": "UAE",
    "BOL": "Bolivia",
    "BRN": "Brunei",
    "CHN": "People's Republic of China; China, P.R.: Mainland; Mainland China",
    "CIV": "Ivory Coast",
    "COD": "DR Congo; Congo (Kinshasa)",
    "COG": "Republic of Congo; Congo (Brazzaville)",
    "CPV": "Cape Verde",
    "CZE": "Czech Republic",
    "DEU": "Germany (until 1990 former territory of the FRG)",
    "EGY": "Egypt, Arab Rep.",
    "FSM": "Micronesia; Micronesia, Fed. Sts.",
    "GBR": "UK; United Kingdom; Great Britain",
    "GRC": "EL",
    "HKG": "Hong Kong SAR; Hong Kong, China; Hong Kong SAR, China; China, P.R.: Hong Kong",
    "IRN": "Iran",
    "KGZ": "Kyrgyz Republic",
    "KOR": "Korea; South Korea",
    "LAO": "Laos; Lao PDR",
    "MAC": "Macau; Macao SAR; Macao, China; Macao SAR, China; China, P.R.: Macao",
    "MDA": "Moldova",
    "MKD": "Macedonia; Macedonia, FYR",
    "MMR": "Burma",
    "NLD": "Netherlands, Kingdom of the",
    "NRU": "Nauru",
    "PRK": "North Korea",
    "PSE": "Palestine; West Bank and Gaza",
    "RUS": "Russia",
    "SVK": "Slovak Republic",
    "SWZ": "Swaziland",
    "SYR": "Syria",
    "TLS": "East Timor",
    "TUR": "Turkey",
    "TWN": "Taiwan; Chinese Taipei; Taiwan, China",
    "TZA": "Tanzania",
    "USA": "United States",
    "VEN": "Venezuela; Venezuela, RB",
    "VNM": "Vietnam",
    "XKX": "UVK; KOS",
}
_IN_OTHER_LANGUAGES = {  # Its own, and the German and French of Eurostat's downloads
    "AUT": "Österreich; Autriche",
    "BEL": "België; Belgien; Belgique",
    "BGR": "Bulgarien; Bulgarie",
    "CHE": "Schweiz; Suisse; Svizzera",
    "CYP": "Zypern; Chypre",
    "CZE": "Česko; Tschechien; Tchéquie",
    "DEU": "Deutschland; Allemagne",
    "DNK": "Danmark; Dänemark",
    "ESP": "España; Spanien; Espagne",
    "EST": "Eesti; Estland; Estonie",
    "FIN": "Suomi; Finnland; Finlande",
    "FRA": "Frankreich",
    "GBR": "Vereinigtes Königreich; Royaume-Uni",
    "GRC": "Griechenland; Grèce",
    "HRV": "Hrvatska; Kroatien; Croatie",
    "HUN": "Magyarország; Ungarn; Hongrie",
    "IRL": "Irland; Irlande",
    "ITA": "Italia; Italien; Italie",
    "LTU": "Lietuva; Litauen; Lituanie",
    "LUX": "Luxemburg",
    "LVA": "Latvija; Lettland; Lettonie",
    "MLT": "Malte",
    "NLD": "Nederland; Niederlande; Pays-Bas",
    "NOR": "Norge; Norwegen; Norvège",
    "POL": "Polska; Polen; Pologne",
    "ROU": "Rumänien; Roumanie",
    "SVK": "Slovensko; Slowakei; Slovaquie",
    "SVN": "Slovenija; Slowenien; Slovénie",
    "SWE": "Sverige; Schweden; Suède",
    "USA": "Vereinigte Staaten; États-Unis",
}
_SHORT_WORDS = {"rep": "republic", "dem": "democratic", "st": "saint"}
_LONGEST_NAME = 30
_AREA_IN_KEY = re.compile(r"\([A-Z]+\.[AQM]\.(?:[A-Z]\.)?([A-Z]{2})\.")  # The ECB's
_ONLY_MEASURE = re.compile(r"(?i)(season|calendar|original|chain|constant|current|volume)")
_SERIES_KEY = re.compile(r"\s*\((\w+(\.\w+){2,})\)$")


def code(name: str) -> str | None:
    """The alpha-3 code of a country, or None if `name` is not known as one."""
    known = _codes()
    name = name[:200]
    # SDMX writes "DE: Germany", and the IMF "Estonia, Rep. of".
    shorter = re.sub(r"^[A-Z]{2,3} ?:|, Rep(ublic|\.) of$", "", name)
    return known.get(_key(name)) or known.get(_key(shorter))


def matched(wanted: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """For each wanted country that is among `names`, how it is spelt there."""
    names = list(names)
    by_spelling: dict[str, list[str]] = {}
    by_code: dict[str | None, list[str]] = {}
    for name in names:
        by_spelling.setdefault(folded(name), []).append(name)
        by_code.setdefault(code(name) or code(gdp_of(name) or ""), []).append(name)
    by_code.pop(None, None)
    found = {}
    for country in wanted:
        same = by_spelling.get(folded(country)) or by_code.get(code(gdp_of(country) or country), [])
        same = [country] if country in same else same
        if len(same) > 1:
            raise DataError(f"{country} could be any of {listing(same)}. Keep one of them.")
        if same:
            found[country] = same[0]
        elif len(names) == 1 and folded(short_name(country)) == folded(names[0]):
            found[country] = names[0]  # a lone one answers to the header that it is named after
    return found


def gdp_of(header: str) -> str | None:
    """The country of a header that is a whole description of its GDP."""
    return named_in(header) if len(header) > _LONGEST_NAME and says_gdp(header) else None


def short_name(header: str) -> str:
    """For a lone country that has only a header or a file's name to go by."""
    if code(header) or (len(header) <= _LONGEST_NAME and not _SERIES_KEY.search(header)):
        return header
    text = " ".join(_SERIES_KEY.sub("", header).split())
    if country := named_in(header):
        return country
    if text and len(text) <= _LONGEST_NAME:
        return text
    if says_gdp(text):
        return "GDP"
    start = _clauses(text or header)[0]
    if _ONLY_MEASURE.match(start):
        return "Series"
    return textwrap.shorten(start, _LONGEST_NAME, placeholder="") or start[:_LONGEST_NAME]


def named_in(text: str) -> str | None:
    """The one country in a description such as "Real GDP for Spain", as it is spelt there."""
    clauses = _clauses(text)
    found: dict[str, str] = {}
    for clause, following in zip(clauses, [*clauses[1:], ""], strict=True):
        words = re.split(r"\b(?:for|in|of) (?:the )?", clause)[-1].split()
        starts = (" ".join(x[:n]) for x in (clause.split(), words) for n in (4, 3, 2, 1))
        # "Korea, Dem. People's Rep." comes before Korea. Short codes may be any abbreviation.
        for name in (f"{clause}, {following}".rstrip(", "), clause, *starts):
            is_long = len(name) > 3 or name in ("UK", "US", "USA")
            is_place = code(name) or re.fullmatch(r"(?i)euro area( \d\d)?", name)
            if is_long and is_place and not re.search(r"(?i)dollar|\$", clause):
                found.setdefault(code(name) or "EA", name)
                break
    if not found and (key := _AREA_IN_KEY.search(text)) and code(key[1]):
        return key[1]
    return found.popitem()[1] if len(found) == 1 else None


def _clauses(text: str) -> list[str]:
    parts = re.split(r"[,;:()\[\]|]| [-–/] ", text[:500].replace("_", " "))
    return [x.strip() for x in parts if x.strip()] or [text]


def warn_of_doubles(names: Iterable[str]) -> None:
    first: dict[str, str] = {}
    for name in names:
        if (country := code(name)) and first.setdefault(country, name) != name:
            warn(
                f"{first[country]!r} and {name!r} were read as two countries, but they are names "
                "of one. If they are one series, spell them alike."
            )


def are_countries(names: Iterable[str]) -> bool:
    """Whether several names are mostly countries. A few codes, as SA and CA, may be chance."""
    names = list(names)[:1000]
    known = [name for name in names if code(name)]
    enough = len(known) >= (2 if any(len(name) > 2 for name in known) else 4)
    return enough and len(known) >= 0.6 * len(names)


def _key(name: str) -> frozenset[str]:
    """The words of a name, without accents, stops, order or little words."""
    plain = re.sub(r"[.'’\u0300-\u036f]", "", unicodedata.normalize("NFKD", name).casefold())
    words = (_SHORT_WORDS.get(word, word) for word in re.findall(r"[^\W_]+", plain))
    return frozenset(["and"]) if plain == "and" else frozenset(words) - {"the", "of", "and"}


@functools.cache
def _codes() -> dict[frozenset[str], str]:
    names = {x.alpha3: [x.alpha2, x.alpha3, x.name] for x in iso3166.countries}
    for country, variants in [*_VARIANTS.items(), *_IN_OTHER_LANGUAGES.items()]:
        names.setdefault(country, []).extend(variants.split("; "))
    return {_key(name): country for country, spellings in names.items() for name in spellings}
