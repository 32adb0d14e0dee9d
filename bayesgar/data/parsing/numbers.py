"""A block of text as numbers, with one decimal mark for the whole block.

A million cells have only a few shapes, such as "-9,999.9 p". Each shape is understood once.
"""

import functools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgar.data.table import Table, is_missing
from bayesgar.errors import DataError, warn

_SPACES = " \xa0\u202f\u2009"
_GROUPERS = _SPACES + "'’"
_MINUS = "-−–‐‑‒－"
# Letters that publishers use for provisional, estimated and so on. Not k, m or bn: they scale.
_LETTERS = r"(?!bn)[bcdefinprsuz]{1,3}|[EPRF]"
_FIGURE = re.compile(
    rf"'?(?P<sign>[{_MINUS}+]?) ?[$€£]?(?P<body>[.,]?[09](?:[09.,{_GROUPERS}]*[09])?\.?)"
    rf"(?P<power>[eE][-+]?[09]+)?(?P<percent>[{_SPACES}]?%)?"
    rf"(?P<flag>[{_SPACES}]*(?:{_LETTERS}|[pe]\)|\*+|†|[¹²³⁴⁵⁶⁷⁸⁹]+[⁾)]?"
    r"|[(\[][a-zA-Z]{1,4}\.?[)\]]))?"
)
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_TO_SHAPE = str.maketrans("0123456789\x01", "99999999990")
_NAMES = {".": "point", ",": "comma"}
_GIVE_DECIMAL = "decimal='point' or 'comma' (--decimal comma)"


class DecimalInDoubt(DataError):
    """1,234 may be over a thousand, or under two."""


class _Shape(NamedTuple):
    digits: slice
    negative: bool
    marks: str
    """The decimal marks with which it is a number."""
    has_mark: bool
    percent: bool
    flagged: bool

    @property
    def doubtful(self) -> bool:
        return self.has_mark and len(self.marks) == 2


def is_figure(text: str) -> bool:
    if _PLAIN.fullmatch(text):
        return True
    return len(text) < 60 and _understood(_shapes([text])[0]) is not None


def parse(table: Table, columns: list[str]) -> np.ndarray:
    """These columns as finite floats, rows by columns, NaN where marked as missing."""
    cells = table.cells[columns].to_numpy().ravel()
    codes, spellings = pd.factorize(np.array(_shapes(cells.tolist()), dtype=object))
    counts = np.bincount(codes, minlength=len(spellings))
    places = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])

    def refuse(place: int, why: str, error: type[DataError] = DataError) -> DataError:
        row, column = divmod(int(place), len(columns))
        return error(f"{table.cell(row, columns[column])} {why}")

    groups = []
    for spelling, where in zip(spellings, places, strict=False):
        if shape := _understood(spelling):
            groups.append((shape, where))
        elif re.fullmatch(r"[-+]?inf(inity)?", spelling, re.I):
            raise refuse(where[0], "is infinite. Correct the value, or leave it empty.")
        elif not is_missing(cells[where[0]]):
            raise refuse(where[0], "is not a number. Write it like -1234.5, or leave it empty.")

    mark = _decimal_mark(table, groups, spellings)
    numbers = np.full(len(cells), np.nan)
    for shape, where in groups:
        if shape.doubtful and mark is None:
            why = f"may have a decimal mark or a thousands separator. Give {_GIVE_DECIMAL}."
            raise refuse(where[0], why, DecimalInDoubt)
    for shape, where in groups:
        if (mark or ".") not in shape.marks:
            why = f"does not fit the others, which have a decimal {_NAMES[mark or '.']}."
            raise refuse(where[0], f"{why} Write all numbers alike.")
        numbers[where] = _floats(cells[where], shape, mark or ".")
    for place in np.flatnonzero(np.isinf(numbers))[:1]:
        raise refuse(place, "is infinite. Correct the value, or leave it empty.")

    # A spreadsheet shows 0.02 as 2%, so a mixture may be of both scales.
    percent = np.zeros(len(cells), dtype=bool)
    for shape, where in groups:
        percent[where] = shape.percent
    bare = ~percent & (np.abs(numbers) > 0)
    if percent.any() and bare.any():
        odd = min(percent, bare, key=np.sum)
        why = "differs from the others in its percent sign. Give all numbers one, or none."
        raise refuse(int(np.argmax(odd)), why)
    _note_marks(table, groups, cells)
    return numbers.reshape(-1, len(columns))


