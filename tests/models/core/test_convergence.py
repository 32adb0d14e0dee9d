"""The verdict on chains, and advice that fits what they lack."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import bayesgar as bg
from bayesgar.models.core import convergence
from tests.support import made_up_panel


def chains(draws, persistence=0.0):
    noise = np.random.default_rng(0).normal(size=(4, draws + 500))
    return signal.lfilter([1], [1, -persistence], noise)[:, 500:]


def verdict(values, **attrs):
    posterior = xr.Dataset({"x": (("chain", "draw"), values)}, attrs=attrs)
    summary = convergence.summarise(posterior)
    if convergence.failures(summary).empty:
        return None
    return convergence.complaint(summary, {"posterior": posterior})


def advised(text):
    return int(re.search(r"draws=(\d+)", text)[1])


def test_a_chain_that_sticks_in_its_tail_fails_though_its_bulk_is_fine():
    values = chains(1000)
    assert verdict(values) is None
    for chain in values:  # the lowest twentieth comes in two spells
        lowest = chain.argsort()[:50]
        rest = np.array_split(np.delete(chain, lowest), 2)
        chain[:] = np.concatenate([rest[0], chain[lowest][::2], rest[1], chain[lowest][1::2]])
    row = convergence.summarise(xr.Dataset({"x": (("chain", "draw"), values)})).iloc[0]
    assert row["ess"] > 400 and row["rhat"] < 1.02 and row["ess_tail"] < 200
    assert f"tail ESS {row['ess_tail']:.0f}" in verdict(values)


@pytest.mark.parametrize(("draws", "persistence"), [(50, 0.0), (500, 0.8), (1000, 0.95)])
def test_the_draws_that_are_advised_are_enough_and_not_far_too_many(draws, persistence):
    more = advised(verdict(chains(draws, persistence)))
    assert verdict(chains(more, persistence)) is None
    needed = 100 * (1 + persistence) / (1 - persistence)  # for an ESS of 400 from four AR(1) chains
    assert needed < more < 5 * needed


def test_advice_counts_the_sweeps_of_a_run_that_was_lengthened():
    values = chains(500, 0.8)
    assert advised(verdict(values, doublings=2)) >= 3 * advised(verdict(values))


def test_chains_that_disagree_or_never_move_get_other_advice():
    assert "two explanations" in verdict(chains(500) + np.arange(4)[:, None])
    assert "more draws will not help" in verdict(np.ones((4, 500)))


def _panel_posterior(stuck):
    names = ["Korea", "Korea, Rep.", "B (x)"]
    own = np.stack([np.roll(chains(1000), n) for n in range(3)], axis=-1)[..., None]
    shared = chains(1000)
    (shared if stuck == "all" else own[:, :, names.index(stuck), 0])[0] += 3
    front = ("chain", "draw")
    variables = {"shared": (front, shared), "own": ((*front, "country", "term"), own)}
    return names, xr.Dataset(variables, {"country": names, "term": ["lag1"]})


@pytest.mark.parametrize(
    ("stuck", "expected"),
    [
        ("Korea, Rep.", [True, True, False, True]),
        ("B (x)", [True] * 3 + [False]),
        ("all", [False] * 4),
    ],
)
def test_a_country_fails_by_its_own_parameters_or_by_the_shared_ones(stuck, expected):
    names, posterior = _panel_posterior(stuck)
    summary = convergence.summarise(posterior)
    table = convergence.by_country(summary, names)
    assert list(table["country"]) == ["all", *names] and list(table["converged"]) == expected
    text = convergence.complaint(summary, {"posterior": posterior}, names)
    assert (f"Only {stuck} is affected" in text) == (stuck != "all")


def test_a_fit_with_its_own_summary_and_a_convergence_of_its_own_has_a_headline():
    class Own(bg.Fit):
        convergence, converged = "by eye", False
        forecast = carried_to = None

        def summary(self):
            return pd.DataFrame({"parameter": ["x[A]", "x[B]"], "rhat": [1.5, 1.0], "ess": 900})

    task = bg.Task(made_up_panel(countries=("A", "B")), (1,), "period", 0)
    assert "NOT CONVERGED for A (" in Own(bg.Historical(), task, {}).headline()
