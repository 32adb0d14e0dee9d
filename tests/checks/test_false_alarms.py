"""Real data give no warning, but for a truly extreme value at the origin."""

import pytest

import bayesgar as bg
from bayesgar.checks import growth
from bayesgar.checks.sample import EstimationSample, UsedData
from tests.checks.support import said
from tests.marks import slow


@pytest.mark.parametrize("origin", ["2026Q2", *slow("2007Q2", "2019Q4", "2022Q4")])
def test_the_bundled_data(origin):
    us, six = bg.datasets.us().until(origin), bg.datasets.oecd6().until(origin)
    for model in (bg.Historical(), bg.Quantile(), bg.GARCH(), bg.GARCH(pooling="country")):
        assert not said(model.fit, us) + said(model.fit, six)
    assert not said(bg.Quantile(predictors=["nfci", "term_spread"]).fit, us)


@pytest.mark.slow
def test_the_countries_of_brownlees_and_souza(shared_data):
    folder = shared_data / "brownlees-souza"
    names = ["nfci", "ts", "hp", "sv"]
    panel = bg.read(folder / "gdp.csv", predictors={x: folder / f"{x}.csv" for x in names})
    for origin in ("1997Q3", "2016Q4"):
        assert not said(bg.GARCHX(predictors=names, paths=500).fit, panel.until(origin), 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*follows the seasons")
@pytest.mark.parametrize("basis", ["growth", *slow("annualised", "yoy")])
def test_the_world_at_every_origin_outside_the_pandemic(shared_data, basis):
    panel, named = bg.read(shared_data / "world" / "gdp.csv", convert=basis), set()
    for origin in panel.periods[32:]:
        view = panel.until(origin)
        counts = view.growth.count()
        data = UsedData(view, EstimationSample.whole(view, counts.index[counts >= 20]), [])
        if origin.year not in growth.PANDEMIC:
            named |= {(x, str(origin)) for found in growth.findings(data) for x in found.countries}
    assert named <= {
        ("Ireland", "2015Q1"),
        ("Egypt, Arab Rep.", "2011Q1"),
        ("Bosnia and Herzegovina", "2008Q1"),
    }
