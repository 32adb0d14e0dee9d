"""Fits that were saved before a model gained options, or changed its numbers."""

import json
from pathlib import Path

import h5py
import pytest
from pandas.testing import assert_frame_equal

import bayesgar as bg
from bayesgar.models import historical
from tests.backtesting.releases import first, second, third, with_more_options
from tests.support import made_up_panel

PANEL = made_up_panel()
EARLIER = PANEL.until(PANEL.origin - 1)


@pytest.fixture
def release(monkeypatch):
    """Makes a release's class the registered one."""
    kinds = {x: x() for x in (first, with_more_options, second, third)}

    def install(which):
        monkeypatch.setattr(historical, "Historical", kinds[which])
        return kinds[which]

    return install


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("later", [with_more_options, second, third])
def test_a_missing_option_means_the_value_that_it_had(later, release, path):
    fit = release(first)(priors={"size": 7}).fit(PANEL)
    fit.save(path)
    kind, loaded = release(later), bg.load(path)
    assert loaded.model == kind(lags=0, priors={"size": 7, "tail": 0})
    assert_frame_equal(loaded.forecast().to_frame(), fit.forecast().to_frame())


def test_a_missing_group_means_the_values_that_it_had(release, path):
    bg.Historical().fit(PANEL).save(path)
    kind = release(third)
    assert bg.load(path).model == kind(lags=0, priors={"size": 1, "tail": 0})


def test_a_fit_keeps_its_version_until_it_is_estimated_again(release, path):
    release(second)().fit(EARLIER).save(path)
    release(third)
    bg.load(path).update(PANEL).save(path)
    loaded = bg.load(path)
    assert (loaded.version, loaded.model.version, loaded.model.fit(PANEL).version) == (2, 3, 3)


@pytest.mark.slow
def test_members_and_indexed_models_have_their_own(release, path, monkeypatch):
    indexed = bg.Quantile().with_indices(bg.Index("conditions", ["fci"]))
    monkeypatch.setattr(bg.Quantile, "version", 3)
    bg.Pool(models=[release(first)(), indexed]).fit(EARLIER, 1).save(path)
    monkeypatch.setattr(bg.Quantile, "version", 4)
    release(second)
    bg.load(path).update(PANEL).save(path)
    pool = bg.load(path)
    past, quantile = pool.members.values()
    assert (past.version, quantile.version, quantile.inner.version, pool.version) == (1, 3, 3, 3)
    assert (past.model.lags, past.model.priors.tail, pool.model.version) == (0, 0, 5)


@pytest.mark.parametrize("pooled", [False, True])
def test_a_newer_version_is_refused(pooled, release, path):
    model = release(second)()
    (bg.Pool(models=[model, model]) if pooled else model).fit(PANEL).save(path)
    release(first)
    with pytest.raises(bg.DataError, match="version 2 of historical.* has version 1. Upgrade"):
        bg.load(path)


def test_an_option_of_a_later_release_is_refused(release, path):
    release(with_more_options)().fit(PANEL).save(path)
    release(first)
    with pytest.raises(bg.DataError, match="option 'lags'.* upgrade bayesgar"):
        bg.load(path)


def test_drivers_do_not_compare_versions(release, path):
    release(first)().fit(EARLIER).save(path)
    fit = release(second)().fit(PANEL)
    with pytest.raises(bg.OptionError, match=f"by version 1 of.*since='{EARLIER.origin}'"):
        fit.drivers(since=bg.load(path))


@pytest.mark.slow
def test_released_fits_are_of_version_1(path):
    for stored in Path(__file__).parent.parent.glob("*/stored/*format-[12].nc"):
        with h5py.File(stored) as file:
            if "model_version" not in file.attrs:
                assert bg.load(stored).version == 1


def test_a_pool_of_version_1_is_described_as_released(path):
    bg.Pool(models=["historical", "historical"]).fit(PANEL).save(path)
    with h5py.File(path) as file:
        assert file.attrs["model_version"] == 1
        assert set(json.loads(file.attrs["options"])["models"][0]) == {"model", "options"}
