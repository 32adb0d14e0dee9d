"""Tables among titles and notes, in the layouts of statistical offices. The figures are made up."""

import pandas as pd
import pytest

from bayesgar import DataError, DataWarning, OptionError, read

ONE = [{"2020Q1": 1.5, "2020Q2": -2}]
TWO = [{"2020Q1": 1.5, "2020Q2": -2}, {"2020Q1": 3, "2020Q2": 4}]


def series(panel):
    return [{str(p): x for p, x in values.dropna().items()} for _, values in panel.growth.items()]


@pytest.mark.parametrize(
    ("text", "names", "expected"),
    [
        (
            ";GDP;GDP_FLAGS\nDecimals;2;\nUnit;percent;\nUpdated;25.08.2023;\n"
            "2020-Q1;1,5;\n2020-Q2;-2,0;Provisional\n;Remark: none;",
            ["data"],
            ONE,
        ),
        (
            ",Real GDP\nUnit,Percent\nSeries Start,Mar-2020\nNo. Obs,2\nSeries ID,A23\n"
            "2020 Q1,1.5\n2020 Q2,-2\nAverage,-0.25",
            ["A23"],
            ONE,
        ),
        (
            "Last updated:,30/01/2024 23:00,,,\nTIME,2020-Q1,,2020-Q2,\nGEO (Labels),,,,\n"
            "Spain,1.5,,-2,p\nItaly,3,e,4,\n,,,,\n:,not available,,,\np,provisional,,,",
            ["Spain", "Italy"],
            TWO,
        ),
        (
            "Period,,Q1-2020,Q2-2020\nCountry,Unit,,\nSpain,Percent,1.5,-2\nItaly,Percent,3,4\n"
            "Total,,4.5,2\nData extracted on 22 Sep 2020,,,",
            ["Spain", "Italy"],
            TWO,
        ),
        (
            "freq,geo\\TIME_PERIOD\t2020-Q2 \t2020-Q1 \t2019-Q4\n"
            "Q,EL\t-2 p\t1.5 \t: c\nQ,UK\t4\t3\t:",
            ["EL", "UK"],
            TWO,
        ),
        (
            "REF_AREA: Reference area,TIME_PERIOD: Time period,OBS_VALUE: Value,UNIT_MULT: Scale\n"
            "DEU: Germany,2020-Q1,1.5,0: Units\nDEU: Germany,2020-Q2,-2,0: Units",
            ["DEU: Germany"],
            ONE,
        ),
        (
            ",USA,,DEU,\ndate,gdp,cpi,gdp,cpi\n2020Q1,1.5,5,3,6\n2020Q2,-2,7,4,8",
            ["USA", "DEU"],
            TWO,
        ),
        (",2020,\n,Q1,Q2\nA,1.5,-2\nB,3,4", ["A", "B"], TWO),
        ("who,t,y\nUSA,2020Q1,1.5\nUSA,2020Q2,-2\nDEU,2020Q1,3\nDEU,2020Q2,4", ["USA", "DEU"], TWO),
        ("Period,USA\n2020,\nI,1.5\nII,-2", ["USA"], ONE),
        ("Period,USA\n2020 Q1,1.5\nQ2,-2", ["USA"], ONE),
        ("Jahr;Quartal;USA\n2020;1;1,5\n;2;-2", ["USA"], ONE),
        (",USA\n2020/ 1- 3.,1.5\n4- 6.,-2", ["USA"], ONE),
        ("t,USA\nJan-Mar 2020,1.5\nApr-Jun 2020 (p),-2", ["USA"], ONE),
        ("time,USA\n2020,1.5\n2020.25,-2\n2020.5,", ["USA"], ONE),
        ("Year,Q1,Q2,Q3,Q4,Annual\n2019,,,,,\n2020,1.5,-2,,,9", ["data"], ONE),
        ("period,USA\n2020Q1,1.5\nperiod,USA\n2020Q2,-2", ["USA"], ONE),
        ("country,period,gdp\n*USA,2020Q2,-2\n*USA,2020Q1,1.5\n* a note", ["*USA"], ONE),
    ],
)
def test_layouts(csv, text, names, expected):
    panel = read(csv(text))
    assert (panel.countries, series(panel)) == (names, expected)


def test_what_was_skipped_is_said(csv):
    notes = read(csv("Real GDP", "period,USA", "transform,5", "2020Q1,-1", "Source: BEA")).notes
    assert "skipped as not data: 'Real GDP', 'transform', 'Source: BEA'." in notes[-1]


def test_a_frame_with_periods_for_columns():
    frame = pd.DataFrame(TWO, ["USA", "DEU"]).rename(columns=pd.Period)
    assert series(read(frame)) == TWO


