"""The cells of a text file, whatever its encoding and separator."""

import codecs
import csv
import io
import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesgar.data import limits
from bayesgar.data.grid import Grid
from bayesgar.errors import DataError, OptionError
from bayesgar.escaping import from_cell

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_ENCODING_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = ";\t|,"
_SAVE = "Save the table as CSV in UTF-8, or as an Excel workbook."
# What is common in a table in each code page, and rare in another's bytes read as that one.
_TELLING = {
    "gb18030": "[年月数产总]",
    "cp932": "[年月期ぁ-ん]",
    "cp949": "[년월기산]",
    "big5": "[年月資產]",
    "cp1251": "[а-я]{5}",
}
_FIGURE = re.compile(r"\s*[-+−]?(Q?\d[\d.,:/ '’QqMm-]*%?( ?[a-z])?|[.:]+)\s*")
_ROWS_AT_ONCE = 20_000


def read_text(content: bytes, name: str, stem: str, encoding: str | None) -> Grid:
    text, notes = _decoded(content, name, encoding)
    if re.match(r"\s*(<[!?a-zA-Z]|\{\s*\"|\[\s*[\[{]|%PDF)", text[:1000]) and not re.match(
        r"\s*<\w+>[,;\t]", text[:1000]
    ):
        raise DataError(f"{name} is a web page, XML, JSON or PDF, not a table. {_SAVE}")
    text = re.sub(r'\A"?sep=."?(?=[\r\n])', "", text)  # Excel's hint; the rows show as much.
    separator = _separator(text)
    cells, lines, widths = _split(text, separator, name)
    grid = Grid(cells, lines, name, stem, widths, separator, notes=notes)
    if not len(lines):
        return grid
    last = text[-100_000:].strip().rpartition("\n")[2]
    return replace(
        grid,
        unended=None if text.endswith(("\n", "\r")) else int(lines[-1]),
        quotes_all=last.startswith('"') and last.count('"') == 2 * widths[-1],
    )


def checked_encoding(encoding: object) -> str | None:
    try:
        b"abcd".decode(str(encoding or "ascii"), errors="replace")
    except (LookupError, ValueError):
        raise OptionError(f"Unknown encoding {encoding!r}. Give {_name_encoding(b'')}.") from None
    return str(encoding) if encoding else None


