"""The simplex against a general linear-programming solver."""

import numpy as np
import pytest
from scipy.optimize import linprog

import bayesgar as bg
from bayesgar.models.quantile.solver import solve

LEVELS = np.array([0.001, 0.05, 0.25, 0.5, 0.9])


def loss(design, outcome, level, coefficients, penalties=0.0):
    errors = outcome - design @ coefficients
    return (errors * (level - (errors < 0))).sum() + (penalties * abs(coefficients)).sum()


def by_highs(design, outcome, level, penalties=0.0):
    n, k = design.shape
    costs = np.r_[np.tile(penalties * np.ones(k), 2), np.full(n, level), np.full(n, 1 - level)]
    found = linprog(costs, A_eq=np.c_[design, -design, np.eye(n), -np.eye(n)], b_eq=outcome)
    return found.fun, found.x[:k] - found.x[k : 2 * k]


def problem(kind, rng):
    n, k = rng.integers(8, 90), rng.integers(2, 7)
    design, outcome = rng.normal(size=(n, k)), rng.standard_t(2, n)
    if kind in ("ties", "mostly zero"):
        design, outcome = design.round(), outcome.round()
    design[:, 0] = 1
    if kind == "mostly zero":
        outcome[rng.random(n) < 0.8] = 0
    elif kind == "repeated rows":
        rows = rng.integers(n // 3, size=n)
        design, outcome = design[rows], outcome[rows]
    elif kind == "perfect fit":
        outcome = design @ rng.normal(size=k)
    elif kind == "collinear":
        design = np.c_[design, design[:, :2].sum(axis=1), np.zeros(n)]
    elif kind == "dummies":
        design, outcome = np.eye(k)[np.arange(20 * k) % k], rng.poisson(2, 20 * k).astype(float)
    elif kind == "wide":
        design, outcome = design[: k - 1], outcome[: k - 1]
    elif kind == "scales":
        design, outcome[0] = design * 10.0 ** rng.integers(-3, 5, k), 1e5
    return design, outcome


KINDS = (
    *("random", "ties", "mostly zero", "repeated rows", "perfect fit"),
    *("collinear", "dummies", "wide", "scales"),
)


def check(kind, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        design, outcome = problem(kind, rng)
        shape = (len(LEVELS), design.shape[1])
        penalties = rng.integers(0, 4, shape) * float(seed % 2)
        found = solve(design, outcome, LEVELS, penalties)
        for level, coefficients, penalty in zip(LEVELS, found, penalties, strict=True):
            best = by_highs(design, outcome, level, penalty)[0]
            ours = loss(design, outcome, level, coefficients, penalty)
            assert ours == pytest.approx(best, rel=1e-9, abs=1e-9), (seed, level)


@pytest.mark.parametrize("kind", KINDS)
def test_the_loss_is_that_of_highs_with_and_without_a_penalty(kind):
    check(kind, range(6))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_same_on_many_problems(kind):
    check(kind, range(6, 46))


def test_a_constant_alone_gives_the_lowest_sample_quantile():
    outcome = np.random.default_rng(0).normal(size=40)
    found = solve(np.ones((40, 1)), outcome, LEVELS)[:, 0]
    assert (found == np.quantile(outcome, LEVELS, method="inverted_cdf")).all()


def test_no_digit_depends_on_the_other_levels():
    design, outcome = problem("random", np.random.default_rng(1))
    apart = [solve(design, outcome, np.array([level]))[0] for level in LEVELS]
    assert (solve(design, outcome, LEVELS) == apart).all()


def test_missing_values_are_refused():
    with pytest.raises(bg.DataError, match="not finite"):
        solve(np.ones((3, 1)), np.array([1, np.nan, 2]), LEVELS)
