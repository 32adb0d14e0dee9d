"""`bayesgar backtest`."""

from __future__ import annotations

import dataclasses
from functools import partial
from pathlib import Path
from typing import Annotated

from bayesgar.cli import indices, shared
from bayesgar.cli.modelling import Modelling
from bayesgar.cli.reading import File, Reading
from bayesgar.cli.saving import Saving, saving_option
from bayesgar.errors import OptionError, listing, recorded, unknown
from bayesgar.settings import ForecastSettings, OriginSettings, RefitSettings, SamplerSettings

_option = partial(shared.option, "Backtest")


def backtest(
    file: File = None,
    *,
    models: Annotated[
        str, _option("--models", "A,B", "See `bayesgar models`.")
    ] = "default,historical",
    origins: OriginSettings,
    refits: RefitSettings,
    vintages: Annotated[
        bool, _option("--vintages", None, "FILE is a real-time table: use each origin's vintage.")
    ] = False,
    settings: ForecastSettings,
    reading: Reading,
    modelling: Modelling,
    jobs: shared.Jobs = None,
    scheduler: Annotated[
        str | None, shared.run_option("--scheduler", "ADDRESS", "Run on this Dask cluster.")
    ] = None,
    quiet: shared.Quiet = False,
    overwrite: shared.Overwrite = False,
    older: shared.Older = None,
    out: Annotated[
        Path | None, saving_option("--out", "DIR", "Keep the results here; run again to resume.")
    ] = None,
    details: Annotated[
        bool, saving_option("--details", None, "Also write the comparisons and the charts.")
    ] = False,
    saving: Saving,
    sampling: SamplerSettings,
) -> None:
    """Forecast from past origins, and score the models against what happened."""
    from bayesgar.cli.printing.scores import print_scoring
    from bayesgar.data.vintages import Vintages
    from bayesgar.jobs.backtest import BacktestJob
    from bayesgar.jobs.folder import Folder
    from bayesgar.jobs.scoring import Scoring

    options = _options_by_model(models, shared.pairs("--set", modelling.set))
    output = saving.output(out, details=details)
    folder = None if out is None else Folder.checked(out, "backtest", (), overwrite, rerun=True)
    raised: list[str] = []
    with recorded(raised):
        read = (reading.vintages if vintages else reading.panel)(file, quiet)
    data = read.exclude(*modelling.exclude or ())
    panel = data.release("latest") if isinstance(data, Vintages) else data
    job = BacktestJob(
        models={
            x: indices.build_model(x, own, panel, quiet, modelling.index)
            for x, own in options.items()
        },
        data=data,
        arguments=vars(origins) | vars(refits) | vars(settings) | sampling.chosen,
        folder=folder,
        older=older,
        output=output,
        details=details or saving.chart_format is not None,
        warnings=raised,
    )
    try:
        result, written = job.run(jobs=jobs, client=scheduler, progress=False if quiet else None)
    except KeyboardInterrupt:
        raise shared.stopped(overwrite, out) from None
    print_scoring(Scoring(result))
    shared.note(
        written or "Add --out DIR for the report and tables, and to be able to resume.", quiet
    )


def _options_by_model(models: str, settings: dict[str, str]) -> dict[str, dict[str, str]]:
    """OPTION goes to every model that has it, and MODEL.OPTION, which wins, to one."""
    from bayesgar.models.registry import MODELS, model_class

    classes = [model_class(name) for name in shared.split("--models", models, str, "sv,historical")]
    known = {kind.name: [field.name for field in dataclasses.fields(kind)] for kind in classes}
    common: dict[str, dict[str, str]] = {name: {} for name in known}
    own: dict[str, dict[str, str]] = {name: {} for name in known}
    for setting, value in settings.items():
        prefix, _, rest = setting.partition(".")
        if rest and prefix in (*MODELS, "default"):
            name = model_class(prefix).name
            if name not in known:
                raise OptionError(
                    f"--set {setting} is for {name}, but the models are {listing(known)}. "
                    "Add it to --models, or drop the setting."
                )
            own[name][rest] = value
        elif takers := [name for name in known if prefix in known[name]]:
            for name in takers:
                common[name][setting] = value
        else:
            raise unknown("model option", prefix, (x for names in known.values() for x in names))
    return {name: common[name] | own[name] for name in known}