def _decoded(content: bytes, name: str, legacy: str | None) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its code page was assumed."""
    encoding = _unicode_encoding(content)
    controls = bytes(range(9))
    binary = f"{name} is a binary file of a kind that bayesgar cannot read. {_SAVE}"
    if encoding is None and len(content.translate(None, controls)) < len(content):
        raise DataError(binary)
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding or legacy or "cp1252", errors="replace")
        if not (encoding or legacy):
            notes = (_western_note(content, text, name),)
    if "\ufffd" in text:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise DataError(
            f"The text on line {line} of {name} is not {(encoding or legacy or 'UTF-8').upper()}. "
            f"Save it as UTF-8, or name its code page with {_name_encoding(content)}."
        )
    if "\0" in text:
        raise DataError(binary)
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def _name_encoding(content: bytes) -> str:
    """The option, with the likeliest code page as its example."""

    def merit(page: str) -> int:
        text = content[:20_000].decode(page, errors="replace")
        return len(re.findall(_TELLING[page], text)) - text.count("\ufffd")

    best = max(_TELLING, key=merit)
    best = best if merit(best) > 0 else "cp1250"
    others = ", ".join(x for x in ("cp1250", *_TELLING, "mac-roman") if x != best)
    return f"encoding={best!r} (--encoding {best}), or {others} and so on"


def _western_note(content: bytes, text: str, name: str) -> str:
    """Code pages agree on figures, so only names are at stake. Other scripts are not guessed."""
    if strange := re.search(r"[À-ÿ]{4}|[ÃÂ][\x80-\xbf]|[ƒ†‡ˆ‰‹›˜]\w|[a-z][ŸŽ¸¹³¾][a-z]", text):
        line = text.count("\n", 0, strange.start()) + 1
        raise DataError(
            f"The text on line {line} of {name} is not UTF-8, nor in the Western code page. "
            f"Save it as UTF-8, or name its code page with {_name_encoding(content)}."
        )
    at = next(re.finditer(r"[^\x00-\x7f]", text)).start()
    word = re.search(r"\w*[^\x00-\x7f]\w*", text[max(0, at - 20) : at + 20])
    return (
        f"{name} is not UTF-8, and was read as Windows-1252. If {word and word[0]!r} is misspelt, "
        "give encoding (--encoding NAME)."
    )


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _ENCODING_MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of a Latin header is zero.
    even, odd = content[0:200:2], content[1:200:2]
    if all(even) and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if all(odd) and even.count(0) > len(even) / 2 else None


def _separator(text: str) -> str:
    """The separator that sets most figures apart. Titles and decimal commas do not sway it."""
    start = re.sub(
        r'"[^"\n]*"', lambda x: "1" if _FIGURE.fullmatch(x[0][1:-1]) else "x", text[:200_000]
    )
    lines = [x[:2000] for x in itertools.islice(filter(str.strip, start.splitlines()), 200)] or [""]

    present = [separator for separator in _SEPARATORS if separator in lines[0]]
    if len(present) == 1 and len({line.count(present[0]) for line in lines}) == 1:
        return present[0]

    def merit(separator: str) -> tuple[int, int, int]:
        # Beside another separator, commas are within the numbers.
        fit = [x for x in lines if separator != "," or not re.search(r"[^,][;\t|][-−]?\d", x)]
        split = [line.split(separator) for line in fit if separator in line]
        figures = sum(_FIGURE.fullmatch(cell) is not None for row in split for cell in row)
        each = [line.count(separator) for line in lines[:5]]
        return figures, min(each), sum(each)

    best = max(_SEPARATORS, key=merit)
    spaced = not any(best in line for line in lines[-5:]) and " " in lines[-1].strip()
    return " " if spaced and merit(" ")[0] > max(len(lines), merit(best)[0]) else best


def _split(text: str, separator: str, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The trimmed cells, the line on which each row starts, and its number of cells."""
    limits.check(text.count(separator) // (1 + 9 * (separator == " ")), limits.CELLS, "cells", name)
    limits.check(text.count("\n"), limits.CELLS, "lines", name)
    # The empty line at the end is a row of its own unless a quotation mark is left open.
    source = itertools.chain(io.StringIO(text, newline=None), ["\n"])
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    widths: list[int] = []
    chunks, ends = [], [0]
    try:
        while True:
            flat: list[str] = []
            before = len(widths)
            for row in itertools.islice(reader, _ROWS_AT_ONCE):
                flat += row
                widths.append(len(row))
                ends.append(reader.line_num)
            # Most cells repeat: each spelling is trimmed, and kept in memory, once a chunk.
            codes, distinct = pd.factorize(np.array(flat, dtype=object))
            chunks.append(np.array([from_cell(x.strip()) for x in distinct], dtype=object)[codes])
            if len(widths) == before:
                break
    except csv.Error as error:
        raise DataError(
            f"Cannot split line {ends[-1] + 1} of {name} into cells ({error}). "
            "Check its quotation marks."
        ) from None
    if widths[-1]:
        raise DataError(
            f"The quotation marks on line {ends[-2] + 1} of {name} are not closed. "
            "Close them, or if the file was cut short, save it again."
        )
    counts, lines = np.array(widths, dtype=int), np.array(ends[:-1], dtype=int) + 1
    lines, counts = lines[counts > 0], counts[counts > 0]
    width = counts.max(initial=0)
    limits.check(len(counts) * width, limits.CELLS, "cells", name)
    cells = np.full((len(counts), width), "", dtype=object)
    cells[np.arange(width) < counts[:, None]] = np.concatenate(chunks)
    return cells, lines, counts
