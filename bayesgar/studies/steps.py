"""From a study's keys to jobs, checking all that can be checked before any long work."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from bayesgar.analysis.earlier import named_as_in
from bayesgar.analysis.plan import Plan
from bayesgar.analysis.source import Source
from bayesgar.arguments import as_choice, names_a_file
from bayesgar.backtesting.history import history_of
from bayesgar.backtesting.opening import Opener
from bayesgar.backtesting.origins import Exercise, as_origin
from bayesgar.backtesting.recessions import Recessions, read_recessions
from bayesgar.data.frequency import as_period, frequency_of
from bayesgar.data.panel import Panel, timing
from bayesgar.errors import OptionError
from bayesgar.escaping import quoted
from bayesgar.jobs.backtest import BacktestJob, check_combinable
from bayesgar.jobs.building import Say, build_model, terms_for
from bayesgar.jobs.forecast import ForecastJob, as_of, check_interval, check_joint
from bayesgar.jobs.output import Output
from bayesgar.models import registry, storage
from bayesgar.models.core.protocol import Model
from bayesgar.models.indices.index import Index, checked
from bayesgar.settings import (
    ForecastSettings,
    OriginSettings,
    RefitSettings,
    SamplerSettings,
    UncertaintySettings,
)
from bayesgar.studies import spec
from bayesgar.studies.data import Reader
from bayesgar.studies.loading import at, key
from bayesgar.studies.restricted import Restricted

AnyStep = spec.Backtest | spec.Score | spec.Forecast
_IN_ORDER = (
    *("drivers", "desk", "densities", "since", "anchor_to", "anchors", "calendar_years"),
    *("arrivals", "history", "history_from", "recessions", "groups", "stress", "effects"),
    "effects_horizon",
)
"""The keys of a `Plan` that can be at fault, each after those that it needs."""


def steps(study: spec.Study) -> Iterator[tuple[str, AnyStep]]:
    """Each with its key, in the order in which they run."""
    names: set[str] = set()
    for kind in ("backtest", "score", "forecast"):
        listed = getattr(study, kind)
        for position, step in enumerate(listed, start=1):
            place = f"{kind}[{position}]" if len(listed) > 1 else kind
            if step.name.casefold() in names:
                raise OptionError(
                    f"{place}.name: Two steps are called {step.name}. Give each its own name."
                )
            names.add(step.name.casefold())
            yield place, step
    if not names:
        raise OptionError("The study has nothing to do. Add [forecast] or [backtest].")


def folder_name(label: str) -> str:
    return re.sub(r"[^\w-]+", "-", label).strip("-")[:60] or "model"


def _registered(name: str) -> str:
    _refuse_files(name)
    try:
        return registry.canonical(name)
    except OptionError as error:
        raise OptionError(
            f"{error} For a model of your own, add --model FILE.py:NAME, or use bayesgar.register."
        ) from None


def _refuse_files(models: Any) -> None:
    """A study may come from anyone, so only the command line can name code to run."""
    listed = models.split(",") if isinstance(models, str) else models
    for item in filter(names_a_file, listed if isinstance(listed, list) else ()):
        given = item.strip() if ".py:" in item.lower() else "FILE.py:NAME"
        raise OptionError(
            f"A study never runs code, so it cannot name {item.strip()}. Write only "
            f'"{given.rpartition(":")[2]}" here, and add --model {quoted(given)} to bayesgar run.'
        )


@dataclass(frozen=True)
class Planner:
    study: spec.Study
    reader: Reader
    say: Say

    def forecast(self, place: str, step: spec.Forecast) -> dict[str, ForecastJob]:
        loaded, shared = self.reader.load(step.data, place), self._shared(step)
        analyses = {name: getattr(step, name) for name in spec.Analyses.model_fields}
        if step.since is not None and step.since.endswith(".nc"):
            with at(f"{place}.since"):
                analyses["since"] = storage.load(self.reader.path(step.since))
        with at(f"{place}.release"):
            source = named_as_in(analyses["since"], Source(loaded.data, step.release))
            if step.release is not None and step.as_of is None:
                raise OptionError('It is for a forecast as of a date. Add as_of = "latest".')
        with at(f"{place}.as_of"):
            whole = source.latest if step.as_of is None else as_of(source, step.as_of, self.say)
        settings, output = shared.settings(ForecastSettings), self._output(whole)
        uncertainty = step.settings(UncertaintySettings)
        scenarios = {
            name: Plan(shocks=x.shocks, shock_countries=x.countries, comove=x.comove)
            for name, x in step.scenarios.items()
        }
        plan_of = partial(Plan, opener=Opener.like(self.reader.common))
        if step.recessions is not None and step.recessions.lower() not in ("us", "none"):
            with at(f"{place}.recessions"):
                analyses["recessions"] = str(self.reader.path(step.recessions))
        rivals: dict[str, ForecastJob] = {}
        if step.compare:
            with at(f"{place}.compare"):
                labels = [as_choice("model", x, self.study.models) for x in step.compare]
            alone = step.given(spec.Shared) | {"joint": (), "joint_method": None}
            dated = {"data": step.data, "as_of": step.as_of, "release": step.release}
            plain = spec.Forecast().model_copy(update=alone | dated | {"models": labels})
            rivals = self.forecast(place, plain)
        jobs: dict[str, ForecastJob] = {}
        for label, own, model in self._models(place, step, whole):
            with at(f"{key('models', label)}.start"):
                panel, own_source = whole.select(start=own.start), source.select(start=own.start)
            for name, plan in scenarios.items():
                with at(f"{place}.scenarios.{name}, for {label}"):
                    plan.check(model, panel, settings.horizon)
            asked: dict[str, Any] = {}
            for name in _IN_ORDER:  # so that an error names its key
                asked[name] = analyses[name]
                with at(f"{place}.{name}, for {label}"):
                    plan_of(**asked).check(model, panel, settings.horizon, own_source)
            with at(f"{place}.interval, for {label}"):
                check_interval(model, uncertainty)
            if twin := [x for x in jobs if folder_name(x).lower() == folder_name(label).lower()]:
                raise OptionError(
                    f"{key('models', label)}: It would share a folder with {twin[0]}. Rename one."
                )
            with at(f"{place}, for {label}"):
                given = shared.given(spec.SamplerKeys) | own.given(spec.SamplerKeys)
                sampling = SamplerSettings(**given)
            jobs[label] = ForecastJob(
                model=model,
                panel=panel,
                source=own_source,
                settings=settings,
                sampling=sampling,
                label=label,
                plan=plan_of(**analyses),
                scenarios=scenarios,
                rivals=[x for name, x in rivals.items() if name != label],
                details=step.details,
                uncertainty=uncertainty,
                output=output,
                warnings=loaded.warnings,
            )
        return jobs

    def backtest(self, place: str, step: spec.Backtest) -> BacktestJob:
        loaded, shared = self.reader.load(step.data, place), self._shared(step)
        panel, models = loaded.panel, {}
        settings = vars(step.settings(RefitSettings)) | vars(shared.settings(ForecastSettings))
        with at(f"{place}.release"):
            history = history_of(loaded.data, step.release)
        with at(f"{place}.first_origin"):
            first = as_origin("first", step.first_origin, panel)
        for label, own, model in self._models(place, step, panel):
            with at(f"{key('models', label)}.start"):
                if own.start and as_period(own.start, frequency_of(first)) >= first:
                    raise OptionError(f"It is not before the first origin, {first}. Start sooner.")
            sampling = own.given(spec.SamplerKeys)
            if own.start or sampling:
                model = Restricted(model=model, start=own.start, sampling=sampling)
            models[label] = model
        with at(place):
            exercise = Exercise.checked(panel, first_origin=first, **settings)
            settings |= shared.settings(SamplerSettings).chosen
        with at(f"{place}.last_origin"):
            periods = exercise.origins(panel, step.last_origin)
        with at(f"{place}.first_origin"):
            history.check(periods[:1] if step.days else periods)
        with at(f"{place}.days"):
            for day in step.days:
                history.check(periods, day)
        return BacktestJob(
            models=models,
            data=loaded.data,
            arguments=vars(step.settings(OriginSettings)) | settings,
            older=step.older,
            revised=step.revised,
            output=self._output(panel),
            details=step.details,
            warnings=loaded.warnings,
        )

    def score(self, place: str, step: spec.Score, jobs: dict[str, BacktestJob]) -> dict[str, Any]:
        """The arguments of `Scoring`."""
        with at(f"{place}.backtest"):
            check_combinable(jobs)
        job = jobs[step.backtest[0]]
        with at(f"{place}.levels"):
            for level in step.levels or ():
                as_choice("level", level, job.arguments["levels"])
        with at(f"{place}.benchmark"):
            if step.benchmark is not None:
                as_choice("model", step.benchmark, [x for y in jobs.values() for x in y.models])
        frequency = frequency_of(as_period(job.arguments["first_origin"]))
        for name in ("start", "end"):
            with at(f"{place}.{name}"):
                if (value := getattr(step, name)) is not None:
                    as_period(value, frequency)
        recessions: Recessions | None = step.recessions
        if step.recessions is not None and step.recessions.lower() != "us":
            with at(f"{place}.recessions"):
                path, opener = self.reader.path(step.recessions), Opener.like(self.reader.common)
                recessions = read_recessions(path, opener)
        return step.model_dump(exclude={"name", "backtest"}) | {"recessions": recessions}

    def _shared(self, step: spec.Step) -> spec.Shared:
        return self.study.design.model_copy(update=step.given(spec.Shared))

    def _output(self, panel: Panel) -> Output:
        own = self.study.output
        output = Output(
            xlsx=own.xlsx,
            excel_csv=own.excel_csv,
            chart_formats=own.chart_format,
            chart_data=own.chart_data,
            title=self.study.title,
            countries=own.report_countries,
        )
        # A step may have other countries than the rest of the study.
        if set(own.report_countries or ()) & set(panel.countries):
            return output.within(panel.countries)
        with at("output.report_countries"):
            output.check(panel.countries)
        return output

    def _models(
        self, place: str, step: spec.Step, panel: Panel
    ) -> Iterator[tuple[str, spec.Model, Model]]:
        indices, settings = self._indices(panel), self._shared(step).settings(ForecastSettings)
        series = timing(panel).predictors
        terms = terms_for(panel, by_day=bool(getattr(step, "days", None)))
        for label in dict.fromkeys(step.models or self.study.models):
            with at(f"{place}.models"):
                own = self.study.models[as_choice("model", label, self.study.models)]
            where, name = key("models", label), own.model or label
            with at(f"{where}.model" if own.model else f"{where}, which has no key model"):
                name = _registered(name)
            if not label.strip() or not label.isprintable():
                raise OptionError(f"{where}: A model's label must be a line of text. Rename it.")
            with at(f"{where}.predictors"):
                for predictor in own.predictors or ():
                    as_choice("predictor", predictor, [*series, *self.study.indices])
            with at(f"{where}.options" if own.options else where):
                _refuse_files(own.options.get("models"))  # a pool's members
                model = build_model(
                    name, own.options, series, indices, self.say, own.predictors, terms=terms
                )
            with at(f"{place}.joint, for {label}"):
                check_joint(model, panel.countries, settings)
            if label == "default" and name in self.study.models:
                raise OptionError(f"{where}: It stands for {name}, which is taken. Rename it.")
            yield name if label == "default" else label, own, model

    def _indices(self, panel: Panel) -> list[Index]:
        indices: list[Index] = []
        for name, own in self.study.indices.items():
            with at(key("indices", name)):
                if name in timing(panel).predictors:
                    raise OptionError("A predictor has this name too. Rename the index.")
                indices.append(Index(name, **own.given()))
                checked(indices)
        return indices
