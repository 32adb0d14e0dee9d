"""Chains that carry over between origins: their forecasts, their record, and resuming them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgar as bg
from bayesgar.models.bayes.model import prepared, with_learned
from tests.models.bayes.toys import Autoregressive, Level
from tests.support import made_up, made_up_vintages

pytestmark = pytest.mark.filterwarnings("ignore::bayesgar.DataWarning")
GROWTH = made_up(periods=60, countries=("A", "B"), seed=3)[0].clip(-1, 2)
FIRST = GROWTH.index[45]


class Slow(Level):
    persistence = (0.5, 0.95)


class Stuck(Level):
    persistence = (0.5, 1.0)


def run(model=None, growth=GROWTH, **options):
    options = {"first_origin": FIRST, "horizon": 1, "levels": 0.05, "jobs": 1} | options
    return bg.backtest(model or Level(), bg.Panel(growth), **options)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.forecasts, other.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(one.origins, other.origins, check_exact=True)


@pytest.fixture(scope="module")
def whole():
    return run()


def test_carried_chains_give_the_exact_forecast_within_the_error_that_they_record(whole):
    rows = whole.forecasts.merge(whole.origins[["origin", "forecast_mcse"]])
    last = [GROWTH.loc[pd.Period(x.origin), x.country] for x in rows.itertuples()]
    scores = (stats.norm(last, 2**0.5).cdf(rows["gar"]) - 0.05) / rows["forecast_mcse"]
    assert abs(scores).max() < 3 and 0.4 < np.sqrt(np.mean(scores**2)) < 1.3


def test_chains_start_afresh_only_at_the_head_of_each_block(whole):
    record = whole.origins
    assert list(record.index[record["chains"] == "fresh"]) == [0, 12]
    assert set(record["sweeps"][record["chains"] == "carried"]) == {4 * (8 + 100)}
    assert record["converged"].all() and record["unconverged"].isna().all()
    assert (record["status"] == "fitted").all() and (record["ess"] < 400).all()


def test_a_surprise_a_failure_or_a_new_country_starts_them_afresh():
    growth = GROWTH.assign(C=GROWTH["A"].iloc[53:])
    growth.iloc[47, 0], growth.iloc[50, 1] = -15, np.nan
    with pytest.warns(bg.BayesgarWarning, match="failed"):
        record = run(growth=growth, last_origin=FIRST + 8).origins
    assert list(record.index[record["status"] == "failed"]) == [5]
    assert list(record.index[record["chains"].isin(["fresh"])]) == [0, 2, 6, 8]


def test_chains_run_longer_until_the_forecast_is_precise():
    record = run(Slow(), last_origin=FIRST + 2).origins
    assert (record["sweeps"] > 800).all() and record["converged"].all()
    assert (record["forecast_mcse"] < 0.015).all() and (record["forecast_rhat"] < 1.1).all()


def test_a_country_that_never_settles_is_named_and_does_not_condemn_the_other(tmp_path):
    with pytest.warns(bg.ConvergenceWarning, match="carried chains.*\n.*Countries affected: B"):
        record = run(Stuck(), last_origin=FIRST + 1, out=tmp_path).origins
    assert list(record["unconverged"]) == ["B", "B"] and not record["converged"].any()
    assert list(bg.score(tmp_path).origins["forecast_rhat"] > 1.1) == [True, True]


def test_no_origin_sees_what_came_later(whole):
    changed = GROWTH.copy()
    changed.iloc[50:] -= 0.5
    other = run(growth=changed, last_origin=FIRST + 6).forecasts.set_index(["country", "origin"])
    same = other["gar"] == whole.forecasts.set_index(["country", "origin"])["gar"][other.index]
    assert list(same["A"]) == [True] * 5 + [False] * 2


def test_stopping_within_a_block_or_losing_a_piece_changes_no_number(whole, tmp_path):
    run(last_origin=FIRST + 4, out=tmp_path)
    pieces = sorted((tmp_path / "pieces").glob("*.npz"))
    for lost in pieces[0], pieces[2]:
        lost.unlink()
    written = pieces[3].stat().st_mtime_ns
    assert_same(run(out=tmp_path), whole)
    assert pieces[3].stat().st_mtime_ns == written


def test_a_failure_of_the_moment_leaves_no_trace(whole, tmp_path, monkeypatch):
    def estimates(self):
        if self.inputs.task.panel.origin == FIRST + 2:
            raise MemoryError
        return bg.Chains.estimates(self)

    with monkeypatch.context() as patch, pytest.warns(bg.BayesgarWarning, match="failed"):
        patch.setattr(Autoregressive, "estimates", estimates)
        run(last_origin=FIRST + 4, out=tmp_path)
    assert_same(run(out=tmp_path), whole)


@pytest.mark.slow
def test_neither_workers_nor_a_cluster_change_a_number(whole):
    assert_same(run(jobs=2), whole)
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, dashboard_address=None, n_workers=2) as client:
        assert_same(run(client=client), whole)


@pytest.mark.parametrize("options", [{"full_fits": True}, {"draws": 500}, {"tune": 60}])
def test_full_fits_are_those_of_the_model_alone(options):
    result = run(last_origin=FIRST + 1, **options)
    assert result.origins["chains"].isna().all() and (result.origins["ess"] > 400).all()
    seed = np.random.SeedSequence(0, spawn_key=((FIRST + 1).year, (FIRST + 1).month))
    alone = Level().fit(bg.Panel(GROWTH[: FIRST + 1]), 1, seed=int(seed.generate_state(1)[0]))
    assert list(result.forecasts["gar"][2:]) == list(alone.forecast().gar(0.05).iloc[0])


def test_a_folder_goes_on_as_it_began(tmp_path):
    run(last_origin=FIRST, full_fits=True, out=tmp_path)
    assert_same(
        run(last_origin=FIRST + 1, out=tmp_path), run(last_origin=FIRST + 1, full_fits=True)
    )
    run(last_origin=FIRST, out=tmp_path, overwrite=True)
    with pytest.raises(bg.OptionError, match="carried chains, not full fits"):
        run(last_origin=FIRST, full_fits=True, out=tmp_path)


def test_a_subclass_that_sets_its_own_length_gets_it():
    class Own(Level):
        def estimate(self, task, sampling):
            return super().estimate(task, replace(sampling, draws=600))

    record = run(Own(), last_origin=FIRST).origins
    assert record["chains"].isna().all() and (record["ess"] > 1000).all()


def test_a_cluster_whose_members_change_starts_afresh():
    model, sampling = bg.GARCH(estimator="bayes", pooling="country"), bg.Sampling(draws=10)
    task = bg.Task(bg.Panel(GROWTH), (1,), "period", 0)
    [inputs] = prepared(model, with_learned(model, task))
    (first, _), (same, other) = (model.chains(inputs, sampling) for _ in range(2))
    for run in same, other:
        run.resume(first)
    assert same.is_resumed and not other.is_resumed


def test_a_subclass_with_its_own_fit_is_fitted_by_it():
    class Own(Level):
        def fit(self, panel, horizon, **options):
            return super().fit(panel, horizon, **options | {"chains": 5})

    assert run(Own(), last_origin=FIRST).origins["chains"].isna().all()


def test_a_pool_carries_the_chains_of_each_member(whole):
    pool = bg.Pool(models=[Level(), Level(), "historical"], weights=[1, 1, 0])
    result = run(pool, last_origin=FIRST + 1)
    assert list(result.origins["chains"]) == ["fresh", "carried"]
    np.testing.assert_allclose(result.forecasts["gar"], whole.forecasts["gar"][:4], atol=0.01)


def _year_on_year(growth):
    return bg.Panel(growth.rolling(4).sum().dropna(), units="percent change on a year earlier")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        (bg.FactorSV(), bg.Panel(GROWTH), {"window": 40}),
        (bg.FactorSV(), _year_on_year(GROWTH), {}),
        (bg.FactorSV(mean=["fci"]), made_up_vintages(), {"days": 62, "first_origin": "2002Q1"}),
        (bg.GARCH(estimator="bayes"), bg.Panel(GROWTH), {}),
    ],
    ids=["rolling", "yoy", "nowcast", "garch"],
)
@pytest.mark.filterwarnings("ignore::bayesgar.ConvergenceWarning")
def test_the_samplers_carried_chains_forecast_as_full_fits_do(model, data, options):
    first = pd.Period(options.pop("first_origin", FIRST))
    options |= {"last_origin": first + 3, "horizon": 2, "levels": [0.025, 0.05, 0.085], "jobs": 1}
    carried = bg.backtest(model, data, first_origin=first, **options)
    full = bg.backtest(model, data, first_origin=first + 3, draws=250, **options)
    assert carried.origins["chains"].iloc[-1] == "carried" and carried.origins["converged"].all()
    low, _, high = full.forecasts["gar"].to_numpy().reshape(-1, 3).T
    gar = carried.forecasts["gar"].to_numpy().reshape(-1, 3)[-len(low) :, 1]
    assert ((low < gar) & (gar < high)).all()
