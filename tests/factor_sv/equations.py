"""The model written again from its equations, for many replicates at once, in the priors' unit.

Arrays are replicates by countries (or by one) by periods. `free` is named as PyMC's free variables.
"""

from types import SimpleNamespace

import numpy as np
from scipy import special, stats

import bayesgar as bg
from bayesgar._lanes import in_blocks
from bayesgar.models.factor_sv import state as s
from bayesgar.models.factor_sv.chain import Chain
from bayesgar.models.factor_sv.density import log_density
from bayesgar.models.factor_sv.design import Design
from bayesgar.models.factor_sv.priors import FactorSVPriors
from tests.support import made_up

EVENTFUL = FactorSVPriors(
    episode_threshold=(0.3, 1.5),
    episode_one_off_size=(1.0, 3.0),
    episode_own_one_off_size=(0.5, 1.5),
    episode_noise_rise=(0.3, 1.5),
    typical_noise_size=(0.5, 1.0),
    trend_step=(0.1, 0.3),
    world_trend_drift=(-0.1, 0.1),
    world_trend_step=(0.1, 0.3),
    volatility_trend_drift=(-0.05, 0.05),
    volatility_trend_step=(0.05, 0.15),
    noise_spread=0.4,
    mean_effect=0.4,
    world_mean_effect=0.2,
    volatility_effect=0.05,
    scale=1.5,
)
"""Priors under which episodes are common, and every part of the model matters."""
MODEL = bg.FactorSV(mean=["fci", "oil"], volatility=["oil"], skew=["fci"], priors=EVENTFUL)
COLUMNS = {"mean": [0, 1], "volatility": [1], "skew": [0]}
SHOCKS = ("trend", "cycle", "noise_size", "own_one_off")
WORLD_SHOCKS = ("volatility_trend", "turbulence", "world_state", "world_one_off")
ONLY_WITH_OTHERS = ("world_trend", "world_cycle")


def ragged_panel(countries, periods=14):
    names = [f"C{i}" for i in range(countries)]
    growth, fci = made_up(periods, names)
    growth.iloc[5, 0] = np.nan
    growth.iloc[9] -= 5
    if countries > 1:
        growth.iloc[:2, 1] = growth.iloc[-1, -1] = np.nan
    return bg.Panel(growth, {"fci": fci, "oil": made_up(periods, names, seed=1)[1]})


def setting(countries, periods=14, model=MODEL):
    panel = ragged_panel(countries, periods)
    design = Design.of(model, panel)
    chain = Chain(design.data(panel), model.priors._flat(), design.active, np.random.default_rng(0))
    return SimpleNamespace(panel=panel, design=design, chain=chain, x=design.known(panel)[:, :-1])


def linked(name, score):
    """A parameter from its score, and its value after its link."""
    there, back = {
        s.REAL: (np.positive, np.positive),
        s.POSITIVE: (np.log, np.exp),
        s.SHARE: (special.logit, special.expit),
        s.ABOVE_TWO: (lambda x: np.log(x - 2), lambda x: 2 + np.exp(x)),
    }[s.LINKS.get(name, s.REAL)]
    lower, upper = there(np.array(getattr(EVENTFUL, name)))
    value = (lower + upper) / 2 + score * (upper - lower) / 2 / stats.norm.ppf(0.95)
    return back(value), value


def draw_free(rng, count, countries, periods):
    alone = countries == 1
    shapes = {f"{x}_score": (1,) for x in s.LINKS if not (alone and x in s.ALONE)}
    traits = ["reversing_share", "noise_size", "cycle_size", "trend", "cycle"]
    shapes |= {f"{x}_score": (countries,) for x in traits + ["loading"] * (not alone)}
    shapes |= {f"{x}_shock": (countries, periods) for x in SHOCKS}
    shapes |= {f"{x}_shock": (1, periods) for x in WORLD_SHOCKS + ONLY_WITH_OTHERS * (not alone)}
    free = {name: rng.standard_normal((count, *shape)) for name, shape in shapes.items()}
    for who, prefix, width in [("noise", "", countries)] + [("world", "world_", 1)] * (not alone):
        name = f"{who}_degrees_of_freedom"
        nu = linked(name, free[f"{name}_score"])[0][..., None]
        free[f"{who}_precision_log__"] = np.log(rng.chisquare(nu, (count, width, periods)) / nu)
        for place, columns in COLUMNS.items():
            free[f"{prefix}{place}_effect_score"] = rng.standard_t(3, (count, len(columns)))
    return free


