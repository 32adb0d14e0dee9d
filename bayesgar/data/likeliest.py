"""Which of several series a user most likely wants, going by the words that describe them.

This orders the choices in a message, and tells when to ask. No series is read on such a guess.
"""

import re
from collections.abc import Iterable, Mapping

_GDP = (
    r"gdp|gross domestic product"
    r"|produkt krajowy brutto|bruttoinlandsprodukt|produit int[eé]rieur brut"
    r"|produ\w+ inter\w+ bruto|prodotto interno lordo"
    r"|bruto ?binnenlands ?product|brut+o(national|nasjonal)produkt|bruttokansantuote"
    r"|producto bruto interno|produk domestik bruto|валов\w+ внутренн"
    r"|国内生产总值|國內生產毛額|国内総生産|국내총생산"
    r"|\b(b?bip|pib|pbi|pil|bbp|bnp|bkt|pkb|hdp|pdb|ввп|gsy[iİ]?h|b1 ?g[qem]|abmi|a191r\w*)\b"
)
_BESIDE_GDP = (
    r"(of|to|pc|du|del|des) (gdp|pib|bip)|deflator|implicit|price index|contribution|potential"
    r"|per (capita|head|hour)|je einwohner|par habitant|pro capite|per cápita"
    r"|\b(gap|share|hab|pcap|ngdp\w*pc)\b"
)
OTHER_VARIABLES = re.compile(
    r"fci|cpi|hicp|inflation|spread|\brates?\b|yield|unemp|unrate|credit|vix|vxo|price|consum|invest"
    r"|export|import|nominal|deflator|index|stress|pmi|leverage|population"
    r"|^(actual|forecast|previous|consensus)$"
)
_PARTS_OF_GDP = (
    r"value added|wertschöpfung|wertschoepfung|valeur ajoutée|valor añadido|valore aggiunto"
    r"|[ck]onsum|consommation|invest|capital formation|\b(ex|im)port|(aus|ein)fuhr|(in|uit)voer"
)
_REAL = (
    r"\breal\b|volume|chain|constant|preisbereinigt|verkettet|\bclv|gdpc|rgdp|gdp r\b|\bkd\b"
    r"|(price base|valuation) lr?\b|reference year|chaîn|encade|concatenat|kædede|fast[ae] pris"
    r"|volym|\d{4} pris|prijsniveau|不变价|実質|실질"
)
_NOMINAL = r"nominal|current|jeweiligen|courants|corrientes|correnti|l[øö]p[ae]nde|løbende|\bcp\b"
_ADJUSTED = (
    r"\badjusted|saisonbereinigt|ajustad|destagionalizzat|s[äe]song(justert|rensad)"
    r"|sæsonkorrigeret|seizoengecorrigeerd|\b(sc?a|css?a|saar|swda|cvs)\b|adjustment y\b"
)
_UNADJUSTED = (
    r"unadjusted|(not|neither) season|original|\bnsa\b|non cvs|no ajustad|grezzi"
    r"|\b(ikke|icke|ej|niet) s[æäe]"
)
_SEASONS = f"{_ADJUSTED}|{_UNADJUSTED}"
# What marks one measure of output off from another, and how much it speaks for being wanted.
_MEASURES = {
    _REAL: 3,
    _NOMINAL: -3,
    _ADJUSTED: 2,
    _UNADJUSTED: -4,
    r"trend": -3,
    r"change|per ?cent|%|\br?pch|veränderung|varia[tcz]i|förändring": -1,
}
_FILLER = re.compile(r"pri(ces?|x)|preisen?|seasonally|not|measures?|linked|[mb]illions?|in|at|of")
_WEIGHTS = {
    _GDP: 12,
    _BESIDE_GDP: -13,
    r"output": 6,
    r"^actual$|growth|quarterly|freq\w* q\b": 1,
    r"yoy|chgpy|pch sm|same (period|quarter)|year (earlier|on year)|vorjahresquartal"
    r"|corresponding|vorig jaar"
    r"|over 1 year|transformation gy|\b(inter)?anual|tendenziale|annual (growth|change)": -1,
    **_MEASURES,
}


def likeness(text: str, predictor: str | None = None) -> int:
    """How much a description looks like adjusted real GDP, or else like this predictor."""
    words = _words(text)
    if predictor is not None:
        wanted = re.findall(r"[^\W\d]{3,}|\d+", _words(predictor))
        return sum(x in (re.findall(r"\d+", words) if x.isdigit() else words) for x in wanted)
    total = sum(weight for pattern, weight in _WEIGHTS.items() if re.search(pattern, words))
    return total - (total == 0 and OTHER_VARIABLES.search(words) is not None)


def ranked(texts: Mapping[str, str], predictor: str | None = None) -> list[str]:
    """Names by their descriptions: the likeliest, then other likely ones, then the rest."""
    scores = {name: likeness(text, predictor) for name, text in texts.items()}
    best = max(scores, key=scores.__getitem__, default=None)
    return sorted(scores, key=lambda name: (name != best, -max(scores[name], 0)))


def measure(text: str) -> tuple[bool, ...]:
    """Equal for descriptions of one measure, such as volumes that are adjusted."""
    return tuple(bool(re.search(x, _words(text))) for x in _MEASURES)


def mix_measures(texts: Iterable[str]) -> bool:
    """Whether some are real and others nominal, or some adjusted and others not."""
    words = list(map(_words, texts))
    prices = {tuple(bool(re.search(x, text)) for x in (_REAL, _NOMINAL)) for text in words}
    raw = {bool(re.search(_UNADJUSTED, x)) for x in words if re.search(_SEASONS, x)}
    return prices >= {(True, False), (False, True)} or len(raw) > 1


def subject(text: str) -> frozenset[str]:
    """The words of a description that say what is measured and where, but not how."""
    words = re.findall(r"[^\W\d]+", _words(text))
    return frozenset(x for x in words if not any(measure(x)) and not _FILLER.fullmatch(x))


def says_gdp(text: str) -> bool:
    return bool(re.search(_GDP, _words(text))) and not re.search(_BESIDE_GDP, _words(text))


def says_other(text: str) -> bool:
    """Whether it is plainly a part of GDP, or a figure derived from it."""
    return not says_gdp(text) and bool(re.search(f"{_PARTS_OF_GDP}|{_BESIDE_GDP}", _words(text)))


def _words(text: str) -> str:
    return re.sub(r"[\s_-]+", " ", text[:500].lower())
