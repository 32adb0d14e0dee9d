"""The default model's nowcasts: beside other forecasters, with series of noise, and in the world.

    python -m benchmarks.nowcast_accuracy [DATA] [--designs us,noise,world] [--study out/us-nowcast]

`us` reads the folder that `bayesgar run models/us-nowcast.toml` wrote. The others run one short
chain at each origin.
"""

import argparse
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgar as bg
from bayesgar import evaluation as ev
from tests.support import DATA, ROOT

NOISE, SETS_OF_NOISE = 20, 3
RUN = {"horizon": 1, "levels": [0.05, 0.5, 0.95], "chains": 1, "jobs": 2}
KEYS = ["model", "horizon", "days", "country", "target"]


def annualised(growth):
    return 100 * ((1 + growth / 100) ** 4 - 1)


def by_forecast(forecasts):
    """A row for each forecast that has an outcome."""
    rows = forecasts.assign(days=forecasts.get("days", 0)).dropna(subset="actual")
    wide = rows.pivot(index=KEYS, columns="level", values="gar")[[0.05, 0.5, 0.95]]
    wide.columns = ["lower", "median", "upper"]
    return wide.join(rows.groupby(KEYS)[["actual", "prob_negative"]].first()).reset_index()


def scores(rows):
    def of(x):
        actual, has_tails = x["actual"], x["lower"].notna().all()
        return pd.Series(
            {
                "count": len(x),
                "loss": ev.tick_loss(actual, x["lower"], 0.05).mean(),
                "upper loss": ev.tick_loss(actual, x["upper"], 0.95).mean(),
                "below": 100 * (actual < x["lower"]).mean() if has_tails else np.nan,
                "above": 100 * (actual > x["upper"]).mean() if has_tails else np.nan,
                "width": (x["upper"] - x["lower"]).median(),
                "rmse": np.sqrt(((annualised(actual) - annualised(x["median"])) ** 2).mean()),
                "brier": ((x["prob_negative"] - (actual < 0)) ** 2).mean(),
            }
        )

    rows = rows[rows["target"] <= "2023Q4"] if "ROUTPUT" in set(rows["country"]) else rows
    span = np.where(rows["target"] < "2020", "1. to 2019", "2. from 2020")
    return rows.groupby([span, *KEYS[:3]]).apply(of, include_groups=False)


def survey(folder):
    levels = pd.read_excel(folder / "spf_mean_RGDP_level.xlsx", engine="calamine")
    rows = levels.merge(pd.read_excel(folder / "spf_prob.xlsx", "RECESS", engine="calamine"))
    targets = pd.PeriodIndex.from_fields(year=rows["YEAR"], quarter=rows["QUARTER"], freq="Q")
    points = {"median": 100 * (rows["RGDP2"] / rows["RGDP1"] - 1), "target": targets.astype(str)}
    return pd.DataFrame(points).assign(prob_negative=rows["RECESS1"] / 100, model="survey", days=45)


def new_york_fed(folder, days):
    """Its last weekly nowcast by each day."""
    file = folder / "nyfed_nowcast_2002_2021.xlsx"
    weeks = pd.read_excel(file, "Forecasts By Quarter", header=13, index_col=0, engine="calamine")
    rows = []
    for target, nowcasts in weeks.items():
        for day in days:
            known = nowcasts.dropna()[: ((pd.Period(target) - 1).asfreq("D") + day).end_time]
            rows += [(target, day, 100 * ((1 + x / 100) ** 0.25 - 1)) for x in known[-1:]]
    return pd.DataFrame(rows, columns=["target", "days", "median"]).assign(model="New York Fed")


def in_the_us(options):
    tables = [
        pd.read_csv(options.study / x / "forecasts.csv") for x in ("backtest", "growth-alone")
    ]
    ours, folder = by_forecast(pd.concat(tables)), options.data / "us-real-time"
    now = ours.query("horizon == 1 and model == 'factor-sv'")
    theirs = pd.concat([survey(folder), new_york_fed(folder, now["days"].unique())])
    outcomes = now[["target", "country", "horizon", "actual"]].drop_duplicates()
    theirs = theirs.merge(outcomes).query("model == 'survey' or target < '2020'")
    same = now.query("'2002' < target < '2020'").assign(model="factor-sv from 2002")
    return scores(pd.concat([ours, theirs, same], ignore_index=True))


def with_noise(options):
    study = tomllib.loads((ROOT / "models/us-nowcast.toml").read_text(encoding="utf-8"))["data"]
    own, months = study["predictors"], pd.period_range("1959-01", "2024-12", freq="M")
    rng = np.random.default_rng(0)
    sets = [[f"noise {n}.{k}" for k in range(NOISE)] for n in range(SETS_OF_NOISE)]
    noise = {x: pd.Series(rng.normal(size=len(months)), months) for names in sets for x in names}
    vintages = bg.read_vintages(
        options.data / study["file"],
        predictors={name: options.data / x["file"] for name, x in own.items()} | noise,
        predictor_columns={name: x["column"] for name, x in own.items()},
        predictor_transforms={x: y["transform"] for x, y in own.items()}
        | dict.fromkeys(noise, "none"),
    ).select(start=study["start"])
    models = {f"set {n}": bg.FactorSV(news=[*own, *x]) for n, x in enumerate([[], *sets])}
    origins = {"first_origin": "1999Q4", "last_origin": "2019Q3", "days": [62, 123]}
    return scores(by_forecast(bg.backtest(models, vintages, **origins, **RUN, draws=100).forecasts))


def in_the_world(options):
    """The countries whose GDP, production and share prices have no gap; then the rest with both."""
    files = {x: options.data / "world" / f"{x}.csv" for x in ("gdp", "production", "shares")}
    gdp, production, shares = (pd.read_csv(x, index_col=0) for x in files.values())

    def unbroken(table, first, last):
        return table.loc[first:last].dropna(axis=1).columns

    first = unbroken(gdp, "1997Q4", "2024Q3")
    for table in (production, shares):
        first = first.intersection(unbroken(table, "2000-01", "2024-09"))
    rest = unbroken(gdp, "2002Q4", "2024Q2").intersection(production.columns).difference(first)
    tables, names = {}, ["production", "shares"]
    for countries in (first, rest):
        panel = bg.read(
            files["gdp"],
            countries=list(countries),
            predictors={x: files[x] for x in names},
            predictor_transforms=dict.fromkeys(names, "growth"),
            delays={"growth": 55, "production": 45, "shares": 0},
        )
        run = RUN | {"first_origin": "2006Q4", "last_origin": "2024Q2", "horizon": 2, "draws": 50}
        alone = bg.backtest({"growth alone": bg.FactorSV()}, panel, **run)
        by_day = bg.backtest(bg.FactorSV(news=names), panel, days=[62, 123], **run)
        rows = pd.concat([by_forecast(x.forecasts) for x in (alone, by_day)], ignore_index=True)
        tables[f"{len(countries)} countries"] = scores(rows)
    return pd.concat(tables)


DESIGNS = {"us": in_the_us, "noise": with_noise, "world": in_the_world}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="?", default=DATA)
    parser.add_argument("--designs", default=",".join(DESIGNS))
    parser.add_argument("--study", type=Path, default=Path("out/us-nowcast"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", bg.BayesgarWarning)
    for design in options.designs.split(","):
        print(f"{design}\n{DESIGNS[design](options).round(4).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
