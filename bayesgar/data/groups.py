"""Groups of countries, which publishers list among the countries: the euro area, the world."""

import re
from collections.abc import Iterable

from bayesgar.data.countries import are_countries, code

_EUROPE = re.compile(
    r"(e[au]|efta|eea) ?(\d\d?)?( \d{4})?|emu|euu|euro|xm|xc|u2|i[6-9]"
    r"|(euro ?(area|zone)|european union|zone euro|euroraum|europäische union"
    r"|union européenne)\b.*"
)
_IN_EUROPE = (
    "AUT BEL BGR CYP CZE DEU DNK ESP EST FIN FRA GRC HRV HUN IRL ITA LTU LUX LVA MLT NLD POL PRT "
    "ROU SVK SVN SWE"
)
_CODES = re.compile(
    # The World Bank's, in three characters and in two
    r"afe|afw|arb|ceb|css|eap|ear|eas|eca|ecs|fcs|hic|hpc|ibd|ibt|ida|idb|idx|inx|lac|lcn|ldc|lic"
    r"|lmc|lmy|lte|mea|mic|mna|nac|oed|oss|pre|pss|pst|sas|ssa|ssf|sst|tea|tec|tla|tmn|tsa|tss|umc"
    r"|wld|\d[a-z]|[bfstvz]\d|x[d-jl-y]|z[fghijqt]|oe"
    # The OECD's and the IMF's
    r"|oecde?|wxoecd|otf|nafta|usmca|g ?(7|20)|w|gx?\d{3}|weoworld|advec|oemdc|mae"
)
_NAMES = re.compile(
    r"\b(world|oecd|g ?7|g ?20|asean|brii?cs|ida|ibrd|countries|economies|emerging"
    r"|(high|middle|low) income|demographic dividend"
    r"|developing|small states|sub saharan|middle east|latin america|asia|europe|fragile)\b"
    r"|^((north|central|south) america|(north )?africa\b.*|pacific islands)$|^western hemisphere"
    r"|^(caribbean|australia and new zealand|not classified|total)$"
)


def aggregates_among(names: Iterable[str]) -> list[str]:
    """Those that sum up countries of the same table.

    Among regions or firms there are none. Beside the US and Japan, the euro area is an economy.
    """
    codes = {name: code(name) for name in names}
    words = {name: _words(name) for name, country in codes.items() if country is None}
    european = set(filter(is_european, words))
    groups = european | {
        name for name, x in words.items() if _CODES.fullmatch(x) or _NAMES.search(x)
    }
    rest = [name for name in codes if name not in groups]
    if not rest or not (are_countries(rest) or all(codes[name] for name in rest)):
        return []
    if set(_IN_EUROPE.split()).isdisjoint(codes.values()):
        groups -= european
    return [name for name in codes if name in groups]


def is_european(name: str) -> bool:
    """Whether it is the euro area, the European Union or the like."""
    return _EUROPE.fullmatch(_words(name)) is not None


def _words(name: str) -> str:
    name = re.sub(r"^([A-Z\d_]+) ?: .*", r"\1", name[:200])  # SDMX: "EA20: Euro area".
    return re.sub(r"[\W_]+", " ", name.lower()).strip()
