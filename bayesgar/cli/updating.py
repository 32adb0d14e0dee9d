"""The option --update: a saved fit gives the model and the settings."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from bayesgar.cli.modelling import ByModel, Modelling
from bayesgar.cli.reading import Reading
from bayesgar.errors import BayesgarWarning, OptionError, listing, warn
from bayesgar.settings import ForecastSettings, SamplerSettings

if TYPE_CHECKING:
    from bayesgar.analysis.plan import Plan
    from bayesgar.analysis.source import Source
    from bayesgar.data.panel import Panel
    from bayesgar.models.core.protocol import Fit, Model

_SAME_SERIES = 0.7
"""The least correlation of the saved figures with those read now."""


def conflict(flag: str, saved: object) -> OptionError:
    return OptionError(
        f"{flag} conflicts with --update, whose fit has {saved}. Drop {flag}, or drop --update to "
        "estimate afresh."
    )


def kept_settings(
    fit: Fit, settings: ForecastSettings, sampling: SamplerSettings, typed: Collection[str]
) -> ForecastSettings:
    """With the fit's horizons, aggregation and seed. A `typed` flag may only repeat the fit's."""
    task: dict = {"horizon": fit.task.horizons, "aggregation": fit.aggregation, "seed": fit.seed}
    sizes = next((x.sizes for name, x in fit.estimates.items() if name.endswith("posterior")), None)
    saved: dict = task | ({"chains": sizes["chain"], "draws": sizes["draw"]} if sizes else {})
    for name, value in saved.items():
        if name in typed and (vars(settings) | vars(sampling))[name] != value:
            raise conflict(f"--{name}", f"{name} {listing(value) if name == 'horizon' else value}")
    if idle := [f"--{name}" for name in ("sampler", "tune") if name in typed]:
        warn(f"An update does not use {listing(idle)}. Only a new fit does.", BayesgarWarning)
    return replace(settings, **task)


def kept_model(
    fit: Fit, options: ByModel, modelling: Modelling, typed: Collection[str]
) -> tuple[str, Model]:
    """Its label and its model. The `typed` flags that choose a model may only repeat the fit's."""
    from bayesgar.analysis.earlier import other_options
    from bayesgar.analysis.predictors import by_series
    from bayesgar.data.panel import terms, timing
    from bayesgar.jobs.building import label_of
    from bayesgar.models import registry

    name, saved = fit.model.name, {x: value for x, value, _ in fit.model.settings()}
    if "model" in typed:
        [chosen] = options
        if getattr(registry.REGISTERED.get(chosen), "name", registry.canonical(chosen)) != name:
            raise conflict("--model", f"the model {name}")
        name = chosen
    if flags := [f"--{x}" for x in ("set", "index") if x in typed]:
        own, used = {name: modelling.options()}, by_series(fit.model, fit.panel)
        unused = [x for x in timing(fit.panel).predictors if x not in used]
        [built] = modelling.models(own, fit.panel, unused, quiet=True).values()
        built = built if fit.panel.date is None else built.with_terms(terms(fit.panel))
        if other := other_options(fit.model, built):
            raise conflict(flags[0], f"{other[0]}={saved.get(other[0], 'none')}")
    # Without the terms of its date, so that it serves for any other.
    series = {x: [x] for x in terms(fit.panel)}
    model = fit.model.with_terms(series) if series else fit.model
    return label_of(name, model) if "model" in typed else name, model


def kept_reading(fit: Fit, reading: Reading) -> Reading:
    """The data are read with the fit's transform and units, unless these are typed."""
    from bayesgar.data.reading.target import units_for

    panel, transform = fit.panel, fit.panel.target.transform
    if reading.transform not in (None, transform):
        raise conflict("--transform", f"the transform {transform}")
    if transform == "growth":
        return reading
    return replace(reading, transform=transform, units=reading.units or units_for(panel))


def since_saved(plan: Plan, fit: Fit, panel: Panel) -> Plan:
    """By default the change is taken since the saved fit, if the two can be compared."""
    then = fit.panel
    is_earlier = then.date is not None or (panel.date is None and then.origin < panel.origin)
    return (
        replace(plan, since=fit) if plan.looks_back and plan.since is None and is_earlier else plan
    )


def kept_sample(fit: Fit, source: Source, typed: Collection[str]) -> Source:
    """The data with the fit's target, formulas, countries, start and excluded periods."""
    from bayesgar.data.vintages.archive import with_latest

    saved, read = fit.panel, source.latest
    if saved.frequency != read.frequency:
        return source  # for `update` to refuse
    if "exclude" in typed and {x for x in read.excluded if x <= saved.origin} != {*saved.excluded}:
        raise conflict("--exclude", f"left out {listing(saved.excluded) or 'no period'}")
    if "start" in typed and read.periods[0] != saved.periods[0]:
        raise conflict("--start", f"data from {saved.periods[0]}")
    if "countries" in typed and set(read.countries) != set(saved.countries):
        raise conflict("--countries", listing(saved.countries))
    if absent := [x for x in saved.countries if x not in read.countries]:
        raise OptionError(
            f"The saved fit is of {listing(absent)}, which the data lack. Read the data as for "
            "that fit, or drop --update to estimate afresh."
        )
    excluded = saved.excluded.intersection(read.periods)
    data = with_latest(source.data, lambda x: _kept_formulas(saved, _kept_target(saved, x, typed)))
    data = data.exclude(*excluded).select(countries=saved.countries, start=saved.periods[0])
    return replace(source, data=data)


def _kept_target(saved: Panel, read: Panel, typed: Collection[str]) -> Panel:
    from bayesgar.data.panel import altered

    then, now = vars(saved.target), vars(read.target)
    for key in then:
        if key in typed and then[key] != now[key]:
            raise conflict(f"--{key}", f"the {key} {then[key]}")
    # Names may differ, as one was typed. Revisions leave a series much like itself.
    likeness = saved.growth.corrwith(read.growth).median()
    if then["transform"] != now["transform"] or (then != now and not likeness > _SAME_SERIES):
        raise OptionError(
            f"The saved fit is of {then['name']}, with the transform {then['transform']}, and "
            "these data are of another series. Read them as for that fit (--column, "
            "--transform), or drop --update to estimate afresh."
        )
    return altered(read, target=saved.target)


def _kept_formulas(saved: Panel, read: Panel) -> Panel:
    from bayesgar.data.panel import timing

    then, now = timing(saved).formulas, timing(read).formulas
    for name in now:
        if name in timing(saved).predictors and now[name] != then.get(name):
            raise conflict("--derive", f"{name} as {then.get(name, 'it was read')}")
    for name, formula in then.items():
        if name not in now and {*formula.parents} <= {*read.predictor_lags}:
            read = read.derive({name: str(formula)})
    return read
