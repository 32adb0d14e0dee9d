"""`factor-sv`: its speed, and its record through 2020 and on Brownlees and Souza's design.

    python -m benchmarks.factor_sv [DATA]
    python -m benchmarks.factor_sv --2020
    python -m benchmarks.factor_sv [DATA] --backtest [--nfci] [--chains N] [--draws N] [--out DIR]

Times leave out compilation.
"""

import argparse
import statistics
import time
import warnings
from pathlib import Path

import bayesgar as bg
from bayesgar import evaluation as ev
from tests.support import DATA, made_up_panel, quick_fit


def brownlees_souza(data):
    folder = data / "brownlees-souza"
    panel = bg.read(folder / "gdp.csv", predictors={"nfci": folder / "nfci.csv"}, values="growth")
    return panel.select(start="1961Q2", end="2016Q4")


def timed(label, panel, **options):
    """The lowest ESS a second of processor time."""
    wall, processor = time.perf_counter(), time.process_time()
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        summary = bg.FactorSV().fit(panel, progress=False, **options).summary()
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    print(
        f"{label}: {wall:.1f} s, {processor:.1f} s of processor time, highest R-hat "
        f"{summary['rhat'].max():.3f}, lowest ESS {summary['ess'].min():.0f}",
        flush=True,
    )
    return summary["ess"].min() / processor


def against_pymc():
    import nutpie

    from bayesgar.models.core.arviz_bridge import groups_of
    from bayesgar.models.core.convergence import summarise

    panel = bg.datasets.oecd6()
    ours = statistics.median(timed("six countries", panel, seed=seed) for seed in range(3))
    names = list(quick_fit(bg.FactorSV(), panel).idata["posterior"].data_vars)
    compiled = nutpie.compile_pymc_model(bg.FactorSV().to_pymc(panel), backend="numba")
    start = time.process_time()
    idata = nutpie.sample(compiled, draws=1000, tune=400, chains=2, seed=0, progress_bar=False)
    seconds, summary = time.process_time() - start, summarise(groups_of(idata)["posterior"][names])
    print(
        f"nutpie: {seconds:.0f} s of processor time, highest R-hat {summary['rhat'].max():.2f}, "
        f"lowest ESS {summary['ess'].min():.0f}; ratio {ours * seconds / summary['ess'].min():.0f}"
    )


def backtest(panel, nfci, **options):
    names = ["nfci"] if nfci else []
    model, start = bg.FactorSV(mean=names, volatility=names, skew=names), time.perf_counter()
    result = bg.backtest(
        model, panel, first_origin="1983Q4", last_origin="2016Q3", joint=1, **options
    )
    record = result.origins
    print(f"{time.perf_counter() - start:.0f} s; {record['converged'].sum()} origins converged")
    print(f"highest R-hat {record['rhat'].max():.3f}, lowest ESS {record['ess'].min():.0f}")
    known = result.forecasts.dropna(subset="actual")
    for horizon, rows in known.groupby("horizon"):
        low, high = rows[rows["level"] == 0.05], rows[rows["level"] == 0.95]
        loss = ev.tick_loss(low["actual"], low["gar"], 0.05)
        iceland = loss[low["country"] == "ISL"].mean()
        print(
            f"h={horizon}: loss {loss.mean():.4f}, Iceland {iceland:.3f}, "
            f"coverage {(low['actual'] >= low['gar']).mean():.2%}, "
            f"above the 95% quantile {(high['actual'] > high['gar']).mean():.2%}"
        )
    scores = result.scores(0.05)
    print(scores[scores["metric"].str.startswith("joint")].to_string(index=False))


def through_2020(panel, last_origin, **options):
    models = {"factor-sv": bg.FactorSV(), "historical": bg.Historical()}
    span = {"first_origin": "2016Q4", "last_origin": last_origin}
    rows = bg.backtest(models, panel, horizon=1, levels=[0.05, 0.95], **span, **options).forecasts
    rows = rows.astype({"origin": str, "target": str})
    low = rows[rows["level"] == 0.05].dropna(subset="actual")
    loss = low.assign(loss=ev.tick_loss(low["actual"], low["gar"], 0.05)).groupby("model")["loss"]
    ours = rows[rows["model"] == "factor-sv"]
    bands = ours.pivot_table("gar", "target", "level")
    width = bands[0.95] - bands[0.05]
    return {
        "highest GaR at 2020Q3": ours.query("origin == '2020Q3' and level == 0.05")["gar"].max(),
        "loss": loss.mean()["factor-sv"],
        "loss of historical": loss.mean()["historical"],
        "width in 2022 over 2017 to 2019": width["2022Q1":"2022Q4"].mean()
        / width[:"2019Q4"].mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    for name in ("backtest", "nfci", "2020"):
        parser.add_argument(f"--{name}", action="store_true")
    parser.add_argument("--refit-every", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    for name in ("chains", "draws"):
        parser.add_argument(f"--{name}", type=int)
    parser.add_argument("--out", type=Path)
    options = vars(parser.parse_args())
    data = options.pop("data")
    quick_fit(bg.FactorSV(), made_up_panel())
    if options.pop("2020"):
        for panel in (bg.datasets.oecd6(), bg.datasets.us()):
            print(through_2020(panel, "2026Q1", jobs=options["jobs"]))
    elif options.pop("backtest"):
        backtest(brownlees_souza(data), **options)
    else:
        timed("24 countries", brownlees_souza(data))
        against_pymc()


if __name__ == "__main__":
    main()
