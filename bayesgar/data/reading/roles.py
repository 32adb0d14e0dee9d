"""Which column holds the periods, which the countries, and which only label the rows."""

import re

from bayesgar.data.countries import are_countries, code
from bayesgar.data.finding.beside import agree
from bayesgar.data.headers import (
    CALENDAR_HEADERS,
    COUNTRY_HEADERS,
    PERIOD_HEADERS,
    VINTAGE_HEADERS,
    headed,
)
from bayesgar.data.parsing import loose_periods, periods
from bayesgar.data.parsing.numbers import is_figure
from bayesgar.data.parsing.spellings import fiscal_year
from bayesgar.data.table import Table, is_missing
from bayesgar.errors import DataError, listing, warn

_PLACE_WORDS = re.compile(r"cty|countr|nation|area|land|pays|pa[ií]s", re.IGNORECASE)
READ_VINTAGES = (
    "To read all the vintages use bayesgar.read_vintages (bayesgar vintages FILE, or bayesgar "
    "backtest FILE --vintages)."
)
_DAY = r"(19|20)\d\d(0\d|1[0-2])[0-3]\d"
_VINTAGE = re.compile(rf"(\d\d:?Q[1-4]|\d\dM\d\d?|{_DAY}|\d{{4}}-\d\d(-\d\d)?)$", re.IGNORECASE)


class LooksLikeVintages(DataError):
    """A table with a column for each vintage, or for each period beside a column of vintages."""


def period_column(table: Table) -> str:
    """The column that holds periods, going by its header first and then by its cells."""
    named = headed(table.columns, PERIOD_HEADERS + CALENDAR_HEADERS)
    # GDP levels can pass for years, so years count only where periods are expected.
    expected = [*named, *(c for c in table.columns if c in table.unnamed), table.columns[0]]
    whole = [c for c in named + table.columns[:100] if _holds_periods(table, c, years=False)]
    whole.sort(key=lambda c: bool(headed([c], VINTAGE_HEADERS)))
    bare = [c for c in expected if _holds_periods(table, c, years=True)]
    # The date of the last update is the same in every row.
    varying = [c for c in whole if not bare or table.cells[c].nunique() > (len(table.cells) > 1)]
    found = next(iter(varying + [c for c in bare if c not in whole] + whole), None)
    found = found or next((c for c in expected if _holds_numbered_periods(table, c)), None)
    if found is None and named:
        return named[0]  # Parsing it will name the cell that is wrong.
    if found is None:
        raise DataError(
            f"No column of {table.name} holds periods; it has {listing(table.columns)}. Give it a "
            "header, and a column named period with cells like 2016Q4, 2016-12, 2016 or 2016-12-31."
        )
    if periods.resembles_period(found):
        raise DataError(f"There is no header in {table.name}. Add one, such as period,growth.")
    for part in headed(table.columns, ("quarter", "qtr", "q", "month")):
        if part != found and all(map(_bare, table.cells[found])):
            raise DataError(
                f"The periods of {table.name} are split between {found!r} and {part!r}. "
                "Join them in one column, like 2016Q4 or 2016-12."
            )
    return found


def _holds_periods(table: Table, column: str, *, years: bool) -> bool:
    sample = table.cells[column].iloc[:200]
    fits = [periods.resembles_period(text) and (years or not _bare(text)) for text in sample]
    return 2 * sum(fits) > len(fits)


def _bare(text: str) -> bool:
    return text.removesuffix(".0").isdigit() or (periods.is_year(text) and not fiscal_year(text))


def _holds_numbered_periods(table: Table, column: str) -> bool:
    return loose_periods.from_numbers(list(table.cells[column].unique())) is not None


