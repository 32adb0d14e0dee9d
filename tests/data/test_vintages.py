"""Reading real-time tables, and what each origin and release is given."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayesgar as bg
from bayesgar.data.real_time.labels import label

# The third vintage is rebased and short, the fourth is late, and the fifth skips 2000Q2.
WIDE = """\
DATE,GDP99Q3,GDP99Q4,GDP00Q1,GDP00Q2,GDP00Q3,GDP00Q4
1998:Q4,100,100,#N/A,200,200,200
1999:Q1,101,102,200,206,208,208
1999:Q2,102.01,102,202,206,208,208
1999:Q3,#N/A,99.96,202,206,208,208
1999:Q4,#N/A,#N/A,212.1,218.36,222.56,224.64
2000:Q1,#N/A,#N/A,#N/A,#N/A,222.56,224.64
2000:Q2,#N/A,#N/A,#N/A,#N/A,200.304,224.64
2000:Q3,#N/A,#N/A,#N/A,#N/A,#N/A,224.64
"""
LONG = "vintage,period,value\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        path = tmp_path / "gdp.csv"
        path.write_text(text, encoding="utf-8")
        return bg.read_vintages(path, **{"values": "gdp"} | options)

    return from_text


def series(panel, country=0):
    return panel.growth.iloc[:, country].dropna().round(9).rename(index=str).to_dict()


def test_the_vintage_of_each_origin(read):
    vintages = read(WIDE)
    assert vintages.origins.rename(index=str).to_dict() == {
        "1999Q2": "1999Q3",
        "1999Q3": "1999Q4",
        "1999Q4": "2000Q2",  # the later of two
        "2000Q1": "2000Q3",  # none ends here
        "2000Q2": "2000Q3",
        "2000Q3": "2000Q4",
    }
    assert series(vintages.at("1999Q3")) == {"1999Q1": 2, "1999Q2": 0, "1999Q3": -2}
    assert list(series(vintages.at("2000Q1")).values()) == [4, 0, 0, 7, 0]
    assert series(vintages.as_of("2000-05-15")) == {"1999Q2": 1, "1999Q3": 0, "1999Q4": 5}
    with pytest.raises(bg.OptionError, match="origin 1999Q1. Choose one from 1999Q2 to 2000Q3"):
        vintages.at("1999Q1")
    with pytest.raises(bg.OptionError, match="no vintage as early as 1990"):
        vintages.as_of(1990)
    assert "6 vintages, 1999Q3 to 2000Q4" in repr(vintages)


def test_releases(read):
    vintages = read(WIDE)
    assert list(series(vintages.release()).values()) == [1, 1, -2, 5, 0, -10, 0]
    assert list(series(vintages.release(2)).values()) == [2, 0, 0, 6, 0, 0]
    assert series(vintages.release("3"))["1999Q1"] == 3  # the short vintage does not count
    assert list(series(vintages.release("latest")).values()) == [4, 0, 0, 8, 0, 0, 0]
    for release in (0, -1, 1.5, True, "second", 7):
        with pytest.raises(bg.OptionError, match="release"):
            vintages.release(release)


def test_cutting_periods_does_not_turn_a_late_vintage_into_an_early_one(read):
    cut = read(WIDE).select(start="1999Q2", end="1999Q3").exclude("1999Q2")
    assert series(cut.at("1999Q3")) == {"1999Q2": 0, "1999Q3": -2}
    assert cut.at("1999Q3").estimation_growth.count().item() == 1


def test_a_vintage_that_falls_back_is_not_taken_for_an_earlier_one(read):
    rows = "2000-05,2000Q1,1\n2000-08,2000Q1,2\n2000-08,2000Q2,3\n2000-09,2000Q1,4\n"
    assert series(read(LONG + rows, values="growth").at("2000Q1")) == {"2000Q1": 1}


def test_countries_that_publish_on_different_days(read):
    text = (
        "country,vintage,2000Q1,2000Q2,2000Q3\n"
        "USA,2000-04-28,1,,\nUSA,2000-07-28,2,3,\nUSA,2000-10-27,4,5,6\n"
        "NA,2000-08-30,-1,,\nNA,2000-11-30,-2,-3,\n"
    )
    vintages = read(text, values="growth")
    assert vintages.at("2000Q1").countries == ["USA"]
    assert series(vintages.at("2000Q2"), 0) == {"2000Q1": 2, "2000Q2": 3}
    assert series(vintages.at("2000Q2"), 1) == {"2000Q1": -1}
    assert series(vintages.release(2), 1) == {"2000Q1": -2}
    for alone in (vintages.select(countries="NA"), read(text, values="growth", countries="NA")):
        assert alone.origins.tolist() == ["2000-08-30", "2000-11-30"]


def test_conversions_stay_within_a_vintage(read):
    assert series(read(WIDE, convert="yoy").release())["1999Q4"] == pytest.approx(9.18)
    assert series(read(WIDE, convert="annualised").release())["1999Q4"] == pytest.approx(21.550625)
    rates = read(LONG + "2000-05,2000Q1,21.550625\n", values="annualised", convert="growth")
    assert series(rates.release()) == {"2000Q1": 5}


def test_numbers_and_countries_as_people_write_them(read):
    text = "Country;Date;May 2000;Aug 2000\nGermany;1999Q4;1.000,0;2.000,0\n"
    text += "Germany;2000Q1;1.010,0 p;2.040,0\nFrance;2000Q1;-1;:\n"
    vintages = read(text, countries="DEU")
    assert [series(vintages.release(k)) for k in (1, 2)] == [{"2000Q1": 1}, {"2000Q1": 2}]
    text = "period\t2000Q2\t2000Q3\n1999Q4\t1,000\t2,000\n2000Q1\t1,010\t2,040\n"
    with pytest.raises(bg.DataError, match="--decimal"):
        read(text)
    assert series(read(text, decimal="point").release()) == {"2000Q1": 1}


@pytest.mark.parametrize(
    "text",
    [
        f"country,{LONG}USA,2000-05,2000Q1,1\nusa,2000-08,2000Q1,2\nUSA,2000-08,2000Q2,-3\n",
        "country,vintage,2000Q1,2000Q2\nUSA,2000-05,1,\nusa,2000-08,2,-3\n",
    ],
)
def test_a_country_is_one_however_it_is_spelt(read, text):
    vintages = read(text, values="growth")
    assert vintages.countries == ["USA"]
    assert series(vintages.at("2000Q2")) == {"2000Q1": 2, "2000Q2": -3}


def test_periods_as_excel_numbers_them(read):
    text = "date,GDP00Q3,GDP00Q4\n36526,2000.0,2000.0\n36617,2020.0,2040.0\n36708,,2040.0\n"
    assert series(read(text).at("2000Q3")) == {"2000Q2": 2, "2000Q3": 0}


def test_vintages_of_levels_among_growth_are_refused(read):
    text = "period,2000Q3,2000Q4\n2000Q1,100,1\n2000Q2,101,-1\n"
    with pytest.raises(bg.DataError, match="in the vintage 2000Q3 looks like levels"):
        read(text, values="growth")


def test_the_plain_reader_points_here(tmp_path):
    (path := tmp_path / "gdp.csv").write_text(WIDE, encoding="utf-8")
    with pytest.raises(bg.DataError, match="read_vintages.*--vintages"):
        bg.read(path)


def test_a_missing_level_is_missing_growth(read):
    holed = read(WIDE.replace("1999:Q2,102.01,102,202,206,", "1999:Q2,102.01,102,202,.,"))
    assert series(holed.at("1999Q4")) == {"1999Q1": 3, "1999Q4": 6}


@pytest.mark.parametrize(
    ("text", "name", "date"),
    [
        ("ROUTPUT65Q4", "ROUTPUT", "1965Q4"),
        ("ROUTPUT24Q1", "ROUTPUT", "2024Q1"),
        ("ROUTPUT65M11", "ROUTPUT", "1965-11"),
        ("GDPC1_20140301", "GDPC1", "2014-03-01"),
        ("gdp (2014-03-01)", "gdp", "2014-03-01"),
        ("2014-03-01 00:00:00", "", "2014-03-01"),
        ("1 March 2014", "", "2014-03-01"),
        ("Mar 1, 2014", "", "2014-03-01"),
        ("September 2000", "", "2000-09"),
        ("Oktober 2000", "", "2000-10"),
        ("Jul-00", "", "2000-07"),
        ("200007", "", "2000-07"),
        ("Q1-2000", "", "2000Q1"),
        ("v2019", "v", "2019"),
    ],
)
def test_spellings_of_a_vintage(text, name, date):
    assert (label(text).series, str(label(text).date(near=1995))) == (name, date)


def test_what_is_no_vintage():
    texts = ["GDPC1", "Denmark", "2034.5", "20141301", "01/03/2014", "Q1", "Spring 2019", ""]
    assert not any(map(label, texts))


def laid_out(long, layout):
    """A long table of levels in one of the publishers' layouts."""
    wide = long.pivot(index=["country", "period"], columns="vintage", values="gdp")
    by_period = long.pivot(index="period", columns=["country", "vintage"], values="gdp")
    return {
        "long": lambda: long.sample(frac=1, random_state=0).set_index("vintage"),
        "wide": lambda: wide.iloc[::-1, ::-1],
        "transposed": lambda: wide.stack().unstack("period"),
        "prefixed": lambda: by_period.set_axis(by_period.columns.map("_".join), axis=1),
        "stacked headers": lambda: by_period,
    }[layout]()


