"""BacktestResult: past forecasts beside their outcomes."""

import pandas as pd

from bayesgar import evaluation as ev
from bayesgar.data.panel import Panel


class BacktestResult:
    """Past forecasts beside their outcomes."""

    def __init__(
        self,
        forecasts: pd.DataFrame,
        *,
        origins: pd.DataFrame | None = None,
        joint: pd.DataFrame | None = None,
        panel: Panel | None = None,
    ) -> None:
        self.forecasts, self.origins, self.joint, self._panel = forecasts, origins, joint, panel

    def scores(self, level: float | None = None) -> pd.DataFrame:
        """The table of `scores.csv`."""
        table = self.forecasts.dropna(subset="actual")
        if level is not None:
            table = table[table["level"] == level]
        table = pd.concat([table.assign(country="all"), table])
        keys, rows = ["model", "country", "horizon", "level"], []
        for key, part in table.groupby(keys, sort=False):
            values = {
                "observations": len(part),
                "coverage": ev.coverage(ev.hits(part["actual"], part["gar"])),
                "tick_loss": ev.tick_loss(part["actual"], part["gar"], key[-1]).mean(),
            }
            rows += [(*key, metric, value, "") for metric, value in values.items()]
        return pd.DataFrame(rows, columns=[*keys, "metric", "value", "note"])
