"""The models written out from the papers, one period at a time and apart from the package."""

import math
import warnings

import numpy as np
import pandas as pd

import bayesgar as bg


def simulated(periods=300, countries="ABC", seed=0, alpha=0.2, gamma=0.1, beta=0.6, freq="Q"):
    """AR(1)-GJR growth with correlated Student t shocks, and a predictor that raises risk."""
    rng, count = np.random.default_rng(seed), len(countries)
    growth, predictor = np.zeros((2, periods, count))
    error, variance = np.zeros(count), np.ones(count)
    for t in range(1, periods):
        predictor[t] = 0.8 * predictor[t - 1] + 0.6 * rng.normal(size=count)
        omega = 0.15 * (1 + np.arange(count)) * (0.6 + 0.25 * np.exp(predictor[t - 1]))
        variance = omega + (alpha + gamma * (error < 0)) * error**2 + beta * variance
        shock = (rng.normal() + rng.normal(size=count)) * np.sqrt(3 / rng.chisquare(8))
        error = np.sqrt(variance) * shock
        growth[t] = 0.4 + 0.3 * growth[t - 1] + error
    index = pd.period_range("1900", periods=periods, freq=freq)
    growth, predictor = (pd.DataFrame(x, index, list(countries)) for x in (growth, predictor))
    return bg.Panel(growth, {"x": predictor})


def with_gaps(panel):
    growth = panel.growth
    growth.iloc[:9, 0] = growth.iloc[30:32, -1] = np.nan
    return bg.Panel(growth, panel.predictors).exclude(panel.periods[20])


def fitted(model, panel, horizon=2, **options):
    """Whether or not it converges."""
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        return model.fit(panel, horizon, **options)


def parameters(fit, country, estimates=None):
    """By name, a country's estimates for each of two regimes; without regimes, both are one."""
    if estimates is None:
        estimates = fit.estimates["point_estimate"].sel(statistic="estimate")
    if "country" in estimates.dims:
        estimates = estimates.sel(country=country)
    both = [estimates.sel(regime=k) if "regime" in estimates.dims else estimates for k in (1, 2)]
    return {name: np.array([x[name] for x in both]) for name in estimates}


def least_squares(growth):
    """The errors of an AR(1)."""
    rows = pd.DataFrame({"y": growth, "one": 1.0, "lag": growth.shift()}).dropna()
    terms = rows[["one", "lag"]]
    return (rows["y"] - terms @ np.linalg.lstsq(terms, rows["y"])[0]).reindex(growth.index)


def target(model, growth, country):
    """The mean square of a country's least-squares errors."""
    rows = pd.DataFrame({"y": growth.stack(), "one": 1.0, "lag": growth.shift().stack()}).dropna()
    own = rows.xs(country, level=1)
    used = rows if model.mean_pooling == "pooled" else own
    coefficients = np.linalg.lstsq(used[["one", "lag"]], used["y"])[0]
    return ((own["y"] - own[["one", "lag"]] @ coefficients) ** 2).mean()


class Filter:
    """One country's AR(1) and variance. `predict` and then `update` or `skip`, each period."""

    def __init__(self, model, values, target):
        self.model, self.values = model, {"gamma": np.zeros(2), **values}
        alpha, gamma, beta = (self.values[name] for name in ("alpha", "gamma", "beta"))
        if "omega" not in values and model.variance == "egarch":
            self.values["omega"] = (1 - beta) * math.log(target) - alpha * math.sqrt(2 / math.pi)
        elif "omega" not in values:
            self.values["omega"] = target * (1 - alpha - gamma / 2 - beta)
        p, q = values.get("staying_probability", (0.5, 0.5))
        self.transition = np.array([[p, 1 - p], [1 - q, q]])
        self.chances = np.array([1 - q, 1 - p]) / (2 - p - q)
        self.error, self.square, self.past = None, target, np.full(2, target)

    def predict(self, lag, driver=0.0):
        omega, alpha, gamma, beta = (self.values[x] for x in ("omega", "alpha", "gamma", "beta"))
        push = self.values["predictor_coefficient"][:, 0] * driver if self.model.predictors else 0
        if self.model.variance != "egarch":
            news = (alpha + gamma / 2) * self.square
            if self.error is not None:
                news = (alpha + (gamma if self.error < 0 else 0)) * self.error**2
            self.variances = omega * (1 + push) + news + beta * self.past
        else:
            news = alpha * math.sqrt(2 / math.pi)
            if self.error is not None:
                news = (alpha * abs(self.error) + gamma * self.error) / np.sqrt(self.past)
            self.variances = np.exp(omega + push + news + beta * np.log(self.past))
        self.means = self.values["mean_coefficient"] @ [1, lag] if lag == lag else np.zeros(2)
        self.mean = self.chances @ self.means
        self.square = self.chances @ (self.means**2 + self.variances) - self.mean**2

    def densities(self, growth):
        squares = (growth - self.means) ** 2 / self.variances
        if self.model.shocks != "t":
            return np.exp(-squares / 2) / np.sqrt(2 * np.pi * self.variances)
        nu = self.values["degrees_of_freedom"]
        ratio = np.exp([math.lgamma((x + 1) / 2) - math.lgamma(x / 2) for x in nu])
        peak = ratio / np.sqrt(np.pi * (nu - 2) * self.variances)
        return peak * (1 + squares / (nu - 2)) ** (-(nu + 1) / 2)

    def update(self, growth):
        """Returns the log density."""
        joint = self.chances * self.densities(growth)
        self._move(joint / joint.sum(), growth - self.mean)
        return math.log(joint.sum())

    def skip(self):
        self._move(self.chances, None)

    def draw(self, rng):
        k = int(rng.random() > self.chances[0])
        if self.model.shocks != "t":
            return rng.normal(self.means[k], math.sqrt(self.variances[k]))
        nu = self.values["degrees_of_freedom"][k]
        return self.means[k] + math.sqrt(self.variances[k] * (nu - 2) / nu) * rng.standard_t(nu)

    def _move(self, filtered, error):
        self.error, self.past, self.chances = error, self.variances, filtered @ self.transition
        if self.model.regimes == "klaassen":
            came_from = filtered[:, None] * self.transition / self.chances
            second_moments = (self.means**2 + self.variances) @ came_from
            self.past = second_moments - (self.means @ came_from) ** 2


def filtered(fit, country, estimates=None):
    """The filter at the origin, and by period its mean, variance and log density."""
    growth = fit.panel.estimation_growth[country]
    errors, drivers = least_squares(growth), pd.Series(0.0, growth.index)
    if fit.model.predictors:
        known = fit.panel.predictors["x"][country].shift()
        drivers = (known - known[errors.notna()].mean()) / known[errors.notna()].std(ddof=0)
        if fit.model.variance != "egarch":
            drivers = np.exp(drivers) / np.exp(drivers[errors.notna()]).mean() - 1
    start = target(fit.model, fit.panel.estimation_growth, country)
    state, rows = Filter(fit.model, parameters(fit, country, estimates), start), {}
    for period in errors.loc[errors.first_valid_index() :].index:
        seen = np.isfinite(errors[period])
        state.predict(growth[period - 1] if seen else np.nan, drivers[period])
        if seen:
            rows[period] = (state.mean, state.square, state.update(growth[period]))
        else:
            state.skip()
    return state, pd.DataFrame(rows, ["mean", "variance", "log_density"]).T