@pytest.mark.slow
@settings(max_examples=20)
@given(
    layout=st.sampled_from(["long", "wide", "transposed", "prefixed", "stacked headers"]),
    dated=st.sampled_from(["%YQ%q", "%yQ%q", "%Y%m%d", "%B %Y", "%Y-%m-%d", "%YM%m"]),
    separator=st.sampled_from(",;\t"),
    first=st.integers(1950, 2020),
    seed=st.integers(0, 99),
)
def test_any_layout_reads_back_equal(tmp_path_factory, layout, dated, separator, first, seed):
    rng, quarters = np.random.default_rng(seed), pd.period_range(f"{first}Q1", periods=9, freq="Q")
    rows, expected = [], {}
    for country in ("DEU", "USA"):
        for length in range(5, 9):
            growth = rng.normal(1, 1, length)
            levels = rng.uniform(50, 5000) * np.cumprod(1 + growth / 100)
            date = quarters[length].strftime(dated)
            rows += [(date, country, str(q), x) for q, x in zip(quarters, levels, strict=False)]
            expected[country, quarters[length - 1]] = growth[1:]
    table = laid_out(pd.DataFrame(rows, columns=["vintage", "country", "period", "gdp"]), layout)
    path = tmp_path_factory.mktemp("layout") / "gdp.csv"
    table.to_csv(path, sep=separator)
    vintages = bg.read_vintages(path, values="gdp")
    for (country, origin), growth in expected.items():
        assert_allclose(vintages.at(origin).growth[country], growth, atol=1e-9)


