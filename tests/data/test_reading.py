"""Layouts and periods, from files and from frames."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesgar import DataError, OptionError, Panel, read

NAN = np.nan
QUARTERS = pd.period_range("2016Q3", periods=3, freq="Q")
WIDE = pd.DataFrame({"USA": [0.5, -0.25, 1.0], "NA": [NAN, 2.0, -3.0]}, index=QUARTERS)
LONG = WIDE.rename_axis(index="period", columns="country").unstack().rename("growth")
MEASURES = (
    "LOCATION,MEASURE,TIME,Value,Flag",
    "USA,qoq,2016-Q3,0.5,E",
    "USA,qoq,2016-Q4,-0.25,",
    "USA,yoy,2016-Q3,2,",
    "USA,yoy,2016-Q4,-1,",
)


def assert_is_wide(panel):
    pd.testing.assert_frame_equal(panel.growth, WIDE, check_names=False)


@pytest.mark.parametrize(
    "header", ["country,period,gdp", "ISO,Date,Value", "REF_AREA,TIME_PERIOD,OBS_VALUE", "geo,t,y"]
)
def test_long_in_any_row_order_with_namibia(csv, header):
    rows = ["USA,2017Q1,1", "NA,2017Q1,-3", "usa,2016Q3,.5", "NA,2016Q4,2", "USA,2016Q4,-0.25"]
    assert_is_wide(read(csv(header, *rows)))


def test_a_country_is_not_split_by_how_its_name_was_typed(csv):
    names = ["Türkiye", "Tu\u0308rkiye", "TÜRKIYE", "Türkiye."]
    rows = [f"{name},2016Q{i + 1},{-i}" for i, name in enumerate(names)]
    growth = read(csv("country,period,gdp", *rows)).growth
    assert growth.to_dict("list") == {"Türkiye": [0, -1, -2, -3]}


def test_wide_as_r_writes_it(csv):
    rows = ['"7","2016-Q3",0.5,NA', '"8","2016-Q4",-0.25,2', '"9","2017-Q1",1,-3']
    assert_is_wide(read(csv('"","Dates","USA","NA"', *rows)))


def test_georgia_is_a_country_not_a_country_column():
    assert read(WIDE.rename(columns={"NA": "GEO"})).countries == ["USA", "GEO"]


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.to_timestamp(),
        WIDE.to_timestamp(how="end"),
        WIDE.to_timestamp().tz_localize("Asia/Tokyo"),
        WIDE.set_axis(QUARTERS.astype(str)),
        WIDE.reset_index(),
        WIDE.reset_index().reindex(range(5)),
        WIDE.assign(date=QUARTERS.to_timestamp()),
        WIDE.astype("Float64"),
        WIDE.astype("float32"),
        LONG,
        LONG.swaplevel().to_frame(),
        LONG.rename_axis([None, None]),
        LONG.reset_index().dropna(),
        LONG.reset_index().astype({"country": "category"}),
        LONG.reset_index().set_index("period", drop=False),
    ],
)
def test_frames_are_read_and_left_alone(frame):
    before = frame.copy()
    assert_is_wide(read(frame))
    assert frame.equals(before) and frame.index.names == before.index.names


def test_integer_years_in_the_index_are_not_confused_with_levels():
    panel = read(pd.Series([2000, 2100, 2205], index=[1990, 1991, 1992], name="USA"))
    assert (panel.frequency, str(panel.origin)) == ("annual", "1992")
    np.testing.assert_allclose(panel.growth["USA"], 5)


@pytest.mark.parametrize(
    ("header", "column", "country"),
    [
        ("period,GDP,nfci", None, "us"),
        ("period,growth,gdp", None, "us"),
        ("period,GDPC1,nfci", "gdpc1", "GDPC1"),
    ],
)
def test_one_country_with_several_variables(csv, header, column, country):
    panel = read(csv(header, "2016Q3,0.5,7", "2016Q4,-1,8", name="us.csv"), column=column)
    assert panel.growth[country].tolist() == [0.5, -1]
    assert panel.countries == [country] and not panel.predictors
    assert any("not used" in note for note in panel.notes)


def test_several_value_columns_are_listed(csv):
    path = csv("country,period,real,nominal", "USA,2016Q3,0.5,1", "USA,2016Q4,-1,2")
    with pytest.raises(DataError, match=r"real, nominal.*--column"):
        read(path)
    with pytest.raises(OptionError, match="Did you mean 'real'"):
        read(path, column="reel")
    assert read(path, column="real").growth["USA"].tolist() == [0.5, -1]


def test_select_keeps_rows_and_duplicates_list_its_choices(csv):
    path = csv(*MEASURES)
    assert read(path, select={"measure": "YOY"}).growth["USA"].tolist() == [2, -1]
    with pytest.raises(DataError, match=r"USA: 2016Q3, 2016Q4.*--select.*MEASURE: qoq, yoy\.$"):
        read(path)
    with pytest.raises(OptionError, match="qoq, yoy"):
        read(path, select={"MEASURE": "idx"})
    with pytest.raises(OptionError, match="Unknown column 'UNIT'"):
        read(path, select={"UNIT": "idx"})


@pytest.mark.parametrize(
    ("cells", "periods"),
    [
        ("2016Q4 2016-q2 Q1-2017 2017:Q2", "2016Q4 2016Q2 2017Q1 2017Q2"),
        ("2016-12 2016M09 2017-01", "2016-12 2016-09 2017-01"),
        ("2016-12 2016-09 2017-06", "2016Q4 2016Q3 2017Q2"),
        ("2016 2013 2017", "2016 2013 2017"),
        ("2016-10-01 2015-01-01 2017-01-01", "2016Q4 2015Q1 2017Q1"),
        ("2016-12-31 2016-06-30 2017-03-31", "2016Q4 2016Q2 2017Q1"),
        ("2016-02-29 2016-01-31 2016-06-30", "2016-02 2016-01 2016-06"),
        ("2016-01-01 2013-01-01 2017-01-01", "2016 2013 2017"),
        ("2016/12/31 2013/12/31 2017/12/31", "2016 2013 2017"),
    ],
)
def test_periods_with_gaps_in_any_order(csv, cells, periods):
    rows = [f"{cell},{-i}" for i, cell in enumerate(cells.split())]
    growth = read(csv("date,USA", *rows)).growth["USA"].dropna()
    assert {str(p): x for p, x in growth.items()} == {p: -i for i, p in enumerate(periods.split())}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/02/2024 01/03/2024", "which is the day.*--date-order"),
        ("2016Q4 2016Q5", "'2016Q5' on line 3"),
        ("2016-01-31 2016-02-30", "'2016-02-30' on line 3"),
        ("13/01/2024 14/01/2024 01/15/2024", "'01/15/2024' on line 4"),
        ("16-01-01 16-04-01 16-07-01", "start or end with the year"),
        ("2016.1 2016.2 2016.3", "not a period"),
        ("42370 42517 42988", "not a period"),
        ("2016/18 2017/19", "not a period"),
        ("2009-09 2010-10 2011-11 2008-08", "13 months apart"),
        ("2016-S1 2016-S2", "not a period"),
        ("2016Q0 2016Q1 2016Q2 2016Q3", "'2016Q0' on line 2"),
        ("2015-12-31T12:00:00Z 2016-03-31T12:00:00Z", "--time-zone"),
        ("2016 2016Q1", "more than one kind"),
        ("2016Q1 2016-Q1", "duplicate periods: 2016Q1, first on line 3"),
        ("2016-01-01", "One date"),
        ("2016-01-08 2016-01-15 2016-01-22", "daily or weekly"),
        ("2016-01 2016-07 2017-01 2017-07", "6 months apart"),
        ("2016-01 2016-04 2016-07 2016-10 2016-11", "2016-10-01 is followed by 2016-11-01"),
        ("2016-01 2016-02 2016-03 2016-04 2017-01 2017-02 2017-03 2017-04", "may be quarters"),
    ],
)
def test_doubtful_periods_are_refused(csv, cells, message):
    with pytest.raises(DataError, match=message):
        read(csv("date,USA", *(f"{cell},-1" for cell in cells.split())))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("country,2015Q3,2015Q4,2015Q5 USA,1,-2,3", "'2015Q5' above them"),
        ("country,2015,2016 USA,1,-2 DEU,1", "line 3 has 2"),
        ("year,quarter,gdp 2015,4,1 2015,5,-2", "'Q5' on line 3"),
        ("year,q,gdp ,Q3,1 2015,Q4,-2 ,Q1,1 2016,Q2,1", "not a period"),
        ("date,GDP_20200130,GDP_20200227 2016Q1,1,1 2016Q2,-1,-2", "vintages"),
        ("2016Q1,1 2016Q2,-2", "no header"),
        ("period,gdp 2016Q1,1 Average,2 2016Q2,-1 2016Q3,1", "'Average' on line 3"),
        ("period,gdp 2016Q1,1 2016Q2,-1 ,3", "'' on line 4"),
        ("a,b 1,2 3,4", "holds periods"),
        ("period,note 2016Q1,good", "holds values"),
        ("period,USA,USA 2016Q1,1,-2", "more than one column named 'USA'"),
        ("country,period,gdp USA,2016Q1,1 ,2016Q2,-1", "no country on line 3"),
        ("group,period,gdp SA,2016Q1,1 CA,2016Q1,-1", "name it country"),
        ("period,gdp,nfci 2016Q1,,1 2016Q2,,-1", "'gdp' of data.csv has no values"),
    ],
)
def test_other_layouts_are_refused(csv, lines, message):
    with pytest.raises(DataError, match=message):
        read(csv(*lines.split()))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(), "no rows"),
        (pd.concat({"gdp": WIDE}, axis=1), "several levels"),
        (WIDE.set_axis(QUARTERS.asfreq("2Q")), "calendar quarters"),
        (WIDE.replace(2.0, np.inf), "row 2 of the DataFrame of growth, is infinite"),
    ],
)
def test_bad_frames_are_refused(frame, message):
    with pytest.raises(DataError, match=message):
        read(frame)


@pytest.mark.parametrize(
    "arguments",
    [
        {"source": [1, 2]},
        {"values": "rates"},
        {"select": "MEASURE=IDX"},
        {"column": "period"},
        {"predictors": WIDE},
        {"predictors": [WIDE]},
        {"predictors": {"x": 3}},
        {"predictor_lags": 1},
        {"predictor_lags": {"x": 1}},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(OptionError):
        read(**{"source": LONG} | arguments)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from("YQM"), st.integers(1, 3))
def test_to_frame_reads_back_equal(tmp_path_factory, seed, frequency, count):
    rng = np.random.default_rng(seed)
    index = pd.period_range("1999", periods=24, freq=frequency)
    draws = np.where(rng.random((2, 24, count)) < 0.1, NAN, rng.normal(0.5, 1, (2, 24, count)))
    growth, x = (pd.DataFrame(draw, index, ["NA", "B, C", "Ö"][:count]) for draw in draws)
    frame = Panel(growth, {"x": x, "shared": x["NA"]}).to_frame()
    path = tmp_path_factory.mktemp("round") / "panel.csv"
    frame.to_csv(path, index=False)
    for source in (frame, path):
        again = read(source, predictors=["x", "shared"]).to_frame()
        pd.testing.assert_frame_equal(again, frame, check_exact=True)