def _shapes(texts: list[str]) -> list[str]:
    """Every digit as 9, but for a zero alone before a mark, which cannot start thousands."""
    joined = re.sub(r"0(?=[.,])(?<![0-9.,]0)", "\x01", "\0".join(texts))
    shapes = joined.translate(_TO_SHAPE).split("\0")
    return shapes if len(shapes) == len(texts) else ["?"] * len(texts)


@functools.lru_cache(maxsize=4096)
def _understood(shape: str) -> _Shape | None:
    found = _FIGURE.fullmatch(shape) if len(shape) < 400 else None
    if found is None:
        return None
    marks = ""
    for mark, other in (".,", ",."):
        # In threes, or as in India. An exponent rules out thousands.
        grouped = rf"9{{1,3}}(?P<by>[{other}{_GROUPERS}])999((?P=by)999)*"
        grouped += "|99?(,99)+,999" if mark == "." else ""
        whole = "[09]*" if found["power"] else f"([09]*|{grouped})"
        if re.fullmatch(rf"{whole}([{mark}][09]*)?", found["body"]):
            marks += mark
    if not marks:
        return None
    digits = slice(found.start("body"), max(found.end("body"), found.end("power")))
    has_mark = bool(re.search("[.,]", found["body"]))
    negative = found["sign"] not in ("", "+")
    return _Shape(digits, negative, marks, has_mark, bool(found["percent"]), bool(found["flag"]))


def _floats(cells: np.ndarray, shape: _Shape, mark: str) -> np.ndarray:
    text = "\0".join([cell[shape.digits] for cell in cells])
    for grouper in _GROUPERS + ("," if mark == "." else "."):
        text = text.replace(grouper, "")
    numbers = np.array(list(map(float, text.replace(",", ".").split("\0"))))
    return -numbers if shape.negative else numbers


def _decimal_mark(
    table: Table, groups: list[tuple[_Shape, np.ndarray]], spellings: np.ndarray
) -> str | None:
    """The mark that most cells prove, or else the user's; None if it matters and is in doubt."""
    proof = {mark: sum(len(x) for shape, x in groups if shape.marks == mark) for mark in ".,"}
    doubtful = sum(len(x) for shape, x in groups if shape.doubtful)
    written = {
        mark
        for mark in ".,"
        for text in spellings
        if mark in text and (shape := _understood(text)) and shape.doubtful
    }
    given = table.notation.decimal
    if any(proof.values()):
        mark = max(".,", key=proof.__getitem__)
        grouper = "," if mark == "." else "."
        if given or grouper not in written or any(x.count(grouper) > 1 for x in spellings):
            return mark
        # A stray "1,5" must not turn 1.234 into thousands, least of all in a workbook's numbers.
        typed = table.separator is None and mark == ","
        return None if typed or 10 * proof[mark] < doubtful else mark
    if given or not written:
        return given or "."
    if written == {"."} and table.separator in (",", None):
        return "."
    if mark_elsewhere := _proved_elsewhere(table):
        return mark_elsewhere
    if written != {"."}:
        return None
    message = f"Numbers like 1.234 in {table.name} were read with a decimal point."
    remedy = "If the point separates thousands, give decimal='comma' (--decimal comma)."
    if "999" in spellings:
        warn(f"{message} {remedy}")
    elif table.separator == ";":
        table.note(f"{message} {remedy}")
    return "."


def _proved_elsewhere(table: Table) -> str | None:
    """The one mark of a text file's other numbers, if several of them show it."""
    if table.separator is None:
        return None
    sample = pd.unique(table.cells.iloc[:2000, :100].to_numpy().ravel()).tolist()
    marks = [x.marks for x in map(_understood, _shapes(sample)) if x and len(x.marks) == 1]
    return marks[0] if len(marks) > 2 and len(set(marks)) == 1 else None


def _note_marks(table: Table, groups: list[tuple[_Shape, np.ndarray]], cells: np.ndarray) -> None:
    if flagged := [where for shape, where in groups if shape.flagged]:
        table.note(
            f"Flags after {sum(map(len, flagged))} of the values in {table.name}, as in "
            f"{cells[flagged[0][0]]!r}, were ignored."
        )
    if dashes := int((cells == "-").sum()):
        table.note(
            f"'-' in {dashes} of the cells of {table.name} was read as missing. "
            "If its publisher means zero, write 0."
        )