def parameters(free):
    p = dict.fromkeys(s.LINKS, 0.0) | {"loading": 1.0, "world_degrees_of_freedom": 30.0}
    p |= {x: linked(x, free[f"{x}_score"])[0] for x in p if f"{x}_score" in free}
    logit = special.logit(p["typical_reversing_share"])
    p["reversing_share"] = special.expit(
        logit + EVENTFUL.share_spread * free["reversing_share_score"]
    )
    for name, spread in (("noise", EVENTFUL.noise_spread), ("cycle", EVENTFUL.cycle_spread)):
        p[f"{name}_size"] = p[f"typical_{name}_size"] * np.exp(spread * free[f"{name}_size_score"])
    for name in s.EFFECT_NAMES:
        if f"{name}_score" in free:
            prior = name if name == "world_mean_effect" else name.removeprefix("world_")
            p[name] = getattr(EVENTFUL, prior) * free[f"{name}_score"]
    return p


def step(p, last, z, x):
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
    severity = special.expit((now.world_state - p_.episode_threshold) / 0.3)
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
    world = now.world_trend + now.world_cycle + now.world_one_off - p_.reversal * was.world_one_off

    raised = np.exp(now.volatility_trend + now.turbulence + effect("volatility"))
    now.trend = was.trend + p_.trend_step * z["trend"]
    now.cycle = p_.cycle_persistence * was.cycle + p_.cycle_size * raised * z["cycle"]
    rare = (z["noise_size"] / 3.3) ** 8
    steepness = p_.noise_volatility_step + EVENTFUL.volatility_jump * rare / (1 + rare)
    now.noise_size = was.noise_size * np.exp(steepness * z["noise_size"])
    size, w, delta = now.noise_size * raised, z["noise_weight"], p_.noise_skew + effect("skew")
    variance = p_.reversing_share / 2 * (size * w) ** 2 + 0.02**2
    variance = variance + (severity * p_.episode_own_one_off_size) ** 2
    now.own_one_off = np.sqrt(variance) * z["own_one_off"]
    size = size * np.sqrt(1 - p_.reversing_share) * (1 + severity * p_.episode_noise_rise)
    noise = size * (w * (z["noise"] + delta) - delta * mean_weight(p_.noise_degrees_of_freedom))
    own = now.trend + now.cycle + now.own_one_off - was.own_one_off + effect("mean")
    now.growth = own + p_.loading * world + noise
    return vars(now)


def shocks_of(free, noise):
    nothing = np.zeros_like(free["turbulence_shock"])
    names = SHOCKS + WORLD_SHOCKS + ONLY_WITH_OTHERS
    z = {name: free.get(f"{name}_shock", nothing) for name in names} | {"noise": noise}
    for who in ("noise", "world"):
        z[f"{who}_weight"] = np.exp(-free.get(f"{who}_precision_log__", nothing) / 2)
    return z


