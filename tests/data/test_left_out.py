"""Countries that a model cannot forecast."""

import numpy as np
import pandas as pd
import pytest

import bayesgar as bg
from bayesgar.models.inputs.countries import too_short, usable_countries


def test_one_warning_names_them_all_by_reason():
    names = ["T", *(f"C{n}" for n in range(15)), "old", "older", "kept"]
    periods = pd.period_range("2000Q1", periods=40, freq="Q")
    growth = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 19)), periods, names)
    growth.loc["2008":, "old"] = growth.loc["2006Q3":, "older"] = np.nan
    counts = {name: n for n, name in enumerate(names)}
    with pytest.warns(bg.DataWarning) as raised:
        usable = usable_countries(bg.Panel(growth), lambda x: too_short(x, counts[x], 16))
    [message] = [str(x.message) for x in raised]
    assert usable == ["kept"] and message.startswith("18 of 19 countries are left out.")
    assert f"Likewise for {', '.join(names[1:16])}. old ends in 2007Q4" in message
    assert message.endswith("Likewise for older.")
