"""The manual's examples run, its links resolve, and its tables and reference are current."""

import importlib.util
import re
import shutil
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import typer

import bayesgar as bg
from bayesgar import evaluation
from bayesgar.backtesting import runner
from bayesgar.backtesting.origins import Exercise
from bayesgar.cli import app, main
from bayesgar.models import registry
from bayesgar.models.core.task import Sampling
from tests import pages
from tests.pages import NOTEBOOKS, PAGES, label
from tests.support import ROOT, made_up_panel
from tools import evidence, reference

DOCS = ROOT / "docs"
MOST_ORIGINS, DRAWS, WARM_UP, PATHS = 6, 40, 60, 2400
SETTING_UP = ("make", "pip", "git", "cd", "source", "pytest", "python", "python3")


@pytest.fixture
def short_runs(monkeypatch):
    """Short chains, few origins and few paths, in one process, whatever an example asks for."""
    check, origins, execute = Sampling.__post_init__, Exercise.origins, runner.execute

    def shorten(sampling):
        check(sampling)
        vars(sampling).update(chains=min(sampling.chains, 2), draws=DRAWS, tune=WARM_UP)

    monkeypatch.setattr(Sampling, "__post_init__", shorten)
    monkeypatch.setattr(Exercise, "origins", lambda *given: origins(*given)[:MOST_ORIGINS])
    monkeypatch.setattr(runner, "execute", lambda blocks, jobs, client: execute(blocks, 1, client))
    monkeypatch.setattr("bayesgar.models.factor_sv.simulation.MOST_PATHS", PATHS)
    monkeypatch.setattr("bayesgar.models.factor_sv.rewinding.PATHS", PATHS // 4)


def shorten_pymc(monkeypatch):
    import pymc

    sample, short = pymc.sample, {"tune": WARM_UP, "chains": 2, "cores": 1, "random_seed": 0}
    monkeypatch.setattr(pymc, "sample", lambda *_, **options: sample(DRAWS, **options | short))


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    """Made-up data, under the names that the examples use."""
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    periods = pd.period_range("1970Q1", "2019Q4", freq="Q", name="period")
    size, countries = (len(periods), 2), pd.Index(["USA", "DEU"], name="country")
    growth = pd.DataFrame(0.6 + 0.6 * rng.standard_t(8, size), periods, countries)
    levels = 1000 * (1 + growth / 100).cumprod()
    levels.to_csv(folder / "gdp.csv")
    pd.Series(rng.normal(size=len(periods)), periods, name="NFCI").to_csv(folder / "nfci.csv")

    vintages = {
        f"ROUTPUT{(last + 1).strftime('%yQ%q')}": levels.loc[:last, "USA"].rename(str)
        for last in periods[50:]
    }
    pd.DataFrame(vintages).rename_axis("DATE").to_excel(folder / "ROUTPUTQvQd.xlsx")

    rows = growth.loc["2005":].stack().rename("actual").reset_index()
    rows = rows.assign(origin=rows["period"] - 1, horizon=1, level=0.05)
    rivals = [rows.assign(model=name, gar=gar) for name, gar in (("mine", -0.5), ("yours", -1))]
    table = pd.concat(rivals).rename(columns={"period": "target"})
    table.to_csv(folder / "forecasts.csv", index=False)
    shutil.copytree(ROOT / "models", folder / "models")
    return folder


def runnable(page):
    return [example for example in pages.examples(page) if example.runs]


def run_command(words):
    if words[0] in SETTING_UP:
        return
    assert words[0] == "bayesgar", f"Mark the example that runs {words[0]} as not run."
    with ExitStack() as stack, pytest.raises(SystemExit) as ending:
        if words[-2] == ">":
            stack.enter_context(
                redirect_stdout(stack.enter_context(Path(words[-1]).open("w", encoding="utf-8")))
            )
            words = words[:-2]
        main(words[1:])
    assert ending.value.code == 0, f"{' '.join(words)} failed"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:A predictor is outside the range.* in 2020Q2")  # as it was
@pytest.mark.usefixtures("short_runs")
@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=label)
def test_the_examples_run(page, users_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(users_files, tmp_path / "folder"))
    namespace = {"__name__": "__main__"}
    for example in runnable(page):
        if "pm.sample(" in example.text:
            shorten_pymc(monkeypatch)
        if example.language == "python":
            # The blank lines make a traceback point into the page.
            exec(compile("\n" * example.line + example.text, page, "exec"), namespace)
        else:
            for words in example.commands():
                run_command(words)
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_what_is_not_run_names_things_that_exist(page):
    commands = [x.content.split() for x in pages.inline(page, "code_inline")]
    for example in pages.examples(page):
        if example.language == "python":
            compile(example.text, page, "exec")
        else:
            commands += example.commands()
    ours, makefile = (
        typer.main.get_command(app).commands,
        (ROOT / "Makefile").read_text(encoding="utf-8"),
    )
    for words in commands:
        match words:
            case ["bayesgar", name, *rest] if not name.startswith("-"):
                flags = {x for y in ours[name].params for x in (*y.opts, *y.secondary_opts)}
                assert {x for x in rest if x.startswith("--")} <= flags | {"--help"}, words
            case ["make", *rest]:
                assert all(f"\n{x}:" in makefile for x in rest if "=" not in x), words
            case ["python", "-m", module, *_] if module.startswith(("benchmarks.", "tools.")):
                assert importlib.util.find_spec(module), words
            case ["pytest", *rest]:
                paths = [x.partition("::")[0] for x in rest if x.startswith("tests/")]
                assert all((ROOT / x).exists() for x in paths), words


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=label)
def test_links_resolve(page):
    broken = []
    for link in pages.links(page):
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        found = target.exists() and (not anchor or anchor in pages.anchors(target))
        if not found and not link.startswith("https://"):
            broken.append(link)
    assert broken == []


