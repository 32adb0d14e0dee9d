"""Build the manual as a site that works offline, in build/docs/html.

    python -m tools.site

The pages are copied in the repository's own layout, so that the same links work on a code host and
on the site. The README is the front page, and the order of its links is that of the navigation.
"""

import base64
import json
import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from tools import reference

ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build" / "docs"
SOURCE = BUILD / "source"
SECTIONS = {
    "Guides": ["docs/guides/*.md"],
    "Models": ["docs/models/*.md"],
    "Notebooks": ["notebooks/*.ipynb"],
    "Evidence": ["docs/evidence/*.md"],
    "Reference": ["docs/*.md", "models/README.md", "bayesgar/datasets/CREDITS.md"],
}
ATTACHMENTS = ["LICENSE", "docs/**/*.png", "docs/**/*.toml"]


def matching(patterns: list[str]) -> list[Path]:
    return [x.relative_to(ROOT) for pattern in patterns for x in sorted(ROOT.glob(pattern))]


def write(path: Path, content: str | bytes) -> None:
    (SOURCE / path).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / path).write_bytes(content.encode() if isinstance(content, str) else content)


def fenced(language: str, lines: list[str]) -> str:
    return f"````{language}\n{''.join(lines).rstrip()}\n````"


def notebook(path: Path) -> str:
    """A notebook as Markdown, with the outputs that it was saved with."""
    blocks = []
    for cell in json.loads((ROOT / path).read_bytes())["cells"]:
        is_code = cell["cell_type"] == "code"
        blocks.append(fenced("python", cell["source"]) if is_code else "".join(cell["source"]))
        for output in cell.get("outputs", []):
            data = output.get("data", {"text/plain": output.get("text")})
            if "image/png" in data:
                image = path.with_name(f"{path.stem}-{len(blocks)}.png")
                write(image, base64.b64decode("".join(data["image/png"])))
                blocks.append(f"![The chart that this code draws]({image.name})")
            elif data.get("text/plain"):
                blocks.append(fenced("text", data["text/plain"]))
    return "\n\n".join(blocks) + "\n"


def write_page(path: Path, text: str) -> None:
    write(path.with_suffix(".md"), re.sub(r"(\]\([^):]+)\.ipynb\)", r"\1.md)", text))


def navigation(readme: str) -> str:
    """A page that the README does not link comes last in its section."""

    def place(page: Path) -> int:
        return readme.rfind(f"]({page.as_posix()})") % (len(readme) + 1)

    text = ""
    for caption, patterns in SECTIONS.items():
        names = [x.with_suffix("").as_posix() for x in sorted(matching(patterns), key=place)]
        if caption == "Reference":
            names.insert(0, "reference/index")
        text += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *names, "```\n"])
    return text


def main() -> int:
    shutil.rmtree(BUILD, ignore_errors=True)
    for path in matching(ATTACHMENTS):
        write(path, (ROOT / path).read_bytes())
    for path in matching([x for patterns in SECTIONS.values() for x in patterns]):
        is_notebook = path.suffix == ".ipynb"
        write_page(path, notebook(path) if is_notebook else (ROOT / path).read_text("utf-8"))
    readme = (ROOT / "README.md").read_text("utf-8")
    write_page(Path("index.md"), readme + navigation(readme))
    for name, text in reference.pages().items():
        write(Path("reference", name), text)

    folders = ["-c", ROOT / "tools", "-d", BUILD / "cache", SOURCE, BUILD / "html"]
    status = build_main(["--quiet", "--fail-on-warning", *map(str, folders)])
    if status == 0:
        print(f"Open {(BUILD / 'html' / 'index.html').relative_to(ROOT)}")
    return status


if __name__ == "__main__":
    sys.exit(main())
