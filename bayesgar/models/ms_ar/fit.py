"""The fits of `ms-ar`: a posterior, or EM's point estimate."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesgar.data.sources import Source
from bayesgar.errors import ConvergenceWarning, listing, warn
from bayesgar.models.bayes.model import BayesianFit
from bayesgar.models.core import convergence
from bayesgar.models.core.protocol import Fit, title
from bayesgar.models.core.task import Task
from bayesgar.models.inputs.predictors import report_projections
from bayesgar.models.ms_ar.inputs import VARIABLES, MSARInputs
from bayesgar.models.ms_ar.rewinding import rewound
from bayesgar.models.ms_ar.simulation import infer

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MSARFit(BayesianFit[MSARInputs]):
    """The `Fit` of `MSAR`, with the probabilities of the regimes.

    Its forecast's paths are joint over horizons, and not over countries.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.MSAR().fit(bg.datasets.us().until("2019Q4")).forecast().joint_over
    ('horizon',)
    """

    def regime_probabilities(self) -> pd.DataFrame:
        """The probability of each regime in each period, averaged over the posterior.

        Returns
        -------
        DataFrame
            Columns: `country, period, regime, predicted, filtered, smoothed`: given growth before
            the period, up to it, and over the whole sample. The parameters have seen the whole
            sample in all three, so none is a real-time estimate.

        Examples
        --------
        >>> import bayesgar as bg
        >>> table = bg.MSAR().fit(bg.datasets.us().until("2008Q4")).regime_probabilities()
        >>> bool(table["filtered"].iloc[-1] > 0.9)
        True
        """
        [(inputs, draws)], parts = self.parts, []
        for series, _, probabilities, _ in draws.once(infer, inputs):
            index = pd.MultiIndex.from_product(
                [[series.country], series.periods, inputs.coords["regime"]],
                names=["country", "period", "regime"],
            )
            values = probabilities.reshape(3, -1).T.clip(0, 1)
            parts.append(pd.DataFrame(values, index, ["predicted", "filtered", "smoothed"]))
        return pd.concat(parts).reset_index()

    def plot_regimes(
        self,
        country: str | None = None,
        *,
        regime: int | None = None,
        recessions: Source | bool = True,
        ax: Axes | None = None,
    ) -> Axes:
        """The probabilities of one regime, against recession dates.

        Parameters
        ----------
        country
            May be left out if there is only one.
        regime
            By default the last: the most turbulent, or the worst.
        recessions
            "us", or a file or DataFrame of peaks and troughs or of a 0/1 indicator. True shades
            the NBER's dates for the United States and none elsewhere; False shades none.
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        Axes
            Those that were drawn on.

        Examples
        --------
        >>> import bayesgar as bg
        >>> ax = bg.MSAR().fit(bg.datasets.us().until("2019Q4")).plot_regimes()
        """
        from bayesgar.plots.regimes import plot_regimes

        return plot_regimes(self.regime_probabilities(), country, regime, recessions, ax)

    def carried_to(self, task: Task) -> Fit:
        [(inputs, _)], fit = self.parts, super().carried_to(task)
        report_projections(task.panel, inputs.predictors, inputs.countries)
        return fit

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        return rewound(self, tasks, draws)

    def details(self, levels: tuple[float, ...]) -> dict[str, pd.DataFrame]:
        return {"regimes": self.regime_probabilities()}

    def charts(self, details: Mapping[str, pd.DataFrame]) -> dict[str, Callable[..., object]]:
        from bayesgar.plots.regimes import plot_regimes

        return {"regimes": partial(plot_regimes, details["regimes"], regime=None, recessions=True)}


class EMFit(MSARFit):
    """An `MSARFit` at the point estimate of `MSAR(estimator="em")`.

    Examples
    --------
    >>> import bayesgar as bg
    >>> bg.MSAR(estimator="em").fit(bg.datasets.us().until("2019Q4")).converged
    True
    """

    @property
    def posterior(self) -> xr.Dataset:
        """The point estimate, as one chain of one draw."""
        return self.estimates["point_estimate"][list(VARIABLES)].expand_dims(["chain", "draw"])

    @property
    def converged(self) -> bool:
        """Whether EM settled in every country, away from the guard."""
        return not (self._flagged("guarded", True) or self._flagged("settled", False))

    def summary(self) -> pd.DataFrame:
        """The estimates, in the column `mean`. The other columns of `Fit.summary` are empty."""
        rows = [(x, draw.item()) for x, _, draw in convergence.static_parameters(self.posterior)]
        table = pd.DataFrame(rows, columns=["parameter", "mean"])
        return table.reindex(columns=convergence.COLUMNS)

    def check(self) -> None:
        if countries := self._flagged("guarded", True):
            warn(
                f"EM stopped on its guard from every start for {listing(countries)}: a regime "
                "collapses onto a few periods, so its risk is understated. Use estimator='bayes', "
                "let fewer parts switch, or leave out extreme periods (--exclude).",
                ConvergenceWarning,
            )
        if countries := self._flagged("settled", False):
            warn(
                f"EM did not settle for {listing(countries)}: the data hardly tell the regimes "
                "apart. Use estimator='bayes', or fewer regimes.",
                ConvergenceWarning,
            )

    def headline(self) -> str:
        total = float(self.estimates["point_estimate"]["log_likelihood"].sum())
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"{title(self)}: EM {state} (log-likelihood {total:.2f})"

    def _flagged(self, flag: str, value: bool) -> list[str]:
        estimate = self.estimates["point_estimate"]
        return estimate["country"].values[estimate[flag].values == value].tolist()
