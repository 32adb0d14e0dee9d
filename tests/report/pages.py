"""Reading a report back, as a browser would."""

from html.parser import HTMLParser

import bayesgar as bg
from tests.support import made_up

HOSTILE = ["<script>alert(1)</script>", "=1+1", "$x_{", "$x_{$"]


class Parsed(HTMLParser):
    """Its tags, its tables by caption, and the text of the page and of the charts."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.tables, self.pieces, self._open = [], {}, [], []
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join(self.texts(but="svg style"))
        self.finding = self.texts("finding")[0]

    def texts(self, within=None, but=""):
        """`within` and `but` are tags or classes."""
        return [
            text
            for text, around in self.pieces
            if (within is None or within in around) and not around & set(but.split())
        ]

    def table(self, caption):
        """The rows of the body."""
        (rows,) = (rows for name, rows in self.tables.items() if name.startswith(caption))
        return rows

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag not in ("meta", "link", "wbr"):
            self._open.append({tag, *dict(attributes).get("class", "").split()})
        if any("tbody" in names for names in self._open):
            if tag == "tr":
                self._rows.append([])
            elif tag in ("th", "td"):
                self._rows[-1].append("")

    def handle_endtag(self, tag):
        assert tag in self._open.pop()

    def handle_data(self, data):
        around = set().union(*self._open)
        if data.strip():
            self.pieces.append((data, around))
            if "caption" in around:
                self._rows = self.tables[data] = []
            elif "tbody" in around:
                self._rows[-1][-1] += data


def report(folder, result, **options):
    bg.write_report(result, folder / "report.html", **options)
    return Parsed(folder / "report.html")


def value(text):
    """The number that a cell starts with."""
    return float(text.split()[0].replace("−", "-").rstrip("%"))


def hostile_panel():
    growth, predictor = made_up(countries=HOSTILE)
    predictors = {HOSTILE[0]: predictor, HOSTILE[1]: predictor**2, HOSTILE[3]: predictor.shift()}
    return bg.Panel(growth, predictors, units=HOSTILE[3], notes=HOSTILE)
