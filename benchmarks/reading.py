"""CPU time to read a large file, beside pandas: python -m benchmarks.reading

The peer is `read_csv` and `pivot`, told the separator, the decimal mark and the layout.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayesgar as bg

PERIODS = pd.period_range("1770Q1", periods=1000, freq="Q")


def seconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def long_table(rows):
    countries = [f"C{i}" for i in range(rows // len(PERIODS))]
    index = pd.MultiIndex.from_product([countries, PERIODS.astype(str)])
    growth = np.random.default_rng(0).normal(0.5, 1, rows)
    return pd.Series(growth, index, name="value").rename_axis(["country", "period"]).reset_index()


def with_pandas(path, **options):
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, **options)
    return table.pivot(index="period", columns="country", values="value")


def main(folder):
    bg.read(long_table(2000))
    labels = {"measure": "B1GQ", "unit": "PC", "freq": "Q", "adjustment": "Y", "status": "A"}
    european = {"sep": ";", "decimal": ","}
    cases = [
        ("plain.csv", 250_000, {}, {}),
        ("plain.csv", 500_000, {}, {}),
        ("plain.csv", 1_000_000, {}, {}),
        ("decimal-commas.csv", 1_000_000, {}, european),
        ("eight-columns.csv", 1_000_000, labels, {}),
        ("plain.parquet", 1_000_000, {}, {}),
    ]
    for name, rows, columns, options in cases:
        path, table = folder / name, long_table(rows).assign(**columns)
        write = table.to_parquet if path.suffix == ".parquet" else table.to_csv
        write(path, index=False, **options)
        ours, theirs = seconds(bg.read, path), seconds(with_pandas, path, **options)
        print(f"{name}, {rows:,} rows: {ours:.1f} s, {ours / theirs:.1f} times pandas")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
