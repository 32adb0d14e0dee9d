"""Periods and figures that only their publisher's convention explains."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, OptionError, read
from bayesgar.cli import main
from bayesgar.data.parsing.spellings import spelt
from bayesgar.errors import DataWarning
from bayesgar.studies.data import Reader
from bayesgar.studies.spec import Data

FAULTS = Path(__file__).parent / "faults"
RATES = [0.6, 0.9, -0.3, 0.7, 1.1, 0.4, -0.8, 0.5, 0.8, 0.2]
"""Those from which the made-up files were made."""
QUARTERS = pd.period_range("2018Q1", periods=8, freq="Q")
GROWTH = pd.Series(RATES[:8], QUARTERS)
DELAYS = {"CHN": 17, "USA": 29, "AUS": 65}


def span(panel):
    return len(panel.growth), str(panel.periods[0]), str(panel.periods[-1])


def rates(panel):
    return panel.growth.iloc[:, 0].tolist()


def notes(panel):
    return " ".join(panel.notes)


def dated(cells, header="date"):
    return pd.DataFrame({header: list(map(str, cells)), "growth": np.resize(RATES, len(cells))})


def test_growth_on_every_third_row_is_quarterly():
    panel = read(FAULTS / "mixed_growth.csv", predictors=["survey"])
    assert span(panel) == (9, "2018Q1", "2020Q1") and rates(panel) == RATES[:9]
    assert panel.to_frame()["survey"][0] == pytest.approx((100 + 107 + 103) / 3)
    options = {"predictors": ["survey"], "values": "growth", "convert": "annualised"}
    assert rates(read(FAULTS / "mixed_growth.csv", **options))[0] == pytest.approx(2.42, abs=0.005)


def test_levels_on_every_third_row_are_quarterly():
    panel = read(FAULTS / "mixed_levels.csv", predictors=["survey"])
    assert span(panel) == (5, "2018Q2", "2019Q2")
    assert rates(panel) == pytest.approx(RATES[1:6], abs=0.005)


def test_zeros_between_the_quarters_get_a_warning():
    with pytest.warns(DataWarning, match="a quarter apart, between gaps or zeros"):
        read(pd.read_csv(FAULTS / "mixed_growth.csv").fillna(0), column="growth")


def test_days_of_release_are_doubted_until_the_user_says():
    path = FAULTS / "release_dates.csv"
    with pytest.warns(DataWarning, match="release, here of 2017Q1 to 2019Q2.*--dates release") as w:
        assert span(read(path)) == (10, "2017Q2", "2019Q3")
    assert len(w) == 1
    assert span(read(path, dates="period")) == (10, "2017Q2", "2019Q3")
    panel = read(path, dates="release")
    assert span(panel) == (10, "2017Q1", "2019Q2") and rates(panel) == RATES
    assert "2017-04-18 is for 2017Q1" in notes(panel)


@pytest.mark.parametrize(
    "days",
    [
        pd.date_range("2018", periods=12, freq="BQE"),
        pd.date_range("2018", periods=12, freq="BQS"),
        pd.date_range("2018", periods=12, freq="BQE-JAN"),
        pd.date_range("2018", periods=30, freq=pd.offsets.LastWeekOfMonth(weekday=4)),
        pd.date_range("2018", periods=30, freq="MS") + pd.Timedelta(days=13) + pd.offsets.BDay(),
    ],
)
def test_working_days_are_not_taken_for_releases(days):
    assert len(read(dated(days.date)).growth) == len(days)


def test_a_release_may_slip_into_the_next_month():
    table = dated(["2018-04-27", "2018-07-27", "2018-10-26", "2019-02-28", "2019-04-26"])
    with pytest.raises(DataError, match="months apart.*--dates release"):
        read(table)
    assert span(read(table, dates="release")) == (5, "2018Q1", "2019Q1")
    table = dated(["2018-12-21", "2019-01-31", "2019-03-01", "2019-03-29", "2019-04-29"])
    assert span(read(table, dates="release")) == (5, "2018-11", "2019-03")


def test_each_country_has_its_own_days_of_release():
    ends = QUARTERS.end_time.normalize()
    parts = (dated((ends + pd.Timedelta(days=n)).date).assign(country=x) for x, n in DELAYS.items())
    growth = read(pd.concat(parts, ignore_index=True), dates="release").growth
    assert all(growth[country].equals(GROWTH) for country in DELAYS)


@pytest.mark.slow
def test_days_of_release_among_daily_rows():
    table = pd.read_csv(FAULTS / "release_dates.csv", index_col=0, parse_dates=True)
    table = table.reindex(pd.bdate_range("2017", "2019-09-30")).assign(fci=lambda x: x.index.month)
    with pytest.warns(DataWarning, match="days of release, here of 2017Q1"):
        read(table, predictors=["fci"])
    frame = read(table, predictors=["fci"], dates="release").to_frame()
    assert (str(frame["period"][0]), frame["growth"][0], round(frame["fci"][0])) == (
        "2017Q1",
        0.6,
        2,
    )


@pytest.mark.slow
def test_the_dates_of_each_file_are_its_own(csv, capsys):
    days = ["2018-02-14", "2018-03-13", "2018-04-11", "2018-05-10", "2018-06-12", "2018-07-12"]
    cpi = csv("date,cpi", *(f"{day},{i}" for i, day in enumerate(days)), name="cpi.csv")
    growth = csv("period,growth", "2018Q1,1", "2018Q2,-1")
    with pytest.warns(DataWarning, match="--dates prices=release"):
        read(growth, predictors={"prices": cpi})
    panel = read(growth, predictor_tables=cpi, dates={str(cpi): "release"})
    assert panel.to_frame()["cpi"].tolist() == [1, 4]
    with pytest.raises(SystemExit):
        main(["data", str(growth), "--predictor", f"cpi={cpi}", "--dates", "cpi=release"])
    assert capsys.readouterr().out.splitlines()[1].endswith("2018Q1,1.0,1.0")


def test_an_index_on_the_previous_quarter():
    path = FAULTS / "previous_quarter_100.csv"
    for values in (None, "growth"):
        with pytest.raises(DataError, match="period = 100.*--values growth-index") as error:
            read(path, values=values)
        assert "--values gdp" not in str(error.value)
    with pytest.warns(DataWarning, match="--values growth-index"):
        read(path, values="gdp")
    panel = read(path, values="growth-index")
    assert span(panel) == (32, "2005Q1", "2012Q4") and rates(panel)[:3] == [1.1, 0.5, 0.8]
    assert panel.units == "percent on the previous quarter"
    yoy = read(path, values="growth-index", convert="yoy")
    assert rates(yoy)[0] == pytest.approx(100 * (1.011 * 1.005 * 1.008 * 1.006 - 1))


def test_a_stagnant_level_about_100_is_no_such_index():
    levels = 100 * (1 + pd.Series(np.repeat([0.4, -0.5, 0.3, -0.2], 6)) / 100).cumprod()
    levels.index = pd.period_range("2010", periods=24, freq="Q")
    assert rates(read(levels, values="gdp"))[0] == pytest.approx(0.4)


def test_sums_for_the_year_to_date():
    path = FAULTS / "cumulative.csv"
    with pytest.raises(DataError, match="sums for the year to date.*--values year-to-date"):
        read(path)
    with pytest.warns(DataWarning) as caught:
        read(path, values="gdp")
    assert "sums for the year to date" in str(caught[0].message)
    panel = read(path, values="year-to-date")
    assert span(panel) == (19, "2015Q2", "2019Q4")
    assert rates(panel)[:9] == pytest.approx(RATES[1:], abs=0.005)


def test_growth_that_climbs_through_one_year_is_no_sum():
    growth = pd.Series([0.2, 0.4, 0.6, 0.9, 0.3, 0.5], QUARTERS[:6], name="growth")
    assert rates(read(growth)) == growth.tolist()


def test_a_predictor_summed_to_date_without_january():
    months = pd.period_range("2018", periods=24, freq="M")
    own = pd.Series(np.arange(100.0, 124), months)
    sums = own.groupby(months.year).cumsum()[months.month > 1]
    with pytest.warns(DataWarning, match="--predictor-values sales=year-to-date"):
        read(GROWTH, predictors={"sales": sums})
    read(GROWTH, predictors={"sales": sums}, predictor_values={"sales": "level"})
    panel = read(GROWTH, predictors={"sales": sums}, predictor_values={"sales": "year-to-date"})
    assert panel.to_frame()["sales"].tolist() == [102, 104, 107, 110, 114, 116, 119, 122]


def test_a_predictor_that_is_an_index_on_an_earlier_period():
    panel = read(GROWTH, predictors={"ip": GROWTH + 100}, predictor_values={"ip": "yoy-index"})
    assert panel.to_frame()["ip"].tolist() == RATES[:8]
    assert "predictor 'ip' were first read as an index" in notes(panel)


@pytest.mark.parametrize(
    ("name", "expected", "example"),
    [
        ("fiscal_years", (7, "2013", "2019"), "2012-13 is 2012"),
        ("fiscal_years_as_months", (12, "2000", "2011"), "2000-01 is 2000"),
    ],
)
def test_fiscal_years_are_labelled_by_their_start(name, expected, example):
    panel = read(FAULTS / f"{name}.csv")
    assert span(panel) == expected and f"the year in which it starts: {example}" in notes(panel)


def test_fiscal_quarters_need_the_first_month(capsys):
    path = FAULTS / "fiscal_quarters.csv"
    with pytest.raises(DataError, match="In which month.*--fiscal-year-start April"):
        read(path)
    panel = read(path, fiscal_year_start="April")
    assert span(panel) == (11, "2015Q3", "2018Q1") and "2015-16 Q1 is 2015Q2" in notes(panel)
    assert rates(panel)[:9] == pytest.approx(RATES[1:], abs=0.005)
    with pytest.raises(SystemExit):
        main(["data", str(path), "--fiscal-year-start", "7"])
    assert ",2015Q4," in capsys.readouterr().out.splitlines()[1]


def test_a_fiscal_year_with_one_number_may_start_in_it_or_before(csv):
    path = csv("Fiscal year,Quarter,growth", "2016,3,1", "2016,4,-1", "2017,1,2")
    with pytest.raises(DataError, match="FY2016=2015-10.*FY2016=2016-10"):
        read(path, fiscal_year_start=10)
    assert span(read(path, fiscal_year_start="FY2020=2019-10")) == (3, "2016Q2", "2016Q4")
    assert span(read(path, fiscal_year_start="FY2016=2016-04")) == (3, "2016Q4", "2017Q2")
    assert span(read(path, fiscal_year_start="January")) == (3, "2016Q3", "2017Q1")


def test_the_start_of_a_fiscal_year_moves_only_fiscal_periods():
    fiscal = pd.Series([1.0, 2.0], ["2017-18 Q4", "2018-19 Q1"])
    panel = read(GROWTH, predictors={"x": fiscal}, fiscal_year_start=4)
    assert panel.to_frame()["x"].tolist()[:2] == [1, 2] and panel.periods[0] == QUARTERS[0]
    assert "read as those of the calendar" in notes(panel)


@pytest.mark.parametrize("code", ["Q-MAR", "Q-SEP", "Q-JAN", "Q-NOV"])
def test_the_fiscal_quarters_of_pandas(tmp_path, code):
    middles = pd.period_range("2018-02", periods=24, freq="M")[::3]
    growth = GROWTH.set_axis(middles.asfreq(code)).rename("growth")
    growth.to_frame().to_parquet(tmp_path / "gdp.parquet")
    for source in (growth, growth.rename_axis("when").reset_index(), tmp_path / "gdp.parquet"):
        panel = read(source)
        assert panel.growth.iloc[:, 0].equals(GROWTH) and f"{code} is 2018Q1" in notes(panel)


def test_the_fiscal_years_of_pandas():
    years = pd.period_range("2015-04", periods=8, freq="Y-MAR")
    assert span(read(GROWTH.set_axis(years))) == (8, "2015", "2022")


def test_fiscal_years_after_a_column_of_countries(csv):
    path = csv("country,Financial year,growth", "IND,2012-13,1", "IND,2013-14,-1")
    assert span(read(path)) == (2, "2012", "2013")


def test_the_options_in_a_study(csv, tmp_path):
    csv("period,gdp", "2017-18 Q4,101", "2018-19 Q1,99", name="gdp.csv")
    csv("date,cpi", "2018-04-18,1", "2018-07-16,2", "2018-10-19,3", name="cpi.csv")
    csv("date,ip", "2017-12-31 15:00Z,104", "2018-03-31 15:00Z,105", name="ip.csv")
    keys = {"file": "gdp.csv", "values": "growth-index", "fiscal_year_start": 4}
    keys |= {"predictor_tables": ["cpi.csv"], "dates": {"cpi.csv": "release"}}
    keys |= {"predictors": {"ip": {"file": "ip.csv", "values": "yoy-index"}}}
    keys |= {"time_zone": "Asia/Tokyo"}
    panel = Reader(Data.model_validate(keys), tmp_path, print).load(Data(), "").panel
    assert panel.to_frame()[["growth", "cpi", "ip"]].to_numpy().tolist() == [[1, 1, 4], [-1, 2, 5]]


def test_a_mistyped_month_is_no_fiscal_year():
    with pytest.raises(DataError, match="'2012-13' on row 3"):
        read(dated(["2012-11", "2012-12", "2012-13", "2013-02"]))


PUBLISHERS = {
    "India, across": (
        "Estimates of GDP\n,2018-19,,,,2019-20 (1st RE),\nItem,Q1,Q2,Q3,Q4,Q1,Q2\nGDP,{}",
        {"fiscal_year_start": 4},
        "2018Q2",
    ),
    "Russia": (
        "ВВП, в % к предыдущему кварталу\n2018,,,,2019²⁾,\n"
        "I квартал,II квартал,III квартал,IV квартал,I квартал,II квартал\n{}",
        {"values": "growth-index", "encoding": "utf-8"},
        "2018Q1",
    ),
    "Korea": (
        "계정항목,2018.1/4,2018.2/4,2018.3/4,2018.4/4,2019.1/4,2019.2/4 p)\n국내총생산,{}",
        {},
        "2018Q1",
    ),
}


@pytest.mark.parametrize("name", PUBLISHERS)
def test_tables_as_statistical_offices_lay_them_out(csv, name):
    text, options, first = PUBLISHERS[name]
    figures = (f"{x + 100 * ('values' in options):.1f}" for x in RATES[:6])
    panel = read(csv(text.format(",".join(figures))), **options)
    assert (rates(panel), str(panel.periods[0])) == (RATES[:6], first)


@pytest.mark.parametrize(
    "lines",
    [
        "Year,Quarter,growth|2018-19,Oct-Dec,1|,Jan-Mar,-1|2019-20,Apr-Jun,2",
        "Period,growth|2018-19 Q3,1|Q4,-1|2019-20 Q1,2",
        "Year,Q1,Q2,Q3,Q4|2018-19,,,1,-1|2019-20,2,,,",
        "年份,季度,growth|2018,4,1|2019,1,-1|2019,2,2",
        ",GDP|2018/10-12.,1|2019/ 1- 3.,-1|4- 6.,2",
    ],
)
def test_years_and_their_parts(csv, lines):
    panel = read(csv(*lines.split("|")), fiscal_year_start="apr")
    assert span(panel) == (3, "2018Q4", "2019Q2") and rates(panel) == [1, -1, 2]


def test_chinese_quarters():
    panel = read(FAULTS / "chinese_quarters.csv", encoding="gbk")
    assert span(panel) == (7, "2019Q2", "2020Q4")
    assert rates(panel) == pytest.approx(RATES[1:8], abs=0.005)


def test_where_no_periods_are_found_that_is_said_first(csv):
    with pytest.raises(DataError, match="^Found no periods"):
        read(csv("Title", "item,first half,second half", "GDP,1.5,2.5"))


@pytest.mark.parametrize(
    ("expected", "texts"),
    [
        (
            "quarter 2020-04-01",
            "2020年2季度|2020年第1-2季度|令和2年4～6月期|民國109年第2季|２０２０年Ⅱ",
        ),
        ("quarter 2020-04-01", "2020년 2/4분기|2 кв. 2020 г.|ІІ квартал 2020|II kwartał 2020"),
        ("quarter 2020-04-01", "2020 2. çeyrek|Triwulan II 2020|Quý II/2020|Jun Qtr 2020"),
        ("month 2019-09-01", "2019年09月份|令和元年9月|2019년 9월|сентябрь 2019 г."),
        ("date 2020-01-04", "2020年1月4日|2020/1/4|4 января 2020"),
        ("year 2019-01-01", "2019年|平成31年|2019年度|2019/4-3.|2019/1-12.|2019–2020|FY19|20192)"),
        (None, "2020年上半年|2020年1-2月|2020年13月|2020年第5季度|2015-17|Feb Qtr 2020|总产出2020"),
    ],
)
def test_spellings(expected, texts):
    for text in texts.split("|"):
        assert ((x := spelt(text)) and f"{x.kind} {x.day}") == expected, text


def test_stamps_in_utc():
    panel = read(FAULTS / "utc_stamps.csv")
    assert span(panel) == (6, "2018Q1", "2019Q2") and "--time-zone" in notes(panel)
    assert span(read(FAULTS / "utc_stamps.csv", time_zone="utc")) == (6, "2017Q4", "2019Q1")


def starts(zone):
    return QUARTERS.start_time.tz_localize(zone)


@pytest.mark.parametrize(
    "stamps",
    [
        starts("Europe/London").tz_convert(None),
        starts("UTC").tz_convert("America/New_York"),
        starts("Europe/Rome").as_unit("ms").asi8,
        starts("UTC").as_unit("s").asi8,
        QUARTERS.end_time.floor("s").tz_localize("America/Chicago").tz_convert("UTC"),
        starts("Asia/Tokyo") + pd.Timedelta(hours=9, minutes=30),
    ],
)
def test_stamps_as_databases_return_them(stamps):
    assert span(read(dated(stamps))) == (8, "2018Q1", "2019Q4")


@pytest.mark.slow
def test_stamps_that_need_their_time_zone():
    table = dated(starts("Asia/Shanghai").tz_convert("UTC"))
    with pytest.warns(DataWarning, match="16:00:00.00:00 is 2018-01-01.*--time-zone"):
        read(table)
    assert read(table, time_zone="Asia/Shanghai").periods[0] == QUARTERS[0]
    for zone, hour in (("UTC", 12), ("America/New_York", 17)):
        closes = (QUARTERS.end_time.normalize() + pd.Timedelta(hours=hour)).tz_localize(zone)
        with pytest.raises(DataError, match="one month or the next.*--time-zone"):
            read(dated(closes))
        assert read(dated(closes), time_zone=zone).periods[0] == QUARTERS[0]


def test_stamps_of_updates_do_not_date_the_rows():
    updates = pd.date_range("2017-03-01 09:00", periods=4, freq="365D", tz="UTC")
    assert span(read(dated(range(2016, 2020), "year").assign(updated=updates))) == (
        4,
        "2016",
        "2019",
    )


@pytest.mark.slow
def test_a_daily_predictor_stamped_in_utc():
    days = pd.bdate_range("2018", "2019-12-31")
    x = pd.Series(days.quarter, days.tz_localize("Europe/Paris").tz_convert("UTC"))
    assert read(GROWTH, predictors={"x": x}).to_frame()["x"].tolist() == [1, 2, 3, 4] * 2


def test_statas_count():
    panel = read(FAULTS / "stata_numbers.csv")
    assert span(panel) == (7, "2018Q2", "2019Q4") and "from 1960: 232 is 2018Q1" in notes(panel)
    assert span(read(dated(range(-52, -44), "qdate")))[1] == "1947Q1"
    assert (
        span(read(dated(range(696, 704), "ym").assign(year=2018), column="growth"))[1] == "2018-01"
    )


@pytest.mark.parametrize(("header", "first"), [("quarter", 1), ("time", 232)])
def test_a_count_in_doubt_is_not_guessed(header, first):
    table = dated(range(first, first + 8), header)
    with pytest.raises(DataError, match="Stata's count from 1960.*--dates stata-quarters"):
        read(table)
    assert read(table, dates="stata-quarters").periods[0] == pd.Period("1960Q1") + first


def test_statas_days_are_not_silently_excels():
    table = dated((QUARTERS.start_time - pd.Timestamp("1960")).days)
    with pytest.warns(DataWarning, match="end on 2019-10-01.*--dates stata-days"):
        read(table)
    assert span(read(table, dates="stata-days")) == (8, "2018Q1", "2019Q4")


def test_any_run_of_dots_is_missing(csv):
    assert span(read(FAULTS / "five_dots.csv", column="Software")) == (4, "2019Q1", "2019Q4")
    marks = ["." * 9, "……", ". . .", "···", "----"]
    rows = (f"{2000 + i},{x}" for i, x in enumerate([1, -1, *marks, 2, 1]))
    assert read(csv("year,growth", *rows)).growth.isna().sum().item() == len(marks)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"dates": "released"}, OptionError, "Did you mean 'release'"),
        ({"dates": {"fci": "release"}}, OptionError, "Unknown source 'fci'"),
        ({"dates": "release"}, DataError, "quarters, not days of release"),
        ({"fiscal_year_start": 13}, OptionError, "as April or 4"),
        ({"fiscal_year_start": "FY2016=2013-04"}, OptionError, "FY2016=2015-10"),
        ({"time_zone": "Berlin"}, OptionError, "Europe/Berlin"),
        ({"values": "growth-index"}, DataError, "about 100, but it is typically 0.55"),
        ({"predictor_values": {"x": "level"}}, OptionError, "Unknown predictor 'x'"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=re.escape(message)):
        read(GROWTH, **options)
