"""Reading a study file, with errors that name the key."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayesgar.errors import DataError, OptionError
from bayesgar.studies import spec

Location = Sequence[str | int]

_LARGEST = 2**20
# Of a line: a comment, text in either quotes, or a value that has a backslash and no quotes.
_PIECE = re.compile(
    r"""#.*|'[^']*'|"(?P<quoted>[^"]*)"|=(?P<bare>[^\\"'#=,{}\[\]]*\\[^"'#=,{}\[\]]*)"""
)
_ESCAPE = r"\\([\\btnfr]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})"
_KINDS = {
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}


def load(path: Path) -> spec.Study:
    document = _document(path)
    for location, file in _files(document):
        if re.search(r"[\b\t\n\f\r\x1b]", file):
            # JSON's escapes are TOML's, bar \e.
            spelt = json.dumps(file, ensure_ascii=False)[1:-1].replace(r"\u001b", r"\e")
            raise OptionError(f"{path}: {_place(location, document)}: {_backslashes(spelt)}.")
    version = document.get("version", spec.VERSION)
    if isinstance(version, int) and version != spec.VERSION:
        remedy = "Upgrade bayesgar." if version > spec.VERSION else "Correct it."
        raise OptionError(
            f"{path}: version: It is {version}, but this bayesgar reads studies of version "
            f"{spec.VERSION}. {remedy}"
        )
    try:
        return spec.Study.model_validate(document)
    except ValidationError as error:
        first, *others = error.errors()
        more = f" Faults elsewhere in the file: {len(others)}." if others else ""
        raise OptionError(f"{path}: {_complaint(first, document)}{more}") from None


def key(*parts: str) -> str:
    """Dotted, as TOML would spell it."""
    return ".".join(x if re.fullmatch(r"[\w-]+", x) else json.dumps(x) for x in parts)


@contextmanager
def at(place: object) -> Iterator[None]:
    """Errors from within start with the key or the file that they concern."""
    try:
        yield
    except (DataError, OptionError) as error:
        raise type(error)(f"{place}: {error}") from None


def _document(path: Path) -> dict[str, Any]:
    text = ""
    try:
        with path.open("rb") as file:
            contents = file.read(_LARGEST + 1)
        if len(contents) <= _LARGEST:
            return tomllib.loads(text := contents.decode("utf-8-sig"))
        problem = "it is over 1 MB. Give the TOML file of a study"
    except OSError as error:
        problem = f"{error.strerror}. Give the path of a TOML file"
    except UnicodeDecodeError:
        problem = "it is not text in UTF-8. Save it as such"
    except (ValueError, RecursionError) as error:
        problem = f"it is not valid TOML: {error}. {_remedy(error, text)}"
    raise OptionError(f"Cannot read the study {path}: {problem}.")


def _remedy(error: Exception, text: str) -> str:
    """For what is not TOML. Most often that is text without quotes, or a path from Windows."""
    lines, found = text.rstrip().split("\n"), re.search(r"at line (\d+)", str(error))
    line = lines[min(int(found[1]), len(lines)) - 1] if found else lines[-1]
    for piece in _PIECE.finditer(line):
        if piece["bare"]:
            return f"A path needs quotes. {_respelt(piece['bare'].strip())}"
        if piece["quoted"] and "\\" in re.sub(_ESCAPE, "", piece["quoted"]):
            return _backslashes(piece["quoted"])
    return "Mind that text, such as a quarter, needs quotes"


def _backslashes(spelt: str) -> str:
    return f"Between double quotes, a backslash starts a code, such as \\n. {_respelt(spelt)}"


def _respelt(spelt: str) -> str:
    """In forms that TOML reads as meant. A network folder starts with two backslashes."""
    path = re.sub(r"^\\{3,}", r"\\\\", re.sub(r"(?<=[^\\])\\+", r"\\", spelt))
    forward = path.replace("\\", "/")
    exact = json.dumps(path, ensure_ascii=False) if "'" in path else f"'{path}'"
    return f'Write {exact} or, if it is a path, "{forward}"'


def _files(value: Any, location: Location = ()) -> Iterator[tuple[Location, str]]:
    """The names of files. Other text, such as a title or a column's name, may hold a new line."""
    match value, [part for part in location if isinstance(part, str)]:
        case dict(), [*_, "data", "predictor_tables"]:
            yield from ((location, file) for file in value)
        case dict() | list(), _ if len(location) < 6:
            for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
                yield from _files(inner, (*location, part))
        case str(), (
            [*_, "data", "file" | "predictor_tables"]
            | [*_, "data", "predictors", _]
            | [*_, "data", "predictors", _, "file"]
            | [_, "recessions"]
        ):
            yield location, value


def _complaint(error: Mapping[str, Any], document: Any) -> str:
    kind, context = error["type"], error.get("ctx", {})
    place = _place([*error["loc"], *[context.get("key")] * (kind == "unknown_key")], document)
    if "error" in context:
        return f"{place}: {context['error']}"
    if kind in ("missing", "too_short"):
        return f"{place}: It is {'missing' if kind == 'missing' else 'empty'}. Fill it in."
    remedy = f"Give {_KINDS[kind]}" if kind in _KINDS else error["msg"]
    return f"{place}: It cannot be {error['input']!r}. {remedy}."


def _place(location: Location, value: Any) -> str:
    """The key as the file has it: a lone value has no position, and positions count from 1."""
    text = ""
    for part in location:
        if isinstance(part, str) and part != "[key]":
            text += f".{key(part)}"
            value = value.get(part) if isinstance(value, dict) else None
        elif isinstance(part, int) and isinstance(value, list):
            text += f"[{part + 1}]" * (len(value) > 1)
            value = value[part]
    return text[1:]
