"""The model written again from its equations, for many replicates at once, in the priors' unit.

Arrays are replicates by countries (or by one) by periods. `free` is named as PyMC's free variables.
"""

from types import SimpleNamespace

import numpy as np
from scipy import special

from bayesgar.models.factor_sv import parameters as s
from tests.models.factor_sv.cases import COLUMNS

SHOCKS = ("trend", "cycle", "noise_size", "own_one_off", "crisis_state")
WORLD_SHOCKS = (
    "volatility_trend",
    "turbulence",
    "world_state",
    "world_one_off",
    "delay",
    "rebound",
)
ONLY_WITH_OTHERS = ("world_trend", "world_cycle")


def linked(case, name, score):
    """A parameter from its score, and its value after its link."""
    there, back = {
        s.REAL: (np.positive, np.positive),
        s.POSITIVE: (np.log, np.exp),
        s.SHARE: (special.logit, special.expit),
        s.ABOVE_TWO: (lambda x: np.log(x - 2), lambda x: 2 + np.exp(x)),
    }[s.LINKS.get(name, s.REAL)]
    of_crises = name.startswith(("crisis", "episode")) and name.endswith("_size")
    unit = case.layout.crisis_unit if of_crises else 1
    lower, upper = there(unit * np.array(getattr(case.priors, name)))
    value = (lower + upper) / 2 + score * (upper - lower) / 2 / special.ndtri(0.95)
    return back(value), value


def draw_free(case, rng, count):
    countries, periods = case.shape
    alone = countries == 1
    shapes = {f"{x}_score": (1,) for x in s.LINKS if x not in case.layout.constants}
    traits = ["reversing_share", "noise_size", "cycle_size", "trend", "cycle"]
    shapes |= {f"{x}_score": (countries,) for x in traits + ["loading"] * (not alone)}
    shapes |= {f"{x}_shock": (countries, periods) for x in SHOCKS}
    shapes |= {f"{x}_shock": (1, periods) for x in WORLD_SHOCKS + ONLY_WITH_OTHERS * (not alone)}
    free = {name: rng.standard_normal((count, *shape)) for name, shape in shapes.items()}
    for who, prefix, width in [("noise", "", countries)] + [("world", "world_", 1)] * (not alone):
        name = f"{who}_degrees_of_freedom"
        nu = linked(case, name, free[f"{name}_score"])[0][..., None]
        free[f"{who}_precision_log__"] = np.log(rng.chisquare(nu, (count, width, periods)) / nu)
        for place, columns in COLUMNS.items():
            free[f"{prefix}{place}_effect_score"] = rng.standard_t(3, (count, len(columns)))
    return free


def parameters(case, free):
    p = dict.fromkeys(s.LINKS, 0.0) | {"loading": 1.0, "world_degrees_of_freedom": 30.0}
    p |= {x: linked(case, x, 0)[0] for x in case.layout.fixed}
    p |= {x: linked(case, x, free[f"{x}_score"])[0] for x in p if f"{x}_score" in free}
    logit = special.logit(p["typical_reversing_share"])
    p["reversing_share"] = special.expit(
        logit + case.priors.share_spread * free["reversing_share_score"]
    )
    for name, spread in (("noise", case.priors.noise_spread), ("cycle", case.priors.cycle_spread)):
        p[f"{name}_size"] = p[f"typical_{name}_size"] * np.exp(spread * free[f"{name}_size_score"])
    for name in s.EFFECT_NAMES:
        if f"{name}_score" in free:
            prior = name if name == "world_mean_effect" else name.removeprefix("world_")
            p[name] = getattr(case.priors, prior) * free[f"{name}_score"]
    return p


