import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesgar as bg
from bayesgar.backtesting import fingerprints
from bayesgar.backtesting.entrants import Entrant
from bayesgar.cli import shared
from bayesgar.cli.indices import parse_indices
from bayesgar.jobs import building
from tests.models.indices.support import NAMES, fitted, tables, values
from tests.support import quick_fit

GROWTH, PREDICTORS = tables(70)
PANEL = bg.Panel(GROWTH, PREDICTORS)
INDEX, PLS = bg.Index("x", NAMES), bg.Index("x", NAMES, method="pls", horizon=2)
WORLD = bg.Index("world", ["growth"])
STORED = Path(__file__).parent / "stored"  # never regenerate: it stands for users' files


def build_model(name, settings, panel, quiet, flags):
    say = partial(shared.note, quiet=quiet)
    indices = parse_indices(flags, panel)
    return building.build_model(name, settings, panel.predictor_lags, indices, say)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "placed"),
    [
        (bg.Quantile(predictors=["a"]), bg.Quantile(predictors=["a", "x"])),
        (bg.SkewSV(), bg.SkewSV(skew=["x"])),
        (bg.SkewSV(mean=["x"]), bg.SkewSV(mean=["x"])),
        (bg.MSAR(estimator="em"), bg.MSAR(estimator="em", predictors=["x"])),
    ],
)
def test_the_fit_is_the_models_own_on_the_index_and_is_saved(model, placed, tmp_path):
    fit = quick_fit(model.with_indices(INDEX), PANEL)
    index = pd.DataFrame({country: values(fit, country) for country in PANEL.countries})
    alone = quick_fit(placed, bg.Panel(GROWTH, PREDICTORS | {"x": index}))
    fit.save(tmp_path / "fit.nc")
    for each in (fit, bg.load(tmp_path / "fit.nc")):
        assert each.model == pickle.loads(pickle.dumps(placed.with_indices(INDEX)))
        assert each.forecast().to_frame().equals(alone.forecast().to_frame())
        assert (repr(each), each.converged) == (repr(alone), alone.converged)
        assert list(each.panel.predictors) == NAMES
        assert each.loadings().equals(fit.loadings())


def test_the_released_format_opens():
    fit = bg.load(STORED / "format-2.nc")
    expected = pd.read_csv(STORED / "format-2.csv")
    pd.testing.assert_frame_equal(fit.forecast().to_frame([0.05, 0.5]), expected, atol=1e-5)
    assert fit.model == bg.Quantile().with_indices(PLS, WORLD)
    later = fit.update(PANEL.until(fit.panel.origin + 1))
    assert later.forecast().gar().notna().all(axis=None)


def test_an_update_keeps_the_loadings_and_the_past_index():
    early = bg.Quantile().with_indices(PLS).fit(PANEL.until(PANEL.origin - 9), 1)
    late = early.update(PANEL)
    assert late.loadings().equals(early.loadings())
    np.testing.assert_allclose(values(late).iloc[:-9], values(early))
    assert values(late).index[-1] == late.forecast().origin == PANEL.origin
    assert not np.allclose(values(late), values(late.model.fit(PANEL, 1)))


@pytest.mark.slow
@pytest.mark.parametrize("lag", [-1, 2])
@pytest.mark.filterwarnings("ignore:(?s).*A predictor has a wild value")
def test_a_backtest_does_not_see_past_its_origins(lag):
    last, model = PANEL.periods[51], bg.Quantile().with_indices(PLS, WORLD)

    def run(since):
        growth, predictors = tables(70)
        growth.loc[since:] -= 5
        predictors["b"].loc[since - lag :] *= -9
        panel = bg.Panel(growth, predictors, predictor_lags={"b": lag})
        design = {"first_origin": last - 1, "last_origin": last, "refit_every": 2}
        return bg.backtest(model, panel, horizon=1, levels=0.05, jobs=1, **design)

    untouched, after, at = run(PANEL.origin + 9), run(last + 1), run(last)
    assert list(after.origins["status"]) == ["fitted", "updated"]
    assert set(after.forecasts["model"]) == {"quantile"}
    assert after.forecasts["gar"].equals(untouched.forecasts["gar"])
    assert not at.forecasts["gar"].equals(untouched.forecasts["gar"])


