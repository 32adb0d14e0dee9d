"""The reports in headless Chromium."""

import json
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import pandas as pd
import pytest

import bayesgar as bg
from tests.report.pages import HOSTILE, hostile_panel

pytestmark = pytest.mark.slow

# Added to a copy of the page, without its policy: so a request or an injected script would run.
PROBE = """<script>addEventListener("load", () => {
  const inside = (x, box) => x.left >= box.left - 2 && x.right <= box.right + 2
    && x.top >= box.top - 2 && x.bottom <= box.bottom + 2;
  const all = (selector) => [...document.querySelectorAll(selector)];
  document.body.dataset.found = encodeURIComponent(JSON.stringify({
    scripts: document.scripts.length,
    requests: performance.getEntriesByType("resource").map((x) => x.name).concat(window.failed),
    charts: all("figure > div > svg").map((x) => x.getBoundingClientRect().height),
    clipped: all("svg text").filter((x) => !inside(x.getBoundingClientRect(),
      x.ownerSVGElement.getBoundingClientRect())).map((x) => x.textContent),
    overflowing: all("html, .table").filter((x) => x.scrollWidth > x.clientWidth + 1).length,
    text: document.body.innerText,
  }));
})</script>"""
LISTENER = """<script>window.failed = [];
addEventListener("error", (event) => failed.push(event.target.outerHTML), true)</script>"""


def program(*names):
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    reason = f"needs {names[0]}: apt-get install chromium poppler-utils"
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def chromium(page, *arguments):
    command = [
        program("chromium", "chromium-browser", "google-chrome"),
        *("--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={page.parent / 'profile'}",
        *("--window-size=1100,900", *arguments, page.as_uri()),
    ]
    return subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()


def probed(page, extra=""):
    text = re.sub("<meta http-equiv[^>]*>", LISTENER, page.read_text(encoding="utf-8"))
    copy = page.with_name("probed.html")
    copy.write_text(text.replace("</body>", f"{extra}{PROBE}</body>"), encoding="utf-8")
    return json.loads(unquote(re.search('data-found="([^"]*)"', chromium(copy, "--dump-dom"))[1]))


@pytest.fixture(scope="module", params=["forecast", "backtest"])
def page(request, tmp_path_factory):
    panel, path = hostile_panel(), tmp_path_factory.mktemp("report") / "report.html"
    model = bg.Quantile(predictors=HOSTILE[:1])
    models = {HOSTILE[0]: model, "historical": bg.Historical()}
    past = bg.backtest(models, panel, first_origin="1963Q1", horizon=1, refit_every=20, jobs=1)
    if request.param == "backtest":
        bg.write_report(past, path)
    else:
        fit = model.fit(panel)
        bg.write_report(fit, path, backtest=past, analyses=[fit.scenario({HOSTILE[0]: 0.1})])
    return path


def test_it_shows_whole_with_no_request_and_no_script(page):
    found = probed(page)
    assert (found["scripts"], found["requests"]) == (2, [])
    assert len(found["charts"]) >= 6 and min(found["charts"]) > 150
    assert (found["clipped"], found["overflowing"]) == ([], 0)
    assert all(name in found["text"] for name in HOSTILE)


def test_the_probe_sees_a_request(tmp_path):
    table = pd.DataFrame([{"model": "m", "country": "A", "origin": "2000", "target": "2001"}])
    result = bg.score(table.assign(horizon=1, level=0.05, gar=-1.0, actual=1.0))
    bg.write_report(result, tmp_path / "report.html")
    assert "absent.png" in probed(tmp_path / "report.html", '<img src="absent.png">')["requests"][0]


def test_it_prints_on_a_few_pages_with_the_finding_first(page):
    pdf = page.with_suffix(".pdf")
    chromium(page, "--no-pdf-header-footer", f"--print-to-pdf={pdf}")
    text = subprocess.check_output([program("pdftotext"), "-layout", pdf, "-"], encoding="utf-8")
    pages = text.split("\f")[:-1]
    assert 2 <= len(pages) <= 8 and all(len(each.split()) > 10 for each in pages)
    assert re.search("Of 4 countries|Of 2 models", pages[0]) and "Versions" in pages[-1]
    assert all(name in text for name in HOSTILE)
