"""The keys of a study file, and what each may hold."""

# pydantic copies a default list or dict for each instance.
# ruff: noqa: RUF012

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from dataclasses import MISSING, fields
from functools import partial
from typing import Annotated, Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model, model_validator
from pydantic_core import PydanticCustomError

from bayesgar import arguments, settings
from bayesgar.data.frequency import as_period
from bayesgar.data.target import TAILS, TRANSFORMS, as_threshold
from bayesgar.data.timing import LATEST, as_day
from bayesgar.errors import OptionError, unknown
from bayesgar.jobs.output import CHART_FORMATS

VERSION = 1
DATASETS = ("us", "oecd6", "us-nowcast")
Group = TypeVar("Group", bound=settings.Settings)


def _by(check: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: check(value))


def _one_of(*choices: str) -> BeforeValidator:
    return _by(lambda value: arguments.as_choice("value", value, choices))


def _listed(value: Any) -> Any:
    if value == []:
        raise OptionError("The list is empty. Name at least one, or leave the key out.")
    return value if isinstance(value, list) else [value]


def _file_name(value: Any) -> Any:
    if not isinstance(value, str) or not re.fullmatch(r"\w[\w-]{0,59}", value):
        raise OptionError(
            f"{value!r} cannot name a file. Use up to 60 letters, digits, hyphens and underscores."
        )
    return value


def _predictors(value: Any) -> Any:
    """A list names columns of the growth file, and a bare string is a predictor's file."""
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        return {name: {} for name in value}
    if isinstance(value, dict):
        return {name: {"file": x} if isinstance(x, str) else x for name, x in value.items()}
    return value


def _tables(value: Any) -> Any:
    """A file alone, or a list of them, gives all its series."""
    if isinstance(value, dict):
        return value
    files = _listed(value)
    if not all(isinstance(x, str) for x in files):
        raise OptionError('Give files, or each with its series, as { "monthly.csv" = ["a", "b"] }.')
    return dict.fromkeys(files)


def _word(value: Any) -> Any:
    """TOML reads a year or a day without quotes as a number or a date."""
    return str(value) if type(value) in (int, datetime.date) else value


Day = Annotated[str, _by(lambda value: str(as_day(value) or LATEST))]
Period = Annotated[str, _by(lambda value: str(as_period(value)))]
Word = Annotated[str, _by(_word)]
Names = Annotated[list[Word], _by(_listed)]
FileName = Annotated[str, _by(_file_name)]
Levels = Annotated[tuple[float, ...], _by(arguments.as_levels)]


