"""A setting is declared once, and the flags and the keys of a study follow."""

import inspect
from dataclasses import MISSING, dataclass, fields

import pytest
import typer

import bayesgar as bg
from bayesgar import settings
from bayesgar.arguments import as_count
from bayesgar.cli.shared import grouped
from bayesgar.studies import spec


@dataclass(frozen=True, kw_only=True)
class More(settings.RefitSettings):
    gap_length: int = settings.setting(2, "N", "Periods left between.", as_count)


def test_a_new_setting_is_a_flag_and_a_key(capsys):
    seen, app = [], typer.Typer()

    def command(*, more: More):
        seen.append(more)

    app.command()(grouped(command))
    for arguments in ([], ["--gap-length", "3"], ["--help"]):
        app(arguments, standalone_mode=False)
    keys = spec._keys(More)
    assert seen == [More(gap_length=2), More(gap_length=3)]
    assert seen == [keys.model_validate(x).settings(More) for x in ({}, {"gap_length": 3})]
    assert "Periods left between." in capsys.readouterr().out
    with pytest.raises(ValueError, match="gap_length is 0"):
        app(["--gap-length", "0"], standalone_mode=False)
    with pytest.raises(ValueError, match="gap_length is 0"):
        keys.model_validate({"gap_length": 0})


@pytest.mark.parametrize(
    ("function", "group"),
    [
        (bg.Model.fit, settings.SamplerSettings),
        (bg.Model.fit, settings.ForecastSettings),
        (bg.backtest, settings.ForecastSettings),
        (bg.backtest, settings.OriginSettings),
        (bg.backtest, settings.RefitSettings),
        (bg.Forecast.to_frame, settings.UncertaintySettings),
    ],
)
def test_python_has_the_same_defaults(function, group):
    parameters = inspect.signature(function).parameters
    common = [x for x in fields(group) if x.name in parameters and x.default is not MISSING]
    declared = {x.name: None if x.default == () else x.default for x in common}
    assert declared and declared == {name: parameters[name].default for name in declared}
