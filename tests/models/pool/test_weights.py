import itertools

import numpy as np
import pytest

import bayesgar as bg
from bayesgar.evaluation import tick_loss
from bayesgar.models.pool.weights import lowest_tick_loss
from tests.models.pool.toys import Normal, NormalFit, normal_panel
from tests.support import made_up_panel

PANEL = made_up_panel()


def learning(*models, **options):
    return bg.Pool(models=models, weights="learned", **options)


def test_the_linear_programme_finds_what_a_grid_search_does():
    rng = np.random.default_rng(0)
    errors, levels = rng.normal([1, 2, 0.5], 1, (300, 3)), rng.choice([0.05, 0.25], 300)

    def loss(weights):
        return sum(tick_loss(errors[levels == x] @ weights, 0, x).sum() for x in (0.05, 0.25))

    pairs = itertools.combinations_with_replacement(np.linspace(0, 1, 41), 2)
    best = min((np.diff([0, *pair, 1]) for pair in pairs), key=loss)
    found = lowest_tick_loss(errors, levels)
    assert loss(found) <= loss(best)
    np.testing.assert_allclose(found, best, atol=0.04)
    np.testing.assert_allclose(lowest_tick_loss(errors * 1e-9, levels), found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sds", "best"), [((1, 3), [1, 0]), ((0.2, 1), [0, 1]), ((0.5, 2.5), [0.75, 0.25])]
)
def test_weights_find_the_true_model_or_the_true_blend(sds, best):
    pool = learning(*(Normal(sd=sd) for sd in sds), shrinkage=0, origins=20)
    weights = pool.fit(normal_panel(countries=400), 1).weights
    assert list(weights) == ["normal", "normal-2"]
    np.testing.assert_allclose(weights.loc[1], best, atol=0.05)


def test_weights_find_the_model_with_the_predictor_that_matters():
    panel = made_up_panel(periods=120)
    growth = panel.growth + 2 * panel.known("fci").shift(1)
    pool = learning("historical", bg.Quantile(predictors=["fci"], lags=0), origins=16, shrinkage=0)
    weights = pool.fit(bg.Panel(growth, panel.predictors), 1).weights
    assert weights.loc[1, "quantile"] > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("aggregation", ["period", "average"])
def test_the_record_is_that_of_a_backtest_over_the_known_outcomes(aggregation):
    models = [bg.Historical(), bg.Quantile(predictors=["fci"])]
    design = {"aggregation": aggregation, "horizon": [3]}
    pool = learning(*models, origins=8, refit_every=3, scored_levels=[0.1], shrinkage=2)
    table = pool.fit(PANEL, **design).weight_table()
    rows = bg.backtest(
        models, PANEL, first_origin=PANEL.origin - 8, refit_every=3, levels=0.1, jobs=1, **design
    ).forecasts.dropna(subset="actual")
    errors = np.column_stack([x["actual"] - x["gar"] for _, x in rows.groupby("model")])
    assert list(table["origins"]) == [rows["origin"].nunique()] * 2 == [6, 6]
    np.testing.assert_allclose(table["tick_loss"], tick_loss(errors, 0, 0.1).mean(axis=0))
    best = lowest_tick_loss(errors, np.full(len(errors), 0.1))
    np.testing.assert_allclose(table["weight"], 0.75 * best + 0.25 * 0.5)


@pytest.mark.filterwarnings("ignore:The band has collapsed")
def test_a_member_that_fits_its_sample_perfectly_earns_nothing_by_it():
    seen = []

    class Peeking(NormalFit):
        """It would forecast the next period exactly, if it were ever shown."""

        def update(self, panel):
            return Peeking(self.model, panel, self.horizons, self.aggregation)

        def forecast(self):
            seen.append((self.panel.origin, self.panel.predictors["fci"].index[-1]))
            return super().forecast()

    class Memoriser(Normal):
        def fit(self, panel, horizon, aggregation, seed):
            return Peeking(self, panel, horizon, aggregation)

    panel = bg.Panel(PANEL.growth, PANEL.predictors, predictor_lags={"fci": 2})
    pool = learning(Memoriser(slope=1, sd=0.01), "historical", origins=20, refit_every=7)
    assert pool.fit(panel, 1).weights.loc[1, "historical"] > 0.7
    *past, checked = seen  # the last is the pool's own forecast, made for its checks
    assert past == [(origin, origin - 2) for origin in PANEL.periods[-21:-1]]
    assert checked[0] == panel.origin


@pytest.mark.slow
def test_only_outcomes_known_at_the_origin_enter_the_weights():
    origin = PANEL.periods[55]
    pool = learning(Normal(mean=0.6, sd=0.4), Normal(mean=0.6, sd=1.5), "historical", origins=10)

    def record(changed):
        growth, predictor = PANEL.growth, PANEL.predictors["fci"]
        growth.loc[changed:] -= 3
        result = bg.backtest(
            pool,
            bg.Panel(growth, {"fci": predictor}),
            first_origin=origin,
            last_origin=origin,
            jobs=1,
        )
        weights = pool.fit(bg.Panel(growth).until(origin), 4).weight_table()
        return result.forecasts["gar"], weights

    untouched, after, at = record(PANEL.origin + 1), record(origin + 1), record(origin)
    assert list(untouched[1]["origins"].unique()) == [10, 9, 8, 7]
    assert all(x.equals(y) for x, y in zip(untouched, after, strict=True))
    assert not np.allclose(at[1]["weight"], untouched[1]["weight"])


def test_excluded_outcomes_do_not_count():
    growth, span = PANEL.growth, str(PANEL.origin - 4)
    growth.loc[span] = -30
    pool = learning(Normal(slope=0.5), "historical", origins=10)
    calm, wild = (pool.fit(x.exclude(span), 1).weight_table() for x in (PANEL, bg.Panel(growth)))
    assert calm.equals(wild)
    assert calm["origins"][0] == 8


def test_weights_stay_with_an_update_and_do_not_depend_on_other_horizons():
    pool = learning("historical", "quantile", origins=6)
    early = pool.fit(PANEL.until(PANEL.origin - 2), 2)
    assert early.update(PANEL).weights.equals(early.weights)
    assert pool.fit(early.panel, [2]).weights.equals(early.weights.loc[[2]])


def test_with_nothing_to_learn_from_weights_are_equal_and_say_so():
    with pytest.warns(bg.DataWarning, match="weights are equal at horizon 3, 4"):
        fit = learning("historical", Normal(), origins=2).fit(PANEL.until(PANEL.periods[15]), 4)
    assert fit.weights.loc[4].tolist() == [0.5, 0.5]


def test_past_fits_that_did_not_converge_are_reported():
    with pytest.warns(bg.ConvergenceWarning) as caught:
        learning("historical", "sv", origins=2).fit(PANEL, 1, chains=2, draws=20, tune=20)
    final, past = (str(each.message) for each in caught)
    assert final.startswith("In the pool's sv: The chains have not converged")
    assert "past fits that had not converged, for sv" in past
