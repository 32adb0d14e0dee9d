"""Models of a user's own: under today's names and the former ones, registered, and saved."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgar as bg
from bayesgar.models import registry, sampling
from bayesgar.models.base import Model
from bayesgar.models.fit import Fit
from bayesgar.models.options import option
from bayesgar.models.priors import Priors
from bayesgar.models.sample import FEWEST_OBSERVATIONS, too_short, usable_countries
from tests.support import made_up_panel

PANEL = made_up_panel()
STORED = Path(__file__).parent.parent / "stored"


@dataclass(frozen=True, kw_only=True)
class Former(Model):
    """As the first manual taught it."""

    name: ClassVar[str] = "former"
    method: ClassVar[str] = "direct"
    _natural_places: ClassVar[tuple[str, ...]] = ("predictors",)
    _links_countries: ClassVar[bool] = True

    predictors: tuple[str, ...] = option((), "each raises growth one for one")
    spread: float = option(1.0, "of the shocks")

    def _predictor_places(self):
        return {"the mean": self.predictors}

    def _estimate(self, task, sampling):
        growth = task.panel.estimation_growth
        countries = usable_countries(
            task.panel, lambda x: too_short(x, growth[x].count(), FEWEST_OBSERVATIONS)
        )
        mean = xr.Dataset({"mean": ("country", growth[countries].mean())}, {"country": countries})
        return self._restore(task, {"moments": mean})

    def _restore(self, task, estimates):
        return FormerFit(self, task, estimates)


class FormerFit(Fit):
    def forecast(self):
        return self._shifted({})

    def _shifted(self, shifts):
        mean = self._estimates["moments"]["mean"]
        shocks = self._task.rng("forecast").normal(size=(4000, len(self.horizons), 1))
        draws = mean.values + sum(x[0] for x in shifts.values()) + self._model.spread * shocks
        labels = {"horizons": self.horizons, "countries": list(mean["country"].values)}
        return self._describe(
            bg.Forecast.from_draws(draws, origin=self.panel.origin, joint_over="country", **labels)
        )

    def _updated(self, task):
        return FormerFit(self.model, task, self._estimates)

    def _details(self, levels):
        return super()._details(levels) | {"levels": pd.DataFrame({"level": levels})}

    def _findings(self, forecast, levels):
        self.checked = True
        return super()._findings(forecast, levels)


class Plain:
    def fit(self, panel, horizon, aggregation, seed):
        quantiles = np.array([-1.0, 0, 1])[:, None, None] * np.ones((horizon, len(panel.countries)))
        labels = {"origin": panel.origin, "levels": [0.05, 0.5, 0.95], "countries": panel.countries}
        self.result = bg.Forecast.from_quantiles(quantiles, **labels)
        return self

    def forecast(self):
        return self.result


@pytest.fixture(autouse=True)
def nothing_registered(monkeypatch):
    monkeypatch.setattr(registry, "REGISTERED", {})


def test_the_hooks_and_imports_that_the_manual_taught_keep_working():
    model = Former.from_options({}, ["fci"])
    assert (model.predictors, model.links_countries) == (("fci",), True)
    fit = model.fit(PANEL.until(PANEL.origin - 2), 2).update(PANEL)
    assert fit.checked and fit.forecast().model == "former"
    assert list(fit.details((0.05,))) == ["levels"]
    scenario = fit.scenario({"fci": 0.25})
    np.testing.assert_allclose(scenario.forecast.gar() - scenario.baseline.gar(), 0.25)
    assert (Model, Fit, option, Priors) == (bg.Model, bg.Fit, bg.option, bg.Priors)
    assert sampling.Chains is bg.Chains


def test_a_former_hook_reaches_the_parents_through_super():
    class Counted(bg.Historical):
        calls: ClassVar[list] = []

        def _estimate(self, task, sampling):
            self.calls.append(task.seed)
            return super()._estimate(task, sampling)

    assert (
        Counted()
        .fit(PANEL, seed=3)
        .forecast()
        .gar()
        .equals(bg.Historical().fit(PANEL).forecast().gar())
    )
    assert Counted.calls == [3]


def test_former_hooks_are_found_in_a_mixin_and_a_helper_is_not_taken_for_one():
    class Hooks:
        def _details(self, levels):
            return {"mine": levels}

    class Mixed(Hooks, FormerFit):
        def _sample(self, count): ...

    fit = Former().fit(PANEL)
    mixed = Mixed(fit.model, fit.task, fit.estimates)
    assert mixed.details((0.1,)) == {"mine": (0.1,)}
    assert mixed.forecast().gar().equals(fit.forecast().gar())


def test_chains_under_their_former_hooks_are_run():
    class Ones(sampling.Chains):
        def posterior(self): ...

        def _kept(self):
            return []

        def _warm_up(self, number):
            yield done.append(("warm", number)) or 1

        def _record(self, number, first):
            yield done.append(("kept", number)) or 1

    done, how = [], sampling.Sampling(chains=1, draws=10, progress=False)
    sampling.run_until_converged("ones", [Ones(how, warm_up=1, thin=1)], how)
    assert done == [("warm", 0), ("kept", 0)]


def test_a_registered_class_joins_pools_and_opens_whole(tmp_path):
    assert bg.register(Former) is Former
    assert bg.Pool(models=["former", "historical"]).models[0] == Former()
    fit = Former(predictors=["fci"], spread=1 / 3).fit(PANEL, 2)
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.drivers().to_frame().equals(fit.drivers().to_frame())


@pytest.mark.parametrize(
    ("model", "name", "cause"),
    [
        (Former, "sv", "name of a built-in model"),
        (Former, "a.py:b", "cannot name a model"),
        (3, "three", "cannot be registered"),
        (Plain, None, "is a class"),
    ],
)
def test_what_cannot_be_registered_is_refused(model, name, cause):
    with pytest.raises(bg.OptionError, match=cause):
        bg.register(model, name)


@pytest.mark.slow
def test_a_fit_opens_without_its_code_and_says_what_needs_it(tmp_path):
    fit = Former(predictors=["fci"]).fit(PANEL, 2)
    fit.save(tmp_path / "fit.nc")
    bg.load(tmp_path / "fit.nc").save(tmp_path / "again.nc")
    loaded = bg.load(tmp_path / "again.nc")
    assert loaded.forecast().to_frame().equals(fit.forecast().to_frame())
    assert loaded.forecast().joint_gar().equals(fit.forecast().joint_gar())
    assert repr(loaded) == repr(fit)
    for needs_code in (
        loaded.drivers,
        lambda: loaded.update(PANEL),
        lambda: loaded.model.fit(PANEL),
    ):
        with pytest.raises(bg.OptionError, match=r"load\(path, model="):
            needs_code()
    assert type(bg.load(tmp_path / "again.nc", model=fit.model)) is FormerFit
    for other in (Former(predictors=["fci"], spread=2), Former(), bg.Historical()):
        with pytest.raises(bg.OptionError, match="not of the model that was given"):
            bg.load(tmp_path / "again.nc", model=other)


def test_a_pool_of_users_models_with_indices_is_saved(tmp_path):
    pool = bg.Pool(models=[Plain(), Former(), "historical"]).with_indices(bg.Index("i", ["fci"]))
    fit = pool.fit(PANEL, 2)
    assert isinstance(fit.members["Plain"], Plain)
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.forecast().to_frame().equals(fit.forecast().to_frame())
    assert list(loaded.members) == ["Plain", "former", "historical"]


def test_a_stored_fit_of_a_users_model_opens_as_it_was():
    fit = bg.load(STORED / "own-format-3.nc")
    expected = pd.read_csv(STORED / "own-format-3.csv")
    pd.testing.assert_frame_equal(fit.forecast().to_frame([0.05, 0.5], interval=0.9), expected)
    assert list(fit.summary()["parameter"]) == ["mean", "sd"]
