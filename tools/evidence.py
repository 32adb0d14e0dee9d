"""Write the manual's tables of results from docs/evidence/results.toml.

python -m tools.evidence
"""

import re
import textwrap
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
RESULTS = tomllib.loads((ROOT / "docs/evidence/results.toml").read_text(encoding="utf-8"))
TABLES = RESULTS["tables"]
MARKED = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end of table -->)", re.DOTALL)
QUOTED = re.compile(r"\{([^/{}]+)/([^/{}]+)/([^/{}]+)\}")
HORIZONS = ("h=1", "h=2", "h=3", "h=4")


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def records(name: str) -> list[dict[str, str]]:
    return [dict(zip(TABLES[name]["columns"], row, strict=True)) for row in TABLES[name]["rows"]]


def cell(name: str, row: str, column: str) -> str:
    (found,) = [x for x in records(name) if next(iter(x.values())) == row]
    return found[column]


def grid(columns: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (columns, *rows)]
    lines.insert(1, "|" + "---|" * len(columns))
    return QUOTED.sub(lambda match: cell(*match.groups()), "\n".join(lines))


def headline() -> str:
    """Tick losses of the default model, of the best published one, and of the benchmark."""

    def lowest(label: str, rows: list[dict[str, str]]) -> list[str]:
        losses = [min(float(row[h].split(", ")[1]) for row in rows) for h in HORIZONS]
        return [label, *(f"{loss:.3f}".removeprefix("0") for loss in losses)]

    def ours(model: str) -> list[str]:
        return lowest(model, [row for row in records("leaderboard") if row["model"] == model])

    published = [row for row in records("brownlees-souza-table-4") if row["source"] != "ours"]
    best = lowest("the best in Brownlees and Souza (2021)", published)
    return grid(["quarters ahead", *"1234"], [ours("`factor-sv`"), best, ours("`historical`")])


def render(name: str) -> str:
    if name == "headline":
        return headline()
    table = TABLES[name]
    hardware = RESULTS["hardware"][table["hardware"]]
    source = f"Command: `{table['command']}`." + (f" Hardware: {hardware}." if hardware else "")
    if len(table["command"]) < 80:  # a longer one would be broken in the middle
        source = textwrap.fill(source, 105, break_on_hyphens=False)
    rows = [list(row.values()) for row in records(name)]
    return "\n\n".join([table["method"], grid(table["columns"], rows), source])


def refreshed(text: str) -> str:
    """A page's text, with each marked table as the file of results now has it."""
    return MARKED.sub(lambda match: f"{match[1]}\n{render(match[2])}\n\n{match[3]}", text)


def main() -> None:
    for page in pages():
        text = page.read_text(encoding="utf-8")
        if (new := refreshed(text)) != text:
            page.write_text(new, encoding="utf-8")
            print(f"Rewrote {page.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