def step(case, p, last, z, x):
    """One period. `z` holds its shocks and weights, and `x` is countries by predictors."""

    def effect(name):
        values = x.mean(axis=0, keepdims=True) if name.startswith("world") else x
        columns = COLUMNS[name.removeprefix("world_")]
        return p[f"{name}_effect"] @ values[:, columns].T if f"{name}_effect" in p else 0.0

    def mean_weight(nu):
        return np.sqrt(nu / 2) / special.poch((nu - 1) / 2, 0.5)

    p_, was, now = SimpleNamespace(**p), SimpleNamespace(**last), SimpleNamespace()
    phi = p_.episode_persistence
    now.world_state = phi * was.world_state + np.sqrt(1 - phi**2) * z["world_state"]
    impulse = special.expit((now.world_state - p_.episode_threshold) / case.priors.episode_onset)
    now.delay = special.expit(special.logit(case.priors.episode_delay) + 1.7 * z["delay"])
    now.delayed = now.delay * impulse
    severity = now.severity = impulse - now.delayed + was.delayed + p_.episode_decay * was.severity
    now.rebound = special.expit(
        special.logit(p_.reversal) + case.priors.reversal_spread * z["rebound"]
    )
    phi = p_.crisis_persistence
    now.crisis_state = phi * was.crisis_state + np.sqrt(1 - phi**2) * z["crisis_state"]
    crisis = case.layout.exposures * special.expit((now.crisis_state - p_.crisis_threshold) / 0.3)
    now.volatility_trend = was.volatility_trend + p_.volatility_trend_drift
    now.volatility_trend = now.volatility_trend + p_.volatility_trend_step * z["volatility_trend"]
    now.turbulence = p_.turbulence_persistence * was.turbulence
    now.turbulence = now.turbulence + p_.turbulence_step * z["turbulence"]
    now.world_trend = (
        was.world_trend + p_.world_trend_drift + p_.world_trend_step * z["world_trend"]
    )
    raised = now.volatility_trend + p_.world_sensitivity * now.turbulence
    size, w = p_.world_size * np.exp(raised + effect("world_volatility")), z["world_weight"]
    skewed = (p_.world_skew + effect("world_skew")) * (w - mean_weight(p_.world_degrees_of_freedom))
    now.expected = p_.world_persistence * was.world_cycle + effect("world_mean") + size * skewed
    now.spread = size * w
    now.world_cycle = now.expected + now.spread * z["world_cycle"]
    now.one_off_size = np.hypot(p_.usual_one_off_size, severity * p_.episode_one_off_size)
    now.world_one_off = now.one_off_size * (p_.one_off_mean + z["world_one_off"])
    now.one_offs = now.world_one_off - was.rebound * was.world_one_off
    world = now.world_trend + now.world_cycle + now.one_offs

    raised = np.exp(now.volatility_trend + now.turbulence + effect("volatility"))
    now.trend = was.trend + p_.trend_step * z["trend"]
    now.cycle = p_.cycle_persistence * was.cycle + p_.crisis_mean * p_.crisis_cycle_size * crisis
    now.cycle = (
        now.cycle + np.hypot(p_.cycle_size * raised, p_.crisis_cycle_size * crisis) * z["cycle"]
    )
    rare = (z["noise_size"] / 3.3) ** 8
    steepness = p_.noise_volatility_step + case.priors.volatility_jump * rare / (1 + rare)
    now.noise_size = was.noise_size * np.exp(steepness * z["noise_size"])
    size, w, delta = now.noise_size * raised, z["noise_weight"], p_.noise_skew + effect("skew")
    variance = p_.reversing_share / 2 * (size * w) ** 2 + 0.02**2
    variance = variance + (severity * p_.episode_own_one_off_size) ** 2
    variance = variance + (crisis * p_.crisis_one_off_size) ** 2
    now.own_one_off = np.sqrt(variance) * z["own_one_off"]
    size = size * np.sqrt(1 - p_.reversing_share) * (1 + severity * p_.episode_noise_rise)
    noise = np.hypot(size * w, crisis * p_.crisis_noise_size) * z["noise"]
    noise = noise + size * delta * (w - mean_weight(p_.noise_degrees_of_freedom))
    own = now.trend + now.cycle + now.own_one_off - was.own_one_off + effect("mean")
    now.period_growth = own + p_.loading * world + noise
    return vars(now)


def shocks_of(free, noise):
    nothing = np.zeros_like(free["turbulence_shock"])
    names = SHOCKS + WORLD_SHOCKS + ONLY_WITH_OTHERS
    z = {name: free.get(f"{name}_shock", nothing) for name in names} | {"noise": noise}
    for who in ("noise", "world"):
        z[f"{who}_weight"] = np.exp(-free.get(f"{who}_precision_log__", nothing) / 2)
    return z


def simulate(case, free, rng):
    """Parameters, and paths under their names (the first noise size is `first_noise_size`)."""
    p, z = parameters(case, free), shocks_of(free, rng.standard_normal(free["trend_shock"].shape))
    steps = p["volatility_trend_step"][..., None] * z["volatility_trend"]
    walk = np.cumsum(p["volatility_trend_drift"][..., None] + steps, axis=-1)
    calm = ("turbulence", "world_one_off", "own_one_off", "delayed", "severity", "rebound")
    last = dict.fromkeys((*calm, *ONLY_WITH_OTHERS), 0.0)
    # This makes the first state equal to its shock, so that it is standard normal.
    for state, phi in (
        ("world_state", "episode_persistence"),
        ("crisis_state", "crisis_persistence"),
    ):
        last[state] = z[state][..., 0] * (1 - np.sqrt(1 - p[phi] ** 2)) / p[phi]
    last |= {
        "volatility_trend": -walk.mean(axis=-1),
        "trend": case.priors.initial_trend * free["trend_score"],
        "cycle": case.priors.initial_cycle * free["cycle_score"],
        "noise_size": p["noise_size"],
    }
    history = []
    for t in range(case.shape[1]):
        history.append(
            last := step(case, p, last, {k: v[..., t] for k, v in z.items()}, case.x[:, t])
        )
    paths = {name: np.stack([each[name] for each in history], axis=-1) for name in last}
    growth = paths["period_growth"]
    if case.span > 1:
        growth = sum(
            np.pad(growth, [(0, 0), (0, 0), (lag, 0)])[..., : case.shape[1]] for lag in range(4)
        )
        growth += p["discrepancy_size"][..., None] * rng.standard_normal(growth.shape)
    return p | paths | {"first_noise_size": p["noise_size"], "walk": walk, "growth": growth}


def lagged(path, first=0.0):
    return np.concatenate([np.zeros_like(path[..., :1]) + first, path[..., :-1]], axis=-1)