def test_frames_and_the_long_table_read_back(read):
    vintages = read(WIDE)
    frame = pd.read_csv(io.StringIO(WIDE), index_col=0)
    for source, values in ((frame, "gdp"), (frame.T, "gdp"), (vintages.to_frame(), "growth")):
        assert_frame_equal(bg.read_vintages(source, values=values).to_frame(), vintages.to_frame())


def test_figures_that_stand_until_revised(read):
    text = (
        "period_start_date,GDPC1,realtime_start_date,realtime_end_date\n"
        "2000-01-01,100,2000-07-28,9999-12-31\n2000-04-01,101,2000-07-28,2000-08-24\n"
        "2000-04-01,102,2000-08-25,\n2000-07-01,96.9,2000-10-27,.\n"
    )
    vintages = read(text)
    assert series(vintages.release("first")) == {"2000Q2": 1, "2000Q3": -5}
    assert series(vintages.at("2000Q3")) == {"2000Q2": 2, "2000Q3": -5}


def test_options_choose_among_series(read):
    rows = [f"{x},2000-08,2000,{q},{v},0" for x, q, v in ("A11", "A22", "B13", "B24")]
    text = "Title\nVAR,Edition,Year,Quarter,x,y\n" + "\n".join(rows) + "\nSource: us\n"
    with pytest.raises(bg.DataError, match="--column NAME. from: x, y"):
        read(text)
    with pytest.raises(bg.DataError, match="two values for x in 2000Q1.*--select.*by: VAR"):
        read(text, column="x")
    chosen = read(text, column="x", select={"VAR": "B"}, values="growth")
    assert series(chosen.release()) == {"2000Q1": 3, "2000Q2": 4}
    text = "date,A_20000728,A_20000825,B_20000728\n2000-01-01,1,2,3\n2000-04-01,4,5,6\n"
    assert read(text, column="a", values="growth").countries == ["A"]


