import numpy as np
import pytest

import bayesgar as bg
from bayesgar.report import densities, stress
from bayesgar.report.blocks import Charts, Table, Text
from bayesgar.report.outlook import Outlook

pytestmark = pytest.mark.slow


def made(countries=1, origin="2019Q4", **options):
    draws = np.random.default_rng(0).normal(size=(2000, 3, countries))
    usual = {"joint_over": "horizon", "countries": [f"<c{i}>" for i in range(countries)]}
    return bg.Forecast.from_draws(draws, origin=origin, **usual | options)


def parts(module, exhibit, forecast):
    blocks = list(module.blocks("", exhibit, Outlook(forecast, forecast.target.level, None)))
    assert [type(x) for x in blocks] == [Text, Charts, Table, Text]
    return blocks[0].text, blocks[2], blocks[3].text


def test_the_stress_section_leads_with_the_paths_severity():
    forecast = made(units="percent on the previous quarter")
    lead, table, _ = parts(stress, forecast.stress({1: -1.0, 2: -9.0}), forecast)
    assert "growth of −9.00% in 2020Q2: the chance of that or lower is under 1 in 500" in lead
    assert "comes to −9.91%" in lead
    assert table.rows[1][3:] == ["−9.00", "under 0.2%*", "under 1 in 500"]
    assert "fewer than 10 draws" in table.note


@pytest.mark.parametrize(("joint_over", "columns"), [("horizon", 5), ((), 4)])
def test_many_countries_get_a_row_each(joint_over, columns):
    target = bg.Target("unemployment", "upper", transform="difference")
    forecast = made(24, "2019-12", joint_over=joint_over, target=target, units="points")
    lead, table, note = parts(stress, forecast.stress({1: 1.0, 2: 0.5, 3: -1.0}), forecast)
    assert (len(table.rows), len(table.headers)) == (24, columns)
    assert "or higher" in lead and "growth" not in lead + table.caption + note
    assert ("Use an iterated model" in table.note) == (not joint_over)


def test_the_densities_section_gives_each_forecasts_own_figures():
    target = bg.Target("inflation", "upper", 1)
    now, then = (made(3, origin, target=target) for origin in ("2019", "2008"))
    lead, table, _ = parts(densities, bg.densities({"now": now, "then": then}), now)
    assert "5% chance that inflation rises above" in lead and "for “then”" in lead
    assert table.headers[3:] == ["95% quantile", "Median", "Chance above 1"]
    country, label, year, gar, _, chance = table.rows[0]
    assert (label, year, gar) == ("now", "2020", f"{now.gar().at[1, country]:.2f}")
    assert chance == f"{now.prob_above().at[1, country]:.0%}"
