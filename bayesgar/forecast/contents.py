"""What a forecast holds, and how one is made. `Forecast` adds all that is read from it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesgar.arguments import AGGREGATIONS, as_choice, as_levels
from bayesgar.data.frequency import as_period
from bayesgar.data.target import Target
from bayesgar.errors import DataError, OptionError
from bayesgar.forecast import credible
from bayesgar.forecast.labels import Coords, labelled
from bayesgar.forecast.levels import Levels
from bayesgar.forecast.marginals import Marginals, QuantileGrid, Sample


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Contents:
    """The fields are described in `Forecast`."""

    origin: pd.Period
    as_of: pd.Period | None = None
    horizons: list[int]
    countries: list[str]
    model: str = "custom"
    aggregation: str = "period"
    units: str = "percent"
    target: Target = Target()
    joint_over: tuple[str, ...] = ()
    history: pd.DataFrame | None = None
    period_history: pd.DataFrame | None = None
    note: str = ""
    marginals: Marginals
    residuals: NDArray | None = None
    observations: Mapping[str, int] | None = None
    gar_draws: Callable[[NDArray], NDArray] | None = None
    # Draws by horizons by countries. Where no measure needs them, a function that makes them.
    _draws: NDArray | Callable[[], NDArray] | None = None
    # For Monte Carlo error: whether the quantiles owe nothing to simulation; the posterior draw
    # behind each path, unless paths follow the chains in order; and each path's stratum, if any.
    _exact: bool = False
    _sources: NDArray | None = None
    _strata: NDArray | None = None

    def __post_init__(self) -> None:
        as_choice("aggregation", self.aggregation, AGGREGATIONS)
        object.__setattr__(self, "origin", as_period(self.origin))
        if not isinstance(self.gar_draws, credible.Remembered | None):
            cells = len(self.horizons), len(self.countries)
            object.__setattr__(self, "gar_draws", credible.Remembered(self.gar_draws, cells))

    @classmethod
    def from_draws(
        cls,
        draws: xr.DataArray | NDArray,
        *,
        origin: str | pd.Period,
        horizons: Sequence[int] | None = None,
        countries: Sequence[str] | None = None,
        joint_over: str | Iterable[str] = (),
        residuals: NDArray | None = None,
        sources: NDArray | None = None,
        strata: NDArray | None = None,
        **description: Any,
    ) -> Self:
        """From predictive draws.

        Parameters
        ----------
        draws
            An array of draws by horizons by countries, or a DataArray with the dimensions `draw`,
            `horizon` and `country`.
        origin
            The last period with growth data, such as "2019Q4".
        horizons, countries
            Labels, unless `draws` is a DataArray that has them. Horizons default to 1, 2, ...
        joint_over
            Which of "country" and "horizon" the draws are really joint over. Joint risk needs the
            first, and calendar years the second.
        residuals
            Past standardised errors, an array of periods by horizons by countries with NaN where
            missing. Their ranks supply the dependence for `joint_gar(method="copula")`.
        sources, strata
            For `mc_error`, arrays that broadcast against the draws: the posterior draw behind each,
            unless they follow the chains in order; and its stratum, if they are stratified.
        **description
            Any of `model`, `aggregation`, `units`, `target`, `history`, `period_history`, `note`
            and `gar_draws`.

        Returns
        -------
        Forecast
            Its quantiles are those of the draws.

        Examples
        --------
        >>> import numpy as np, bayesgar as bg
        >>> draws = np.random.default_rng(0).normal(0.5, 0.8, (5000, 4, 1))
        >>> bg.Forecast.from_draws(draws, origin="2019Q4", countries=["USA"]).gar().shape
        (4, 1)
        """
        values, labels = labelled(draws, "draw", horizon=horizons, country=countries)
        forecast = cls.from_marginals(
            Sample(values),
            origin=origin,
            horizons=labels["horizon"],
            countries=labels["country"],
            draws=values,
            joint_over=joint_over,
            residuals=residuals,
            **description,
        )
        return replace(forecast, _sources=sources, _strata=strata)

    @classmethod
    def from_quantiles(
        cls,
        quantiles: xr.DataArray | NDArray,
        *,
        origin: str | pd.Period,
        levels: Sequence[float] | None = None,
        horizons: Sequence[int] | None = None,
        countries: Sequence[str] | None = None,
        **description: Any,
    ) -> Self:
        """From quantiles. Levels between those given are interpolated linearly.

        Parameters
        ----------
        quantiles
            An array of levels by horizons by countries, or a DataArray with the dimensions `level`,
            `horizon` and `country`.
        origin, horizons, countries, **description
            As in `from_draws`.
        levels
            Their probabilities, unless `quantiles` is a DataArray that has them.

        Returns
        -------
        Forecast
            Nothing is assumed beyond the levels, so it has no draws, and its shortfall and longrise
            are NaN.

        Examples
        --------
        >>> import bayesgar as bg
        >>> forecast = bg.Forecast.from_quantiles(
        ...     [[[-1.0]], [[1.0]]], levels=[0.1, 0.5], origin="2019Q4", countries=["USA"]
        ... )
        >>> forecast.prob_below(0.0).round(2).loc[1, "USA"].item()
        0.3
        """
        grid, labels = labelled(
            quantiles, "level", level=levels, horizon=horizons, country=countries
        )
        ordered, grid = as_levels(labels["level"]), grid[np.argsort(labels["level"])]
        if (np.diff(grid, axis=0) < 0).any():
            raise DataError("The quantiles cross. Sort them along the level dimension.")
        return cls.from_marginals(
            QuantileGrid(np.array(ordered), grid),
            origin=origin,
            horizons=labels["horizon"],
            countries=labels["country"],
            **description,
        )

    @classmethod
    def from_marginals(
        cls,
        marginals: Marginals,
        *,
        origin: str | pd.Period,
        horizons: Sequence[int],
        countries: Sequence[str],
        draws: NDArray | Callable[[], NDArray] | None = None,
        exact: bool = False,
        joint_over: str | Iterable[str] = (),
        residuals: NDArray | None = None,
        **description: Any,
    ) -> Self:
        """From distributions whose quantiles are known better than draws would tell.

        Parameters
        ----------
        marginals
            An object with `quantile(level)`, `cdf(value)` and `tail_means(level)`, the last giving
            the means below and above the quantile. Results are horizons by countries, and
            arguments broadcast against that shape.
        draws
            Draws by horizons by countries, or a function that makes them when they are needed.
        exact
            The quantiles owe nothing to simulation, so `mc_error` is zero.
        origin, horizons, countries, joint_over, residuals, **description
            As in `from_draws`.

        Returns
        -------
        Forecast
            Its risk measures are read from `marginals`, and its joint risk from `draws`.

        Examples
        --------
        >>> import numpy as np, bayesgar as bg
        >>> class Uniform:  # from -1 to 3, for one horizon and one country
        ...     def quantile(self, level):
        ...         return 4 * level - np.ones((1, 1))
        ...     def cdf(self, value):
        ...         return np.clip((value + np.ones((1, 1))) / 4, 0, 1)
        ...     def tail_means(self, level):
        ...         return self.quantile(level / 2), self.quantile((1 + level) / 2)
        >>> labels = {"origin": "2019Q4", "horizons": [1], "countries": ["USA"]}
        >>> bg.Forecast.from_marginals(Uniform(), **labels).gar(0.05).loc[1, "USA"].item()
        -0.8
        """
        if residuals is not None and np.shape(residuals)[1:] != (len(horizons), len(countries)):
            raise DataError(
                f"The residuals have the shape {np.shape(residuals)}. Give periods by "
                f"{len(horizons)} horizons by {len(countries)} countries."
            )
        dims = [joint_over] if isinstance(joint_over, str) else joint_over
        return cls(
            origin=origin,
            horizons=list(horizons),
            countries=list(countries),
            joint_over=tuple(as_choice("dimension", dim, ("country", "horizon")) for dim in dims),
            marginals=marginals,
            residuals=None if residuals is None else np.array(residuals, float),
            _draws=draws,
            _exact=exact,
            **description,
        )

    @property
    def targets(self) -> pd.PeriodIndex:
        """The period that each horizon forecasts."""
        return self._coords.targets

    @property
    def draws(self) -> xr.DataArray:
        """Predictive draws, with the dimensions draw, horizon and country."""
        coords = {"horizon": self.horizons, "country": self.countries}
        return xr.DataArray(np.copy(self._paths()), coords, ("draw", "horizon", "country"))

    @property
    def _coords(self) -> Coords:
        return Coords(self.origin, self.horizons, self.countries)

    @property
    def _level_paths(self) -> Levels:
        scale = self.aggregation, self.units, self.target.transform
        return Levels(self.origin, self.countries, *scale, self.history, self.period_history)

    def _paths(self) -> NDArray:
        """The draws with no labels and no copy."""
        if self._draws is None:
            raise OptionError("This forecast was made from quantiles and has no draws. Use gar().")
        return self._draws() if callable(self._draws) else self._draws

    def _table(self, values: NDArray) -> pd.DataFrame:
        index = pd.Index(self.horizons, name="horizon")
        return pd.DataFrame(values, index, pd.Index(self.countries, name="country"))