def country_columns(table: Table, columns: list[str], period: str) -> list[str]:
    """The columns that name each row's country, the best first."""

    def is_text(column: str) -> bool:
        return not (table.has_numbers(column) or table.is_empty(column))

    # GEO is Eurostat's header for countries, but also the column of Georgia in a wide table.
    named = [c for c in headed(columns, COUNTRY_HEADERS) if c.lower() != "geo" or is_text(c)]
    # Text with no header is an index that was left unnamed.
    unnamed = [c for c in columns if c in table.unnamed and is_text(c) and table.cells[c].all()]
    if named or unnamed or table.cells[period].is_unique:
        return named + unnamed
    texts = {c: table.cells[c].unique() for c in columns if not table.has_numbers(c)}
    known = [
        column
        for column, names in texts.items()
        if are_countries(names)
        or (len(names) > 1 and _PLACE_WORDS.search(column) and all(map(code, names)))
    ]
    return sorted(known, key=lambda column: max(map(len, texts[column])))


def is_label(table: Table, column: str) -> bool:
    """Whether a column dates the rows again, or is the row index that R and pandas write."""
    if headed([column], PERIOD_HEADERS + CALENDAR_HEADERS):
        return True
    if column in table.unnamed:
        counts = all(map(str.isdigit, table.cells[column]))
        return counts or _holds_periods(table, column, years=False)
    if column != table.cells.columns[0]:
        return False
    cells = table.cells[column]
    if headed([column], ("no", "nr")):  # NO may be Norway.
        return all(x == str(i) for i, x in enumerate(cells, 1))
    counts = bool(headed([column], ("index", "x", "id", "row", "obs", "1")))
    return counts and cells.is_unique and all(map(str.isdigit, cells.to_numpy()))


def holds_values(table: Table, column: str) -> bool:
    """Unlike labels that start with a digit, as "2010 prices", "10Y" and 2016-Q4 do.

    Those repeat, or are periods. Misspelt numbers are neither, and are kept to be refused.
    """
    if not table.has_numbers(column):
        return False
    cells = table.cells[column]
    if any(map(is_figure, cells.to_numpy()[:100])):
        return True
    counts = cells.value_counts()
    counts = counts[[not is_missing(x) for x in counts.index]]
    if any(map(is_figure, counts.index)):
        return True
    is_worded = all(re.search(r"[^\W\d]", x) for x in counts.index) and counts.min() > 2
    return not (is_worded or all(map(periods.resembles_period, counts.index)))


def check_one_calendar(table: Table, period: str, labels: list[str], values: list[str]) -> None:
    """Series side by side may each have their own column of dates, which need not line up."""
    place = {column: i for i, column in enumerate(table.columns)}
    spots = [place[column] for column in values]
    dated = [c for c in (period, *labels) if _holds_periods(table, c, years=True)]
    for column in (c for c in dated if min(spots) < place[c] < max(spots)):
        for other in (c for c in dated if place[c] < min(spots)):
            pairs = table.cells[[other, column]].drop_duplicates().to_numpy()
            if all(agree(*pair) for pair in pairs):
                continue
            fault = (
                f"The columns {other!r} and {column!r} of {table.name} hold different periods, as "
                "tables side by side do. Give all the series one column of periods."
            )
            if not table.plain:
                raise DataError(fault)
            warn(f"{fault} Those of {period!r} were used for all.")


def check_value_columns(table: Table, values: list[str]) -> None:
    if not values:
        raise DataError(
            f"No column of {table.name} holds values; it has {listing(table.columns)}. "
            "Add a column of numbers beside the periods."
        )
    for column in table.unnamed.intersection(values):
        raise DataError(
            f"There are numbers but no header in {column} of {table.name}. "
            "Give that column a name, or remove it."
        )
    dated = [name for name in values if _VINTAGE.search(name) or periods.spelt(name)]
    if len(dated) > max(1, len(values) / 2):
        raise LooksLikeVintages(
            f"The columns of {table.name} look like vintages or periods, not countries: "
            f"{listing(dated, 3)}. {READ_VINTAGES}"
        )
