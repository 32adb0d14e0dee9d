"""The manual's pages, read as a code host reads them."""

import re
import shlex
from dataclasses import dataclass
from functools import cache

import nbformat
from markdown_it import MarkdownIt

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "models" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
NOT_RUN = re.compile(r"<!-- not run: \S.* -->\s*")
SHELL_STARTS = ("bayesgar ", "make ", "pytest ", "python -m ")


@dataclass(frozen=True)
class Example:
    language: str
    text: str
    line: int
    runs: bool

    def commands(self):
        lines = self.text.replace("\\\n", " ").splitlines()
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def label(page):
    return page.relative_to(ROOT).as_posix()


@cache
def tokens(page):
    if page.suffix == ".ipynb":
        cells = nbformat.read(page, as_version=4).cells
        text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    else:
        text = page.read_text(encoding="utf-8")
    return MarkdownIt().enable("table").parse(text)


def inline(page, *kinds):
    return [x for token in tokens(page) for x in token.children or () if x.type in kinds]


def examples(page):
    """Fenced Python and shell, and the indented blocks that are commands."""
    found = []
    for before, token in zip([None, *tokens(page)], tokens(page), strict=False):
        language = token.info if token.type == "fence" else None
        if token.type == "code_block" and token.content.startswith(SHELL_STARTS):
            language = "sh"
        if language in ("python", "sh"):
            marked = before is not None and NOT_RUN.fullmatch(before.content)
            found.append(Example(language, token.content, token.map[0] + 1, runs=not marked))
    return found


def links(page):
    return [x.attrs.get("href") or x.attrs["src"] for x in inline(page, "link_open", "image")]


def anchors(page):
    """As GitHub names them. A heading that is repeated gets a number, which nothing should use."""
    pairs = zip(tokens(page), tokens(page)[1:], strict=False)
    headings = [text.content for opening, text in pairs if opening.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}