class Keys(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _known(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                context = {"key": key, "error": str(unknown("key", key, cls.model_fields))}
                raise PydanticCustomError("unknown_key", "{error}", context)
        return given

    def given(self, *kinds: type[Keys]) -> dict[str, Any]:
        """The keys that the file sets; with `kinds`, only those of theirs."""
        names = [name for kind in kinds or [type(self)] for name in kind.model_fields]
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}

    def settings(self, group: type[Group]) -> Group:
        """From the keys that `_keys(group)` made."""
        return group(**{field.name: getattr(self, field.name) for field in fields(group)})


def _keys(group: type[settings.Settings]) -> Any:
    """A key for each setting of the group, with its default and its check."""
    kinds, keys = get_type_hints(group), dict[str, Any]()
    for field in fields(group):
        kind = kinds[field.name]
        if check := field.metadata["check"]:
            kind = Annotated[Any, _by(partial(check, field.name))]
        elif str in (kind, *get_args(kind)):
            kind = Period if field.metadata["metavar"] == settings.PERIOD else Word
        keys[field.name] = kind, ... if field.default is MISSING else field.default
    return create_model(group.__name__, __base__=Keys, **keys)


SamplerKeys: Any = _keys(settings.SamplerSettings)
ForecastKeys: Any = _keys(settings.ForecastSettings)
OriginKeys: Any = _keys(settings.OriginSettings)
RefitKeys: Any = _keys(settings.RefitSettings)
AnalysisKeys: Any = _keys(settings.AnalysisSettings)
UncertaintyKeys: Any = _keys(settings.UncertaintySettings)


class Predictor(Keys):
    file: str | None = None
    column: Word | None = None
    sheet: Word | None = None
    select: dict[str, Word] | None = None
    lag: int | None = None
    transform: str | None = None
    values: str | None = None
    delay: int | None = None
    median: bool = False


class Reading(Keys):
    """Arguments of `bayesgar.read`, under their own names."""

    column: Word | None = None
    select: dict[str, Word] | None = None
    values: str | None = None
    convert: str | None = None
    countries: Names | None = None
    sheet: Word | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    dates: str | dict[str, str] | None = None
    fiscal_year_start: Word | None = None
    time_zone: str | None = None
    predictor_tables: Annotated[dict[str, Names | None], _by(_tables)] = {}
    predictor_medians: Names | None = None
    delays: dict[str, int] = {}
    derive: dict[str, str] = {}
    rename: dict[str, Word] = {}
    name: str | None = None
    tail: Annotated[str, _one_of(*TAILS)] | None = None
    threshold: Annotated[Any, _by(as_threshold)] = None
    transform: Annotated[str, _one_of(*TRANSFORMS)] | None = None
    units: str | None = None
    frequency: str | None = None


class Data(Reading):
    file: str | None = None
    dataset: Annotated[str, _one_of(*DATASETS)] | None = None
    vintages: bool = False
    predictors: Annotated[dict[str, Predictor], _by(_predictors)] = {}
    start: Period | None = None
    end: Period | None = None
    exclude: Annotated[list[Word], _by(lambda x: x and _listed(x))] = []


class Index(Keys):
    predictors: Names
    method: str = "pca"
    scope: str | None = None
    horizon: int = 1


class Model(SamplerKeys):
    model: str | None = None
    options: dict[str, Any] = {}
    predictors: list[str] | None = None
    start: Period | None = None


class Shared(ForecastKeys, SamplerKeys):
    """What `[design]` gives every step."""


class Step(Shared):
    models: Names | None = None
    data: Data = Data()
    details: bool = False


class Scenario(Keys):
    shocks: Annotated[dict[str, Any], Field(min_length=1)]
    countries: Names | None = None
    comove: bool = False


class Analyses(AnalysisKeys):
    arrivals: bool = False
    groups: dict[str, Names] = {}
    stress: dict[str, Any] = {}
    anchors: dict[str, Any] = {}
    anchor_to: Annotated[str, _one_of("median", "mean")] = "median"


class Forecast(Step, Analyses, UncertaintyKeys):
    name: FileName = "forecast"
    as_of: Day | None = None
    release: Word | None = None
    scenarios: dict[FileName, Scenario] = {}
    compare: Names = []
    track_record: str | None = None


class Backtest(Step, OriginKeys, RefitKeys):
    name: FileName = "backtest"
    older: Annotated[str, _one_of(*arguments.KEEP_OR_REDO)] | None = None
    revised: Annotated[str, _one_of(*arguments.KEEP_OR_REDO)] | None = None


class Score(Keys):
    name: FileName = "score"
    backtest: Names = ["backtest"]
    levels: Levels | None = None
    benchmark: str | None = None
    start: Period | None = None
    end: Period | None = None
    recessions: str | None = None


class Output(Keys):
    xlsx: bool = False
    excel_csv: bool = False
    chart_format: Annotated[list[Annotated[str, _one_of(*CHART_FORMATS)]], _by(_listed)] = ["png"]
    chart_data: bool = False
    report_countries: Names | None = None


class Study(Keys):
    version: int = VERSION
    title: str | None = None
    data: Data = Data()
    indices: dict[str, Index] = {}
    models: Annotated[dict[str, Model], Field(min_length=1)]
    design: Shared = Shared()
    backtest: Annotated[list[Backtest], _by(_listed)] = []
    score: Annotated[list[Score], _by(_listed)] = []
    forecast: Annotated[list[Forecast], _by(_listed)] = []
    output: Output = Output()