def test_day_and_month_of_vintages_are_not_guessed(read):
    text = LONG + "01/06/2000,2000Q1,1\n02/07/2000,2000Q1,-1\n"
    with pytest.raises(bg.DataError, match="--date-order"):
        read(text, values="growth")
    assert read(text, values="growth", date_order="dmy").dates == ["2000-06-01", "2000-07-02"]
    assert read(text.replace("02/", "22/"), values="growth").dates == ["2000-06-01", "2000-07-22"]
    assert read(LONG + "36647,2000Q1,-1\n", values="growth").dates == ["2000-05-01"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("period,USA,DEU\n2000Q1,1,2\n2000Q2,3,4\n", "Found no vintages.*leave out --vintages"),
        ("country,2000Q1,2000Q2\nUSA,1,2\n", "Found no vintages"),
        (WIDE.replace("GDP00Q4", "GDP00Q2"), "has a figure for 2000Q3, a quarter that was not"),
        (WIDE.replace("GDP00Q1", "GDP00Q2"), "vintage 2000Q2 .* has two values for GDP"),
        (WIDE.replace("GDP00Q1", "GDP00M2"), "cannot be put in order"),
        (WIDE.replace("1999:Q2", "1999:Q7"), "1999:Q7"),
        (WIDE.replace("99.96", "oops"), "oops"),
        (WIDE.replace("99.96", "0"), "GDP is 0 in 1999Q3 of the vintage 1999Q4"),
        (WIDE.replace("99.96", "9996"), "tenfold.*1999Q3 of the vintage 1999Q4"),
        (WIDE.replace("1999:Q1,101,102,", "1999:Q1,101,102,99,"), "has 7 cells, but line 3 has 8"),
        (LONG + "2000-08,2000Q1,100\n2000-08,2000Q2,101,5\n", "has 3 cells, but line 3 has 4"),
        (LONG + "soon,2000Q1,1\n", "'soon' in gdp.csv is not a vintage"),
        (LONG + "2000-05,2000Q1,.\n", "no figures"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(read, text, message):
    with pytest.raises(bg.DataError, match=message):
        read(text)


def test_what_is_doubtful_is_warned_of(read):
    with pytest.warns(bg.DataWarning, match="no vintage heads them: current"):
        assert len(read(WIDE.replace("GDP00Q4", "current")).dates) == 5
    quarters = pd.period_range("2000Q1", periods=8, freq="Q")
    with pytest.warns(bg.DataWarning, match="only new and revised figures"):
        read(
            LONG + "".join(f"{q + 1},{q - 1},-1\n{q + 1},{q},-1\n" for q in quarters),
            values="growth",
        )


def test_what_cannot_be_vintages(read):
    with pytest.raises(bg.OptionError, match="is a single vintage"):
        bg.read_vintages("fred:GDPC1")
    with pytest.raises(bg.OptionError, match="type list"):
        bg.read_vintages([1])
    with pytest.raises(bg.OptionError, match="needs a source of its own"):
        read(WIDE, predictors={"nfci": None})


@pytest.mark.parametrize(
    ("file", "top", "left", "country", "count", "chosen"),
    [
        ("ROUTPUTQvQd", 0, 1, "ROUTPUT", 234, {"1995Q3": "1996Q1", "2008Q4": "2009Q1"}),
        ("DE_RT_GDP", 6, 2, "Germany", 241, {"2008Q4": "2009-05", "2012Q4": "2013-04"}),
    ],
)
@pytest.mark.slow
def test_every_cell_of_the_publishers_files(shared_data, file, top, left, country, count, chosen):
    path = shared_data / "vintages" / f"{file}.xlsx"
    sheet = openpyxl.load_workbook(path).active
    raw = pd.DataFrame(list(sheet.iter_rows(values_only=True))[top:])
    body = raw[raw[0].astype(str).str.fullmatch(r"\d{4}:Q\d|Q\d-\d{4}")]
    levels = body.iloc[:, left:].apply(pd.to_numeric, errors="coerce").to_numpy(float).T
    expected = 100 * (levels[:, 1:] / levels[:, :-1] - 1)

    with pytest.raises(bg.DataError, match="read_vintages.*--vintages"):
        bg.read(path)
    vintages = bg.read_vintages(path)
    assert (vintages.countries, len(vintages.dates)) == ([country], count)
    assert_allclose(vintages.to_frame()["growth"], expected[~np.isnan(expected)], atol=1e-10)
    assert {origin: vintages.origins[origin] for origin in chosen} == chosen
    if country == "ROUTPUT":  # The BEA's advance estimate for 2008Q4 was -3.8%, annualised.
        first = vintages.release("first").growth.at["2008Q4", country]
        assert round(100 * ((1 + first / 100) ** 4 - 1), 1) == -3.8
        assert str(vintages.at("1992Q1").periods[0]) == "1959Q2"
