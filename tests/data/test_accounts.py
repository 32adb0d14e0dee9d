"""National accounts and rates as offices and vendors lay them out. All figures are made up."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from bayesgar import DataError, read
from bayesgar.data.countries import short_name
from bayesgar.data.likeliest import ranked

from .test_publishers import LEVELS, assert_rates, said, table_of

QUARTERS = pd.period_range("2018Q1", periods=8, freq="Q")
OTHER = np.array([2000.0, 2050.1, 2070.2, 2110.3, 2120.4, 2180.5, 2190.6, 2250.7])
ACROSS, WANTED, UNWANTED = (",".join(map(str, x)) for x in (QUARTERS, LEVELS, OTHER))


def down(row):
    """A line for each quarter q, with the wanted figure x and another, y."""
    return [row.format(q=q, x=x, y=y) for q, x, y in zip(QUARTERS, LEVELS, OTHER, strict=True)]


def as_advised(source, **options):
    """Read with the example of each refusal, of which there must be one."""
    for attempt in range(3):
        try:
            panel = read(source, **options)
        except DataError as error:
            name, value = re.search(r"(\w+)=(\{.*?\}|'.*?') \(--", str(error)).groups()
            options[name] = ast.literal_eval(value)
        else:
            assert attempt
            return panel
    raise AssertionError(options)


@pytest.mark.parametrize(
    "lines",
    [
        pytest.param(
            [
                "Titel",
                "Perioden,Invoer van goederen,Bruto binnenlands product",
                *down("{q},{y},{x}"),
            ],
            id="a part beside the whole",
        ),
        pytest.param(
            [
                "Code,Label,Zeit,A1__Steuern,A2__Bruttoinlandsprodukt",
                *down("81000,VGR,{q},{y},{x}"),
            ],
            id="beside labels",
        ),
        pytest.param(
            [f"표,항목,{ACROSS}", f"GDP 및 GNI,농업,{UNWANTED}", f"GDP 및 GNI,국내총생산,{WANTED}"],
            id="as rows under one title",
        ),
        pytest.param(
            ["PRIS,TID,INDHOLD", *down("Løbende priser,{q},{y}"), *down("2010-priser,{q},{x}")],
            id="a label that starts with a digit",
        ),
        pytest.param(
            [
                f",,{ACROSS}",
                "Originalwerte",
                "nominal",
                f"BIP,Euro,{UNWANTED}",
                "preisbereinigt",
                f"BIP,Euro,{UNWANTED}",
                "saisonbereinigt",
                "nominal",
                f"BIP,Euro,{UNWANTED}",
                "preisbereinigt",
                f"BIP,Euro,{WANTED}",
            ],
            id="under headings",
        ),
        pytest.param(
            [
                f"prices,item,{ACROSS}",
                f"Current,Imports,{UNWANTED}",
                f",GDP,{UNWANTED}",
                f"Constant,Imports,{UNWANTED}",
                f",GDP,{WANTED}",
            ],
            id="a label written once",
        ),
        pytest.param(
            [",Current prices,,,,,,,,Volumes", f",{ACROSS},{ACROSS}", f"GDP,{UNWANTED},{WANTED}"],
            id="measures above periods",
        ),
        pytest.param(
            ["Code,ABMI", *down("{q},{x}"), "Percentage change", "Code,IHYQ", *down("{q},0.5")],
            id="levels above growth",
        ),
        pytest.param(
            ["t,gdp", "Current prices", *down("{q},{y}"), "Constant prices", *down("{q},{x}")],
            id="blocks of periods",
        ),
        pytest.param(["Calendar", "t,Forecast,Actual", *down("{q},{y},{x}")], id="outcomes"),
        pytest.param(
            ["GDP", "t,Unadjusted raw data,Seasonally adjusted series", *down("{q},{y},{x}")],
            id="raw beside adjusted",
        ),
        pytest.param(
            ["EDITION,t,value", *down("2020M9,{q},{y}"), *down("2020M10,{q},{x}")],
            id="the latest edition",
        ),
        pytest.param(
            [",,GDP", "Soort,Perioden,mln euro", *down("Waarde,{q},{y}"), *down("Volume,{q},{x}")],
            id="labels headed beside the units",
        ),
        *(
            pytest.param(
                [
                    "item," + ",".join(form.format(x, q) for x in kinds for q in QUARTERS),
                    f"Imports,{UNWANTED},{UNWANTED}",
                    f"GDP,{UNWANTED},{WANTED}",
                ],
                id=f"headed {form}",
            )
            for kinds in [("Current prices", "Constant 2017 prices")]
            for form in ("{0} {1}", "{1} {0}", '"{0};{1};[mln]"')
        ),
    ],
)
def test_the_advice_leads_to_adjusted_real_gdp(csv, lines):
    assert_rates(as_advised(csv(*lines)), "2018Q2")


@pytest.mark.parametrize(
    "lines",
    [
        pytest.param(["t,output,MAGNITUDE", *down("{q},{x},6")], id="a fixed code"),
        pytest.param(
            ["No,t,output", *(f"{i},{x}" for i, x in enumerate(down("{q},{x}"), 1))],
            id="numbered rows",
        ),
        pytest.param(["v4_0,yyyy-qq,Time", *down("{x},{q},{q}")], id="periods twice"),
        pytest.param(
            [
                "20181 20194,.excel_last,X1@G10",
                ".T1,,19911",
                ".DTLM,,Feb-25-2020 02:03",
                *down("{q.year}{q.quarter},{q.end_time:%d-%b-%Y},{x}"),
            ],
            id="periods again as numbers",
        ),
        pytest.param(
            ['"t" "gdp"'] + [f'"{i}" {x}' for i, x in enumerate(down('"{q}" {x}'), 1)],
            id="R's row numbers",
        ),
        pytest.param(
            ["Qtr1 Qtr2 Qtr3 Qtr4"]
            + [" ".join(map(str, [2018 + i, *LEVELS[4 * i : 4 * i + 4]])) for i in (0, 1)],
            id="R's time series",
        ),
    ],
)
def test_one_series_among_other_numbers(csv, lines):
    assert_rates(read(csv(*lines)), "2018Q2")


@pytest.mark.parametrize("form", ["Q{q.quarter} {q.year}", "{q.year} Q{q.quarter}"])
@pytest.mark.parametrize("measure", ["{}", "Volume {}", "{} Volume"])
def test_quarters_of_whole_years_are_no_measures(csv, form, measure):
    quarters = pd.period_range("2018Q1", periods=12, freq="Q")
    header = ",".join(measure.format(form.format(q=q)) for q in quarters)
    panel = read(csv(f"geo,{header}", "DE" + ",1,-2,3" * 4))
    assert panel.growth["DE"].to_dict() == dict(zip(quarters, [1, -2, 3] * 4, strict=True))


def test_projections_after_outcomes_are_not_joined_to_them(csv):
    header = ",".join(
        ["geo", *map(str, range(2015, 2021)), *(f"{2021 + i} plan" for i in range(3))]
    )
    panel = read(csv(header, "DE" + ",1,-2,3" * 3))
    assert str(panel.growth.index[-1]) == "2020"


def test_a_fault_in_an_unwanted_column_comes_with_the_choice(csv):
    path = csv("Date,Price,Vol.", "2020Q1,3,1.2M", "2020Q2,4,900K")
    panel = as_advised(table_of(["US"]), predictors={"shares": path})
    assert panel.to_frame()["shares"].tolist() == [3, 4]


def test_a_country_that_every_row_names_is_pointed_out(csv):
    assert said(read(csv("Entity,t,output", *down("Italia,{q},{x}"))), "the country is Italia.")


def test_base_years_in_headers_are_no_periods(csv):
    path = csv("t,North 2010,South 2015,East 2020", *down("{q},{x},{x},{y}"))
    assert read(path).countries == ["North 2010", "South 2015", "East 2020"]


def test_numbers_with_units_are_still_refused(csv):
    with pytest.raises(DataError, match="bn.* is not a number"):
        read(csv("t,DE,FR", *down("{q},{x},{y} bn")))


def test_a_series_that_cannot_be_told_from_another_is_refused(csv):
    with pytest.raises(DataError, match="duplicate periods"):
        read(csv(f"item,{ACROSS}", "Volumes", f"GDP,{WANTED}", f"GDP,{UNWANTED}"))


def test_other_codes_above_later_periods_start_another_table(csv):
    rows = down("{q},{x}")
    with pytest.raises(DataError, match="Another table starts on line 6"):
        read(csv("Code,ABMI", *rows[:4], "Code,YBHA", *rows[4:]))


def test_a_column_of_last_outcomes_does_not_date_the_rows(csv):
    last = {"Italy": 2019, "Spain": 2019, "Chile": 2018, "Peru": 2019}
    path = csv("COUNTRY,LATEST_ACTUAL,2018,2019", *(f"{x},{y},1,-2" for x, y in last.items()))
    assert read(path).growth.loc["2019"].to_dict() == dict.fromkeys(last, -2)


def test_groups_are_known_by_name_where_countries_go_by_number(csv):
    rows = ["Germany,134,1,-2", "France,132,1,-2", "Euro Area,163,1,-2"]
    panel = read(csv("Country Name,Country Code,2020Q1,2020Q2", *rows))
    assert panel.countries == ["134", "132"] and said(panel, "--rename 134=Germany")


def test_countries_and_groups_in_other_languages():
    table = table_of(["Europäische Union - 27 Länder", "Deutschland", "Italie"])
    panel = read(table, predictors={"x": table_of(["DE", "IT"])})
    assert panel.countries == list(panel.predictors["x"]) == ["Deutschland", "Italie"]


def test_descriptions_of_gdp_answer_to_their_countries():
    names = [f"Gross domestic product, volume (MNA.Q.Y.{x}.W2.S1.EUR.LR.N)" for x in ("DE", "FR")]
    assert said(read(table_of(names)), "--rename DE=NAME")
    x = table_of(["FRA", "DEU"]) * [1, 2]
    panel = read(table_of(names), rename={"DE": "Germany"}, predictors={"x": x})
    assert panel.predictors["x"].iloc[0].to_dict() == {"Germany": -2, names[1]: -1}


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("VGR / Deutschland / Bruttoinlandsprodukt / verkettet", "Deutschland"),
        ("Gross domestic product, volume (MNA.Q.Y.DE.W2.S1.EUR.LR.N)", "DE"),
        (
            "Gross domestic product, volume (MNA.Q.Y.I9.W2.S1.EUR.LR.N)",
            "Gross domestic product, volume",
        ),
        ("Seasonally and per working day adjusted series, euros", "Series"),
    ],
)
def test_short_names(header, name):
    assert short_name(header) == name


def test_a_row_of_formats_is_no_header(csv):
    top = ['"",K.Q.DE,K.Q.DE_FLAGS', "Time format code,P3M,", "category,VGR,", "unit,EURO,"]
    assert read(csv(*top, *down("{q},{x},"))).countries == ["K.Q.DE"]


@pytest.mark.parametrize(
    "top",
    [
        ["Date,Bank Rate   [a]   IUQABEDR,Gilt yield   [b]   IUQAMNPY"],
        ["id,label", "V41690973,Bank rate", "V41690914,Bond yield", "date,V41690973,V41690914"],
    ],
)
def test_the_advice_leads_to_the_predictor_of_that_name(csv, top):
    path = csv(*top, "2020Q1,1,3", "2020Q2,_,4")
    panel = as_advised(table_of(["US"]), predictors={"yield": path})
    assert panel.to_frame()["yield"].tolist() == [3, 4]


def test_of_equally_likely_series_the_example_covers_most_countries(csv):
    rows = ["SA,IS,1,-2", "NSA,IS,5,-6", "NSA,DE,5,-6", "SCA,DE,1,-2", "SCA,FR,1,-2"]
    assert as_advised(csv("s_adj,geo,2020Q1,2020Q2", *rows)).countries == ["DE", "FR"]


@pytest.mark.parametrize(
    "texts",
    [
        ("Datos no ajustados de estacionalidad", "Datos ajustados de estacionalidad"),
        ("prezzi correnti", "valori concatenati"),
        ("dati grezzi", "dati destagionalizzati"),
        ("Ikke sæsonkorrigeret", "Sæsonkorrigeret"),
        ("Growth rate, over 1 year", "Growth rate, period on period"),
    ],
)
def test_the_second_is_likelier(texts):
    assert ranked({x: x for x in texts})[0] == texts[1]


@pytest.mark.parametrize(
    ("title", "page"),
    [
        ("国内生产总值 年度数据", "gb18030"),
        ("実質国内総生産 四半期の系列", "cp932"),
        ("경제활동별 국내총생산 (계절조정, 실질, 분기)", "cp949"),
        ("Валовой внутренний продукт", "cp1251"),
    ],
)
def test_the_code_page_in_the_advice_is_the_likeliest(tmp_path, title, page):
    (path := tmp_path / "gdp.csv").write_bytes(f"{title}\nt,x\n2020Q1,1\n2020Q2,-2\n".encode(page))
    with pytest.raises(DataError, match=f"--encoding {page}"):
        read(path)
