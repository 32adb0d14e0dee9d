"""Long names, and names in other scripts."""

import io
import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

import bayesgar as bg
from bayesgar.jobs.output import Output
from bayesgar.output import left_to_right, wrapped
from bayesgar.plots import fonts, lettering, style
from bayesgar.plots.sheets import sheet
from tests.report.pages import report

UK = "United Kingdom of Great Britain and Northern Ireland"
CREDIT = "credit_to_private_nonfinancial_sector_over_output_gap_lagged"


def forecast_of(*countries):
    draws = np.arange(100.0)[:, None, None] + np.zeros((1, 2, len(countries)))
    return bg.Forecast.from_draws(draws, origin="2019Q4", countries=countries)


@pytest.fixture
def only_dejavu(monkeypatch):
    """Whatever is installed here, no font has Japanese or Thai."""
    kept = [x for x in fontManager.ttflist if x.name.startswith(("DejaVu Sans", "Last Resort"))]
    monkeypatch.setattr(fontManager, "ttflist", kept)
    monkeypatch.setattr(fonts, "_add_new_fonts", lambda: None)


def test_lines_end_between_words_then_at_joints_then_anywhere():
    def short(line):
        return len(line) <= 16

    assert wrapped(UK, short) == ["United Kingdom", "of Great Britain", "and Northern", "Ireland"]
    assert wrapped("of credit_to_private_sector", short) == ["of credit_to_", "private_sector"]
    assert wrapped("year-on-year", short) == ["year-on-year"]
    assert wrapped("x" * 20, short) == ["x" * 16, "x" * 4]


def test_long_names_stay_whole_and_inside_the_figure():
    ax = Figure((6, 3.4), layout="constrained").add_subplot()
    style.prepare(ax, title := f"{UK}: coefficient on {CREDIT}", "percent")
    style.subtitle(ax, f"Scenario, conditional and not causal: {CREDIT} +2 sd, in {UK}.")
    for label in (CREDIT, UK, f"{CREDIT} 2", "baseline"):
        ax.plot([0, 1], label=label)
    style.legend(ax, columns=4)
    ax.figure.draw_without_rendering()
    for artist in (lettering.title_of(ax), *ax.texts, ax.get_legend()):
        box = artist.get_window_extent()
        assert all(ax.figure.bbox.contains(*corner) for corner in box.corners())
    assert ax.get_title("left").replace("_\n", "_").split() == title.split()
    assert set(bg.chart_data(ax)["title"]) == {title}


@pytest.mark.slow
def test_a_script_without_a_font_gets_one_note(only_dejavu, tmp_path, caplog):
    forecast = forecast_of("日本", "ประเทศไทย", "Ελλάδα", "مصر")
    with warnings.catch_warnings(record=True, action="always") as caught:
        figure = sheet(forecast.countries[:2], forecast.plot_fan)
        for name, write in Output(chart_formats=["svg"]).charts({"fan": figure}).items():
            write(tmp_path / name)
    assert [str(x.message) for x in caught] == [fonts.NO_FONT] and not caplog.records
    assert "日本: GDP growth" in (tmp_path / "fan.svg").read_text(encoding="utf-8")
    with warnings.catch_warnings(action="error"):
        sheet(forecast.countries[2:], forecast.plot_fan)
        assert "日本: GDP growth" in " ".join(report(tmp_path, forecast_of("日本")).texts("svg"))


@pytest.mark.filterwarnings("error")
def test_an_installed_font_that_has_the_letters_is_used(only_dejavu, tmp_path, caplog):
    builder, pen = FontBuilder(1000), TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((500, 700)), pen.lineTo((900, 0)), pen.closePath()
    builder.setupGlyphOrder(names := [".notdef", "mark"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, "日本"), "mark"))
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Made Up", "styleName": "Regular"})
    builder.setupOS2(usWeightClass=400), builder.setupPost(), builder.save(tmp_path / "made.ttf")
    fontManager.addfont(tmp_path / "made.ttf")
    ax = forecast_of("日本").plot_fan(ax=Figure().add_subplot())
    ax.figure.savefig(io.BytesIO())
    assert lettering.title_of(ax).get_fontfamily()[-1] == "Made Up" and not caplog.records


def test_an_arabic_name_does_not_turn_the_english_around_it():
    assert left_to_right("مصر, 2024Q1") == "\u200eمصر\u200e, 2024Q1"
    assert [left_to_right(x) for x in ("مصر", "USA, 2024Q1")] == ["مصر", "USA, 2024Q1"]


def test_a_page_may_break_a_long_name_only_at_its_joints(tmp_path):
    page = report(tmp_path, forecast_of(f"<b>{CREDIT}"))
    assert page.table("GDP growth")[0][0] == f"<b>{CREDIT}"
    assert "&lt;b&gt;credit_<wbr>to_<wbr>private_<wbr>nonfinancial_<wbr>" in page.source
