"""GaR across horizons."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from bayesgar.forecast.forecast import Forecast


def term_structure(forecast: Forecast, levels: Sequence[float]) -> pd.DataFrame:
    rows = forecast.to_frame(levels, mc_error=True)
    median = forecast.gar(0.5).unstack().to_numpy().repeat(len(levels))
    measures = {"median": median, "tail_distance": median - rows["gar"]}
    labels = [name for name in ("aggregation", "units", "note") if name in rows]
    return rows.loc[:, :"gar"].join(rows["mc_error"]).assign(**measures).join(rows[labels])
