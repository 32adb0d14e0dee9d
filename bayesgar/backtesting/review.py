"""The checks at each origin of a block, for our models and for a user's own class."""

from collections.abc import Sequence
from typing import Any

from bayesgar.backtesting.piece import Piece
from bayesgar.checks import review
from bayesgar.checks.growth import without_excluded_breaks
from bayesgar.checks.sample import EstimationSample
from bayesgar.data.panel import Panel
from bayesgar.forecast.forecast import Forecast
from bayesgar.models.base import Model
from bayesgar.models.fit import Fit


class Reviewer:
    """A user's class does not say what it uses, so this notes what it was given and looked at."""

    def __init__(self, model: Any, levels: Sequence[float]) -> None:
        self._is_ours, self._levels = isinstance(model, Model), levels
        self._consulted: set[str] = set()
        self._first: tuple[EstimationSample, set[str]] | None = None
        """Of the block's first fit, which the other origins update."""

    def shown(self, view: Panel) -> Panel:
        """The panel to give the model."""
        if self._is_ours:
            return view
        self._consulted = set()
        return without_excluded_breaks(view)._watched(self._consulted)

    def review(self, piece: Piece, fit: Any, forecast: Forecast, view: Panel) -> None:
        """Warn of what the checks find, and record the sample."""
        if isinstance(fit, Fit):
            sample = fit._sample
            fit._review(forecast, self._levels)
        else:
            sample, used = EstimationSample.whole(view, forecast.countries), {*self._consulted}
            self._first = self._first or (sample, used)
            first, used_first = self._first
            if piece.status == "updated" and first.countries == sample.countries:
                sample, used = first, used | used_first
            found = review.findings(view, sample, sorted(used), forecast, self._levels)
            review.warn_of(found, sample, self._levels)
        piece.sample_start, piece.sample_end = map(str, sample.span)
        piece.observations = sample.size