def simulate(free, x, rng):
    """Parameters, and paths under their names (the first noise size is `first_noise_size`)."""
    p, z = parameters(free), shocks_of(free, rng.standard_normal(free["trend_shock"].shape))
    steps = p["volatility_trend_step"][..., None] * z["volatility_trend"]
    walk = np.cumsum(p["volatility_trend_drift"][..., None] + steps, axis=-1)
    last = dict.fromkeys(("turbulence", "world_one_off", "own_one_off", *ONLY_WITH_OTHERS), 0.0)
    last |= {
        "volatility_trend": -walk.mean(axis=-1),
        # This makes the first state equal to its shock, so that it is standard normal.
        "world_state": z["world_state"][..., 0]
        * (1 - np.sqrt(1 - p["episode_persistence"] ** 2))
        / p["episode_persistence"],
        "trend": EVENTFUL.initial_trend * free["trend_score"],
        "cycle": EVENTFUL.initial_cycle * free["cycle_score"],
        "noise_size": p["noise_size"],
    }
    history = []
    for t in range(x.shape[1]):
        history.append(last := step(p, last, {k: v[..., t] for k, v in z.items()}, x[:, t]))
    paths = {name: np.stack([each[name] for each in history], axis=-1) for name in last}
    return p | paths | {"first_noise_size": p["noise_size"], "walk": walk}


def lagged(path, first=0.0):
    return np.concatenate([np.zeros_like(path[..., :1]) + first, path[..., :-1]], axis=-1)


def vectors(free, v, chain):
    """The same points in the sampler's coordinates, as `density` and `world` describe them."""
    z, countries = shocks_of(free, None), chain.data.countries
    firm = chain.geometry.world[:, : chain.periods]
    first = np.log(v["first_noise_size"])

    def held(value, mean, size, firmness):
        left = 1 / np.sqrt(1 + size**2 * firmness)
        return (value / left - left * mean) / size

    def weight(who):
        nu = np.asarray(v[f"{who}_degrees_of_freedom"])[..., None]
        return np.sqrt(2 * nu) * np.log(z[f"{who}_weight"])

    size = v["one_off_size"]
    world = {
        s.VOLATILITY_TREND: z["volatility_trend"] + firm[s.VOLATILITY_TREND] * lagged(v["walk"]),
        s.TURBULENCE: z["turbulence"] + firm[s.TURBULENCE] * lagged(v["turbulence"]),
        s.WORLD_ONE_OFF: held(
            v["world_one_off"], v["one_off_mean"][..., None] * size, size, firm[s.WORLD_ONE_OFF]
        ),
        s.SEVERITY: v["world_state"] - v["episode_threshold"][..., None],
    }
    if countries > 1:
        world |= {
            s.WORLD_TREND: z["world_trend"] + firm[s.WORLD_TREND] * lagged(v["world_trend"]),
            s.WORLD_WEIGHT: weight("world"),
            s.WORLD_CYCLE: held(v["world_cycle"], v["expected"], v["spread"], firm[s.WORLD_CYCLE]),
        }
    before = lagged(np.log(v["noise_size"]), first[..., None])
    own = z["noise_size"] + chain.geometry.own[0].T[:countries] * before, weight("noise")
    traits = v["loading"], special.logit(v["reversing_share"]), first, np.log(v["cycle_size"])
    own, traits = (np.stack(np.broadcast_arrays(*x), axis=-1) for x in (own, traits))
    statics = {
        j: linked(name, free[f"{name}_score"])[1][:, 0]
        for j, name in enumerate(s.LINKS)
        if f"{name}_score" in free
    }
    result = np.tile(chain.vector, (len(first), 1))
    for r, vector in enumerate(result):
        at = s.position(vector, chain.data)
        at.own[...], at.traits[...] = in_blocks(own[r]), in_blocks(traits[r])
        at.parameters[list(statics)] = [values[r] for values in statics.values()]
        for row, values in world.items():
            at.world[row, : chain.periods] = values[r, 0]
        for name, row in s.EFFECT_NAMES.items():
            if name in v:
                at.effects[row, COLUMNS[name.split("_")[-2]]] = v[name][r]
    return result


def density(chain, vector):
    """The sampler's log density, and its gradient."""
    slope = np.zeros_like(vector)
    at, gradient = (s.position(x, chain.data) for x in (vector, slope))
    return log_density(at, chain.data, chain.prior, chain.geometry, chain.work, gradient), slope
