"""Short rows, repeated headers, codes, totals and groups, after publishers' forms. All made up."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, DataWarning, OptionError, read
from bayesgar.data.countries import short_name
from bayesgar.data.finding.tables import from_grid
from bayesgar.data.grid import Grid
from bayesgar.data.reading.choice import as_they_stand
from bayesgar.data.reading.layout import Layout

from .forms import write_workbook

FAULTS = Path(__file__).parent / "faults"
LEVELS = np.array([5030.0, 5075.3, 5060.0, 5095.5, 5151.5, 5172.1, 5130.7, 5156.4])


def assert_rates(panel, first, levels=LEVELS):
    growth = panel.growth.squeeze(axis=1)
    assert str(growth.index[0]) == first
    np.testing.assert_allclose(growth, 100 * np.diff(levels) / levels[:-1])


def figures(panel):
    return {name: x.dropna().rename(str).to_dict() for name, x in panel.growth.items()}


def said(panel, text):
    return any(text in note for note in panel.notes)


@pytest.mark.parametrize("column", ["Output, country A (X.Q.AA)", "X.Q.AA", "output, country a"])
def test_empty_last_cells_may_be_left_out(column):
    panel = read(FAULTS / "short_rows.csv", column=column)
    assert_rates(panel, "2020Q2")
    assert said(panel, "read as missing: 2, 3, 4.")


def test_the_series_that_short_rows_lack_starts_later():
    levels = np.array([10395.2, 10416.0, 10478.6, 10583.4, 10615.2])
    assert_rates(read(FAULTS / "short_rows.csv", column="X.Q.BB"), "2021Q1", levels)


def test_a_file_with_short_rows_that_is_cut_in_its_last_line_is_never_read_in_silence(tmp_path):
    whole, path = (FAULTS / "short_rows.csv").read_text("utf-8").rstrip(), tmp_path / "cut.csv"
    last = whole.rindex("\n") + 1
    for end in range(last + 1, len(whole)):
        if whole[end - 1] != ",":  # Which is a whole line with an empty last cell.
            path.write_text(whole[:end], "utf-8")
            with pytest.raises((DataError, DataWarning), match="cut short"):
                read(path, column="X.Q.AA")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,A,B\n2020Q1,1\n2020Q2,1\n2020Q3,-1,2\n2020Q4,1.2", "stops in line 5.*cut short"),
        ("t,A,B\n2020Q1,1\n2020Q2,1,2\n2020Q3,-1\n2020Q4,1,2\n", "line 4 has 2"),
        ("t,A,B\n2020Q1,1,2\n2020Q2,-1,2\n2020Q3,1\n", "line 4 has 2"),
        ("t A B\n2020Q1   1\n2020Q2   1\n2020Q3 -1 2\n2020Q4 1 2\n", "line 2 has 2"),
    ],
)
def test_short_rows_that_may_be_slips_are_refused(csv, text, message):
    with pytest.raises(DataError, match=message):
        read(csv(text, end=""))


def test_short_rows_across(csv):
    panel = read(csv("geo,2019,2020,2021", "ES,1,-2,3", "IT,4,-5", "FR,-6,7"))
    assert figures(panel)["FR"] == {"2019": -6, "2020": 7}


def test_a_repeated_header_matters_only_where_it_is_used(csv):
    path = FAULTS / "unused_duplicate.csv"
    assert_rates(read(path, column="gdp"), "2018Q2")
    for options in ({"column": "spending"}, {"predictors": ["spending"]}):
        with pytest.raises(OptionError, match=r"more than one .* spending \(column 4\)"):
            read(path, **options)
    panel = read(path, predictors=["x"], predictor_columns={"x": "spending (column 4)"})
    assert panel.predictors["x"].iloc[-1] == 2956
    for header in ("t,growth,growth,gdp", "t,USA,USA,DEU", "t,country,country,gdp"):
        with pytest.raises(DataError, match="more than one column named"):
            read(csv(header, "2020Q1,1,2,3", "2020Q2,-1,-2,-3"))


def test_a_column_that_is_there_twice_is_read_once(csv):
    path = csv("geo,t,gdp,geo,fci,fci", "US,2020Q1,1,US,3,3", "US,2020Q2,-2,US,4,4")
    assert read(path, predictors=["fci"]).known("fci")["US"].tolist() == [3, 4]


def test_a_comma_in_a_header_does_not_move_figures_to_another_country(csv):
    with pytest.raises(DataError, match="has 4 cells, but line 2 has 3.*quotation marks"):
        read(csv("t,Korea, Rep.,Japan", "2020Q1,1,2", "2020Q2,-1,-2"))


def test_tables_side_by_side_need_headers(csv):
    with pytest.raises(DataError):
        read(csv("2020Q1,1,2020Q1,2", "2020Q2,-1,2020Q2,3", "2020Q3,1,2020Q3,-2"))


def test_tables_side_by_side():
    path = FAULTS / "side_by_side.csv"
    assert_rates(read(path, column="Chained prices"), "2018Q2")
    annual = read(path, column="Chained prices", select={"frequency": "annual"})
    assert_rates(annual, "2017", np.array([5000, 5095, 5190, 5285]))
    with pytest.raises(DataError, match="--column 'Chained prices'"):
        read(path)


@pytest.mark.parametrize(
    "header", ["date,USA,date,DEU", "GDP\ndate,USA,,DEU", "date,USA,date.1,DEU"]
)
def test_series_side_by_side_keep_their_own_periods(csv, header):
    panel = read(csv(header, "2020Q1,1,2019Q3,-1", "2020Q2,-1,2019Q4,2", ",,2020Q1,3"))
    assert figures(panel) == {
        "USA": {"2020Q1": 1, "2020Q2": -1},
        "DEU": {"2019Q3": -1, "2019Q4": 2, "2020Q1": 3},
    }


def test_a_monthly_table_beside_a_quarterly_one(csv):
    left = ["2020-03-31,1", "2020-06-30,-2", *[","] * 4]
    path = csv("Date,gdp,,Date,fci", *(f"{x},,2020-0{i + 1}-01,{i}" for i, x in enumerate(left)))
    panel = read(path, predictors=["fci"])
    assert figures(panel) == {"data": {"2020Q1": 1, "2020Q2": -2}}
    assert panel.predictors["fci"].tolist() == [1, 4]
    with pytest.raises(DataError, match="'oops' in column 'fci', line 7"):
        read(csv(path.read_text("utf-8").replace("01,5", "01,oops")), predictors=["fci"])


def test_codes_are_offered_with_their_descriptions():
    path = FAULTS / "codes_only.csv"
    with pytest.raises(
        DataError, match=r"from Z200B \(Output: volume; adjusted\), .*--column Z200B"
    ):
        read(path)
    with pytest.raises(OptionError, match=r"from: Z200B \(Output: volume; adjusted\)"):
        read(path, column="gdp")
    panel = read(
        path,
        column="output: volume; adjusted",
        predictors=["x"],
        predictor_columns={"x": "Output: change; adjusted"},
    )
    assert_rates(panel, "2018Q2", np.append(LEVELS, [5197.6, 5208.0]))
    assert (panel.countries, panel.predictors["x"].iloc[-1]) == (["Z200B"], 0.2)


@pytest.mark.parametrize("columns", [{}, {"change": "other"}])
def test_a_predictors_codes_are_offered_likewise(columns):
    predictors = {"change": FAULTS / "codes_only.csv"}
    with pytest.raises((DataError, OptionError), match=r"from:? Z300C \(Output: change; adj"):
        read(table_of(["US"]), predictors=predictors, predictor_columns=columns)


def test_a_description_that_several_series_share_is_not_enough(csv):
    top = [
        ",GDP: volume ;,GDP: volume ;",
        "Series Type,Trend,Seasonally Adjusted",
        "Series ID,A1,A2",
    ]
    path = csv(*top, "2020Q1,1,2", "2020Q2,-1,-2")
    with pytest.raises(OptionError, match=r"A2 \(Seasonally Adjusted\), A1 \(Trend\)"):
        read(path, column="GDP: volume")
    assert read(path, column="GDP: volume; Seasonally Adjusted").countries == ["A2"]


@pytest.mark.parametrize(
    "titles",
    ["Germany: GDP (volume; SA),Japan: real output (SAAR)", "Real GDP of Hesse,Bavaria GDP index"],
)
def test_described_codes_of_different_places_are_still_countries(csv, titles):
    path = csv(f"Title,{titles}", "Code,X1,X2", "2020Q1,1,2", "2020Q2,-1,-2")
    assert read(path).countries == ["X1", "X2"]


def test_a_total_under_a_long_table_is_skipped():
    panel = read(FAULTS / "long_total_row.csv")
    cells = pd.read_csv(FAULTS / "long_total_row.csv")[:-1]
    np.testing.assert_array_equal(panel.growth.T.to_numpy().ravel(), cells["growth"])
    assert said(panel, "skipped as not data: 'Total'")


@pytest.mark.parametrize("total", ["Spain Total,,9", "Spain,Average,9", "Insgesamt,,9"])
def test_subtotals_are_skipped(csv, total):
    rows = ["Spain,2020Q1,-1", "Spain,2020Q2,1", total, "Italy,2020Q1,2", "Grand Total,,1"]
    panel = read(csv("geo,t,gdp", *rows))
    assert figures(panel) == {"Spain": {"2020Q1": -1, "2020Q2": 1}, "Italy": {"2020Q1": 2}}


@pytest.mark.parametrize("row", ["Spain,Total,,2", "Italy,,,2"])
def test_a_row_that_lost_its_period_is_no_total(csv, row):
    with pytest.raises(DataError, match="line 4 .* is not a period"):
        read(csv("geo,sector,t,gdp", "Spain,Total,2020Q1,-1", "Spain,Total,2020Q2,1", row))


def test_a_row_of_dashes_under_periods_across_is_no_country(csv):
    assert read(csv("geo,2019,2020", ",-,-", "ES,1,-2", "IT,3,4")).countries == ["ES", "IT"]


def table_of(names):
    return pd.DataFrame(-1.0, pd.period_range("2020Q1", periods=2, freq="Q"), names)


@pytest.mark.parametrize(
    ("countries", "groups"),
    [
        ("DEU; USA", "OECD; OECDE; G-7; G20; EA19; EU27_2020; USMCA; WLD"),
        ("DE: Germany; ZA: South Africa", "XM: Euro area; 5R: Advanced economies"),
        ("France", "Euro area – 20 countries (from 2023); European Union - 27 countries"),
        (
            "South Africa; Central African Republic; Holland",
            "Africa (Region); ASEAN-5; Major advanced economies (G7); Western Hemisphere; G001",
        ),
        ("US; JP; EA", ""),
        ("EA20", ""),
        ("Euro area; OECD; World", ""),
        ("North; South; Total", ""),
    ],
)
def test_groups_are_left_out_beside_their_countries(countries, groups):
    countries, groups = countries.split("; "), list(filter(None, groups.split("; ")))
    panel = read(table := table_of([*groups, *countries]))
    assert panel.countries == countries and said(panel, "Left out, as") == bool(groups)
    whole = read(table, countries=list(table))
    assert whole.countries == read(whole.to_frame()).countries == list(table)


def test_a_group_that_another_option_names_stays():
    layout = Layout.of(
        from_grid(Grid.of_frame(table_of(["DEU", "EMU", "WLD"]), "")), selectable=True
    )
    assert list(as_they_stand(layout, None, None, None, named=["emu"])) == ["DEU", "EMU"]


ECB = "Gross domestic product at market prices, Germany (MNA.Q.Y.DE.W2.S1.S1.B.B1GQ._Z.EUR.LR.N)"


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (ECB, "Germany"),
        ("Gross domestic product - Euro area 19 (fixed composition) - World", "Euro area 19"),
        ("Real Gross Domestic Product for United Kingdom", "United Kingdom"),
        ("Gross domestic product, constant prices: Korea, Rep.", "Korea, Rep."),
        ("Gross domestic product in US dollars at constant prices", "GDP"),
        ("Real Gross Domestic Product for New Mexico", "GDP"),
        ("Produit intérieur brut total - Volume - Série CVS-CJO", "GDP"),
        ("Industrial production, total excluding construction", "Industrial production"),
        ("Output, country A (X.Q.AA)", "Output, country A"),
        *((x, x) for x in ("A191RL1Q225SBEA", "Real GDP (SA)", "Saint Vincent and the Grenadines")),
    ],
)
def test_short_names(header, name):
    assert short_name(header) == name


@pytest.mark.parametrize("header", [ECB, "GDP in billions of chained 2017 dollars"])
def test_a_lone_country_still_answers_to_its_long_name(header):
    table = table_of([header])
    panel = read(table)
    assert read(table, threshold={header: -2}).countries == [header]
    assert panel.countries == panel.select(countries=header).countries == [short_name(header)]
    assert read(table, countries=header).countries == [header]
    assert read(table, rename={header: "X"}).countries == ["X"]
    assert panel.rename({header: "X"}).countries == ["X"]


def test_a_long_file_name_is_shortened(csv):
    name = "spain_quarterly_national_accounts_2024-01-31.csv"
    assert read(csv("t,growth", "2020Q1,-1", name=name)).countries == ["spain"]


def suggested(error):
    words = shlex.split(str(error.value).partition("} (")[2].partition("). ")[0])
    return dict(word.split("=", 1) for word in words[1::2])


def test_the_rows_that_a_message_suggests_are_adjusted_real_gdp(csv):
    kinds = [
        f"{prices},{adjustment},{item}"
        for prices in ("Current prices", "Chained (2017) dollars")
        for adjustment in ("Unadjusted", "Seasonally adjusted")
        for item in ("Consumption", "GDP per capita", "Gross domestic product")
    ]
    rows = (f"{x},2020Q1,{y},v{x}{i},{-i}" for x in ("CA", "US") for i, y in enumerate(kinds))
    path = csv("GEO,REF_DATE,Prices,Adjustment,Estimates,VECTOR,VALUE", *rows)
    with pytest.raises(DataError, match="duplicate periods") as error:
        read(path)
    panel = read(path, select=suggested(error), values="growth")
    assert figures(panel) == {"CA": {"2020Q1": -11}, "US": {"2020Q1": -11}}


def test_the_rows_suggested_for_a_predictor_go_by_its_name(csv):
    path = csv("geo,TYPE,Kind,2020Q1,2020Q2", "US,A,Credit ratio,1,2", "US,C,Credit gaps,3,4")
    with pytest.raises(DataError, match=r"gap:TYPE=C\). That is: Credit gaps."):
        read(table_of(["US"]), predictors={"gap": path})


@pytest.mark.parametrize("sheet", ["Real GDP", "Table 2"])
def test_the_likeliest_sheet_is_the_example(tmp_path, sheet):
    rows = [["t", "x"], ["2020Q1", 1.5], ["2020Q2", -2.5]]
    sheets = {"Table 1": [["GDP, current prices"], *rows], sheet: [["GDP, volume"], *rows]}
    with pytest.raises(DataError, match=f"--sheet '{sheet}'"):
        read(write_workbook(tmp_path / "book.xlsx", sheets))