def test_units_and_excluded_growth_do_not_matter():
    growth = GROWTH / 100
    growth.loc["1958Q2":"1958Q4"] = -0.3
    other = bg.Panel(growth, PREDICTORS | {"a": 1000 * PREDICTORS["a"] + 50})
    model = bg.Quantile().with_indices(PLS, WORLD)
    calm, wild = (model.fit(x.exclude("1958Q2:1958Q4"), 2).forecast().gar() for x in (PANEL, other))
    np.testing.assert_allclose(100 * wild, calm)


@pytest.mark.filterwarnings("ignore:The latest value of the index")
@pytest.mark.parametrize("scope", ["country", "global"])
def test_a_shift_is_an_update_with_the_predictors_moved(scope):
    predictors = {"a": PREDICTORS["a"], "b": PREDICTORS["b"]["A"], "c": PREDICTORS["c"].iloc[:-1]}
    model = bg.Quantile(predictors=["a"]).with_indices(bg.Index("x", NAMES, scope=scope))
    fit = model.fit(bg.Panel(GROWTH, predictors), 2)
    shifts = {"a": np.array([[1.0, -0.5]]), "b": np.full((1, 2), 4.0), "c": np.ones((1, 2))}
    moved = {name: table.copy() for name, table in predictors.items()}
    moved["a"].iloc[-1] += [1, -0.5]
    moved["b"].iloc[-1] += 4
    expected = fit.update(bg.Panel(GROWTH, moved)).forecast().gar()
    np.testing.assert_allclose(fit.shifted(shifts).gar(), expected)
    assert not np.allclose(expected, fit.forecast().gar())
    assert fit.shifted({"b": np.zeros((1, 2))}).gar().equals(fit.forecast().gar())
    assert {x for names in model.predictor_places().values() for x in names} == set(NAMES)


def test_series_that_cannot_be_used_are_named():
    short = PREDICTORS | {"b": PREDICTORS["b"].iloc[-5:], "c": PREDICTORS["c"].assign(B=1.0)}
    with pytest.warns(bg.DataWarning, match=r"leaves out .*: b \(A, B\); c \(B\)"):
        fit = fitted(INDEX, GROWTH, short)
    assert list(fit.loadings()["predictor"]) == ["a", "c", "a"]
    with pytest.warns(bg.DataWarning, match=r"latest value of the index x lacks c \(A, B\)"):
        fitted(INDEX, GROWTH, PREDICTORS | {"c": PREDICTORS["c"].iloc[:-1]})
    with pytest.raises(bg.DataError, match="Every series of the index x is constant"):
        fitted(bg.Index("x", ["b"]), GROWTH, short)


def test_in_a_pool_each_member_estimates_the_index():
    pool = bg.Pool(models=["historical", "quantile"]).with_indices(PLS)
    assert pool.models == (bg.Historical(), bg.Quantile().with_indices(PLS))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesgar.errors.ConvergenceWarning")
def test_a_posterior_of_your_own_gives_a_fit():
    import pymc as pm

    model, panel = bg.SV(lags=0).with_indices(INDEX), PANEL.select(countries="A")
    with model.to_pymc(panel):
        options = {"nuts_sampler": "nutpie", "random_seed": 0, "progressbar": False}
        idata = pm.sample(40, tune=60, chains=2, cores=1, **options)
    fit = model.from_posterior(idata, panel)
    assert fit.loadings().equals(fitted(INDEX, panel.growth, panel.predictors).loadings())
    assert fit.summary().set_index("parameter").loc["mean_coefficient[A, x]", "q95"] < 0


def test_drivers_are_the_panels_own_predictors():
    fit = bg.Quantile().with_indices(INDEX).fit(PANEL.select(countries="A"), 1)
    parts, rows = fit.drivers().to_frame().set_index("part"), fit.loadings()
    slope = fit.coefficients(0.05, draws=0).set_index("term").loc["x", "estimate"]
    latest = np.array([PREDICTORS[name]["A"].iloc[-1] for name in NAMES])
    expected = slope * rows["loading"] * (latest - rows["mean"]) / rows["sd"]
    np.testing.assert_allclose(parts.loc[NAMES, "contribution"], expected)
    assert (parts.loc[NAMES, "lower"] < parts.loc[NAMES, "upper"]).all()


