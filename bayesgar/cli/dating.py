"""The options that make a forecast as of a date."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bayesgar.cli.reading import Reading
from bayesgar.cli.shared import Text, flag
from bayesgar.errors import BayesgarWarning, OptionError, warn

if TYPE_CHECKING:
    from bayesgar.analysis.source import Source
    from bayesgar.models.core.protocol import Fit

_flag = partial(flag, "As of a date")


@dataclass(frozen=True)
class Dating:
    as_of: Text = _flag(
        "DATE|latest", "Nowcast from all that was published by a day, as 2020-05-31."
    )
    vintages: bool = _flag(None, "FILE is a real-time table: use the day's vintage.", default=False)
    release: Text = _flag("first|K|latest", "The release to forecast; the first by default.")

    def date(self, saved: Fit | None) -> str | None:
        """A `saved` fit that has a date is brought up to the latest, unless another is given."""
        from bayesgar.data.timing import LATEST, as_day

        if self.as_of is not None:
            return str(as_day(self.as_of) or LATEST)
        if saved is not None and saved.panel.date is not None:
            return LATEST
        if self.release is not None:
            raise OptionError("--release is for a forecast as of a date. Add --as-of latest.")
        return None

    def read(
        self,
        reading: Reading,
        file: Path | None,
        date: str | None,
        exclude: Iterable[str],
        quiet: bool,
    ) -> Source:
        from bayesgar.analysis.source import Source

        if date is None and reading.delay:
            warn(
                "--delay changes nothing in a forecast without a date. Add --as-of latest.",
                BayesgarWarning,
            )
        if self.vintages:
            return Source(reading.vintages(file, quiet).exclude(*exclude), self.release)
        panel = reading.panel(file, quiet, nowcast=date is not None)
        return Source(panel.exclude(*exclude), self.release)