def test_the_date_of_an_update_is_not_the_period(csv):
    path = csv("LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE", "13/03/26,AT,2020,-6", "13/03/26,AT,2021,4")
    assert series(read(path)) == [{"2020": -6, "2021": 4}]


def test_rows_that_are_variables(csv):
    path = csv("Series,2020Q1,2020Q2", "Real output,1.5,-2", "Unemployment,3,4")
    with pytest.raises(DataError, match="--column 'Real output'"):
        read(path)
    panel = read(path, predictors=["unemployment"])
    assert series(panel) == ONE and panel.predictors["unemployment"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GDP\ndate,USA,time,DEU\n2020Q1,1,2019Q3,-1\n2020Q2,-1,2019Q4,2", "side by side"),
        ("Spain\nt,gdp\n2020Q1,-1\nItaly\nt,gdp\n2020Q2,1", "Another table starts on line 5"),
        ("GDP\ngeo,2019,2020\nES,1,-2\nPrices\ngeo,2019,2020\nIT,1,2", "Another table"),
        ("geo,2019,2020\nES,1,-2\ngeo,2021,2022\nIT,1,2", "Another table starts on line 3"),
        ("geo,2019,2020\nES,(1.5),(2.5)\nIT,1,2", "line 2 .* is not a number"),
        ("t,gdp\nQ3,1\nQ4,-1\n2019,1\nQ1,2\nQ2,3\n2020,2", "'Q3' on line 2"),
        ("t,vintage,gdp\n2020Q1,a,1\n2020Q1,b,-1", "read_vintages"),
        ("t,gdp\n2019,1\n2020,-1\n2020-01,1\n2020-02,2", "annual, monthly.*--select frequency="),
    ],
)
def test_what_could_be_misread_is_refused(csv, text, message):
    with pytest.raises(DataError, match=message):
        read(csv(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,USA,period,DEU\n2020Q1,1,2019Q3,-1\n2020Q2,-1,2019Q4,2", "side by side"),
        ("t,gdp\n2020Q1,-1\nForecast,\n2020Q2,1", "headings 'Forecast'"),
        (",GDP,,CPI,\nt,USA,DEU,FRA,ITA\n2020Q1,1,5,-1,6", "grouped under GDP, CPI"),
        ("geo,measure,t,value\nES,qoq,2020Q1,-1\nIT,yoy,2020Q1,1", "differ in measure: qoq, yoy"),
        ("geo,t,value\nTurkey,2020Q1,-1\nTürkiye,2020Q2,1", "names of one"),
        ("t,A191RL1Q225SBEA,NFCI\n2020Q1,-1,1", "look like variables of one.*--column"),
        ("t,AFG\n" + "".join(f"{2000 + i},{1.2**i + i % 2}\n" for i in range(12)), "and climb"),
    ],
)
def test_doubts_are_warned_of(csv, text, message):
    with pytest.warns(DataWarning, match=message):
        read(csv(text))


def test_of_several_frequencies_the_one_that_fits_is_used(csv):
    path = csv("t,USA", "2019,7", "2020,-8", "2020Q1,1.5", "2020Q2,-2", "2020M01,5", "2020M02,6")
    panel = read(path, predictors={"x": path})
    assert series(panel) == ONE and panel.predictors["x"].tolist() == [1.5, -2]
    panel = read(path, select={"frequency": "annual"}, predictors={"x": path})
    assert panel.growth["USA"].tolist() == panel.predictors["x"].tolist() == [7, -8]
    with pytest.raises(OptionError, match="annual, quarterly, monthly"):
        read(path, select={"frequency": "weekly"})


@pytest.mark.parametrize(
    ("cells", "order", "periods"),
    [
        ("01/02/2024 01/03/2024", "dmy", "2024-02 2024-03"),
        ("02/01/2024 03/01/2024", "mdy", "2024-02 2024-03"),
        ("01/10/2023 01/01/2024", None, "2023Q4 2024Q1"),
        ("10/01/2023 01/01/2024", None, "2023Q4 2024Q1"),
        ("12/04/2023 13/05/2023", "mdy", "2023-04 2023-05"),
        ("Dec-99 Jan-00", None, "1999-12 2000-01"),
        ("47Q4 48Q1", None, "1947Q4 1948Q1"),
        ("42370 42461", None, "2016Q1 2016Q2"),
        ("20154 20161 20162 20163", None, "2015Q4 2016Q1 2016Q2 2016Q3"),
    ],
)
def test_what_the_whole_column_settles(csv, cells, order, periods):
    path = csv("date,USA", *(f"{cell},-1" for cell in cells.split()))
    assert list(series(read(path, date_order=order))[0]) == periods.split()
