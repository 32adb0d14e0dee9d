import iso3166
import pandas as pd
import pytest

from bayesgar import DataError, read
from bayesgar.data.countries import code


def wide(*names):
    return pd.DataFrame({"period": ["2020Q1"]} | {name: [-i - 1.0] for i, name in enumerate(names)})


def test_no_two_countries_share_a_spelling():
    for country in iso3166.countries:
        assert {code(x) for x in (country.alpha2, country.alpha3, country.name)} == {country.alpha3}


@pytest.mark.parametrize(
    ("expected", "names"),
    [
        ("GRC", "EL; gr; GR: Greece"),
        ("GBR", "UK; U.K.; United Kingdom"),
        ("KOR", "Korea; Korea, Rep.; Republic of Korea; Korea, Rep. of; South Korea"),
        ("PRK", "Korea, Dem. People’s Rep."),
        ("TUR", "Türkiye; TURKIYE; Turkey; Türkiye, Rep. of"),
        ("COD", "Congo, Dem. Rep.; Democratic Republic of the Congo"),
        ("COG", "Congo; Congo, Rep."),
        ("NAM", "NA"),
        (None, "Euro area; EA20; World; SA: Seasonally adjusted; South; Guinea Pig; "),
    ],
)
def test_variants(expected, names):
    assert {code(name) for name in names.split("; ")} == {expected}


def test_countries_match_across_files():
    other = wide("EL", "Niger", "Namibia", "KOR")
    panel = read(wide("Korea, Rep.", "NA", "Greece", "Nigeria"), predictors={"x": other})
    found = panel.predictors["x"].iloc[0].dropna().to_dict()
    assert found == {"Korea, Rep.": -4, "NA": -3, "Greece": -1}
    assert "nothing for Nigeria" in panel.notes[-1]
    assert panel.select(countries=["GRC", "NAM"]).countries == ["Greece", "NA"]


def test_two_candidates_are_not_chosen_between():
    with pytest.raises(DataError, match="DEU could be any of DE, Germany"):
        read(wide("DEU"), predictors={"x": wide("DE", "Germany")})


def test_one_country_of_a_predictor_can_serve_all(csv):
    path = csv("geo,t,value", "US,2020Q1,7", "DE,2020Q1,8")
    options = {"predictors": {"x": path}, "predictor_select": {"x": {"geo": "USA"}}}
    assert read(wide("DEU", "FRA"), **options).known("x").iloc[0].tolist() == [7, 7]