def test_different_indices_have_different_fingerprints():
    indices = [INDEX, PLS, bg.Index("x", NAMES[:2]), bg.Index("x", NAMES, scope="global")]
    models = [x.with_indices(index) for x in (bg.SV(), bg.Quantile()) for index in indices]
    models += [bg.Quantile(predictors=["x"]), bg.Quantile(lags=2).with_indices(INDEX)]
    prints = [str(fingerprints.of_model(Entrant("m", model, {}))) for model in models]
    assert len(set(prints)) == len(models)
    assert not any(fingerprints.UNREADABLE in text for text in prints)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: bg.Index("growth", NAMES), "cannot name an index"),
        (lambda: bg.Index("x", []), "Give a list"),
        (lambda: bg.Index("x", "a,a"), "twice"),
        (lambda: bg.Index("x", NAMES, method="ica"), "Unknown index method"),
        (lambda: bg.Index("x", NAMES, scope="world"), "Unknown index scope"),
        (lambda: bg.Index("x", NAMES, horizon=4), "has no horizon"),
        (lambda: bg.SV().with_indices([INDEX]), "one Index or more"),
        (lambda: bg.SV().with_indices(INDEX).with_indices(PLS), "Two indices are called x"),
        (lambda: bg.SV().with_indices(INDEX, bg.Index("y", "x,a")), "name of an index"),
        (lambda: bg.Historical().with_indices(INDEX), "takes no predictors"),
        (lambda: fitted(bg.Index("c", "a,b"), GROWTH, PREDICTORS), "both an index and a"),
        (lambda: fitted(bg.Index("x", "a,d"), GROWTH, PREDICTORS), "Unknown predictor 'd'"),
        (lambda: build_model("sv", {}, PANEL, True, ["x=a,d"]), "Add --predictor d"),
        (lambda: build_model("sv", {}, PANEL, True, ["x.method=pls"]), "is for no index"),
        (lambda: build_model("sv", {}, PANEL, True, ["x=a", "x.kind=1"]), "Unknown index option"),
        (lambda: build_model("sv", {}, PANEL, True, ["x=a", "x.horizon=z"]), "whole number"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(bg.OptionError, match=cause):
        make()


def test_on_the_command_line_an_index_replaces_its_predictors(capsys):
    flags = ["x=a,b", "x.method=pls", "x.horizon=2", "world=growth"]
    indices = bg.Index("x", ["a", "b"], method="pls", horizon=2), WORLD
    expected = bg.Quantile(predictors=["c"]).with_indices(*indices)
    assert build_model("quantile", {}, PANEL, False, flags) == expected
    assert "quantile uses c, x, world in the regression" in capsys.readouterr().err
    assert build_model("historical", {}, PANEL, False, flags) == bg.Historical()
    assert "ignores c, x, world" in capsys.readouterr().err
    pool = build_model("pool", {"models": "quantile,sv", "sv.mean": "x"}, PANEL, True, flags)
    assert pool.models == (expected, bg.SV().with_indices(indices[0]))


def test_the_chart_shows_the_loadings_and_keeps_names_as_text():
    predictors = {"$x_{": PREDICTORS["a"], "b": PREDICTORS["b"]}
    model = bg.Quantile().with_indices(bg.Index("<i>$y_{$", list(predictors)), WORLD)
    fit = model.fit(bg.Panel(GROWTH, predictors), 1)
    ax = fit.plot_loadings(country="B", ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    rows = fit.loadings().query("country == 'B' or scope == 'global'")
    assert sorted(bar.get_width() for bar in ax.patches) == sorted(rows["loading"])
    assert len(fit.plot_loadings("world", ax=Figure().add_subplot()).patches) == 2
    with pytest.raises(bg.OptionError, match="Name one"):
        fit.plot_loadings()
