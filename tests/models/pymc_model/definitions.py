import pymc as pm

SLOPE, PERSISTENCE, SD = -0.3, 0.5, 0.8
NOISE, FLAT = 1e-4, 100


def regression(data):
    """With flat priors on the coefficients and on log σ, so that SciPy knows the answer."""
    a, b, c, log_sigma = (pm.Normal(name, 0, FLAT) for name in ("a", "b", "c", "log_sigma"))
    mean = a + b * data["lag1"] + c * data["fci"]
    pm.Normal("growth", mean, pm.math.exp(log_sigma), observed=data["growth"])


def known(data):
    """Its parameters are all but fixed, and each country has its own constant: 1, 2, 3."""
    constant = 1 + data["country"] + NOISE * pm.Normal("noise")
    mean = constant + PERSISTENCE * data["lag1"] + 0.2 * data["lag2"] + SLOPE * data["fci"]
    pm.Normal("growth", mean, SD, observed=data["growth"])


def hierarchical(data):
    typical, spread = pm.Normal("typical", 0.5, 0.5), pm.HalfNormal("spread", 0.3)
    mean = pm.Deterministic(
        "mean", typical + spread * pm.Normal("z", dims="country"), dims="country"
    )
    scale = pm.LogNormal("scale", -0.5, 0.5, dims="country")
    i = data["country"]
    mu = mean[i] + pm.Normal("b", 0, 0.5) * data["lag1"]
    pm.StudentT("growth", nu=4, mu=mu, sigma=scale[i], observed=data["growth"])


def stochastic_volatility(data):
    """`SV(lags=1, priors=SVPriors(scale=1))`, for one country."""
    constant, lag = (pm.Normal(name, 0, 10**0.5) for name in ("constant", "lag"))
    variance = pm.InverseGamma("variance", 2.5, 0.025)
    steps = pm.Normal("steps", dims="period").cumsum()
    h = pm.Normal("initial", 0, 10**0.5) + pm.math.sqrt(variance) * (steps - steps[0])
    nu, sigma = pm.Uniform("nu", 2, 30), pm.math.exp(h[data["period"]] / 2)
    pm.StudentT(
        "growth", nu, mu=constant + lag * data["lag1"], sigma=sigma, observed=data["growth"]
    )