def test_the_readme_leads_to_every_page_notebook_and_model():
    readme = ROOT / "README.md"
    assert set(map(label, PAGES[1:] + NOTEBOOKS)) <= set(pages.links(readme))
    for page in (readme, DOCS / "guides" / "choosing.md"):
        assert set(registry.MODELS) <= {x.content for x in pages.inline(page, "code_inline")}


def test_every_stored_format_is_listed_with_its_version():
    stored = {
        "fit.nc": "models.storage",
        "pieces/": "backtesting.store",
        ".bayesgar.json": "jobs.folder",
        "cache": "data.online.cache",
    }
    text = (DOCS / "formats.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (.+?) \| (?:\d, )*(\d) \|", text, re.MULTILINE)
    for name, module in stored.items():
        version = importlib.import_module(f"bayesgar.{module}").FORMAT_VERSION
        assert [int(newest) for what, newest in rows if name in what] == [version]


@pytest.mark.parametrize("page", evidence.pages(), ids=label)
def test_the_tables_are_those_of_the_file_of_results(page):
    text = page.read_text(encoding="utf-8")
    assert text == evidence.refreshed(text), "Run `python -m tools.evidence`."


def test_each_result_is_shown_once():
    texts = [page.read_text(encoding="utf-8") for page in evidence.pages()]
    shown = [match[2] for text in texts for match in evidence.MARKED.finditer(text)]
    assert sorted(shown) == sorted([*evidence.TABLES, "headline"])


def test_a_changed_result_makes_the_readme_stale(monkeypatch):
    table = evidence.TABLES["leaderboard"]
    rows = [[row[0], "95.00, .9999", *row[2:]] for row in table["rows"]]
    monkeypatch.setitem(table, "rows", rows)
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert text != evidence.refreshed(text)


def test_the_reference_has_a_page_for_each_public_name_and_kind_of_fit():
    files = reference.pages()
    for module in (bg, evaluation, bg.datasets, bg.distributions, bg.distributions.skewed_t):
        names = [x for x in module.__all__ if callable(getattr(module, x))]
        assert {f"{module.__name__}.{name}.rst" for name in names} <= set(files)
    assert type(bg.Historical().fit(made_up_panel())) in reference.public().values()
