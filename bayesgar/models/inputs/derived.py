"""How derived predictors follow a shock to those that they are made from."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from bayesgar.data.formulas import Formula, descendants
from bayesgar.data.panel import Panel, timing
from bayesgar.errors import OptionError


def made_from(panel: Panel, names: Iterable[str]) -> list[str]:
    """The panel's other predictors that are derived from these."""
    return [x for x in descendants(names, timing(panel).formulas) if x in panel.predictor_lags]


def followed(panel: Panel, shifts: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """The `shifts` of `Fit.shifted`, and those that they imply for what is `made_from` them.

    Along a path, the baseline of each parent stays at its latest value.
    """
    shifts, formulas = dict(shifts), timing(panel).formulas
    for name in made_from(panel, shifts):
        shifts[name] = _implied(panel, name, formulas[name], shifts)
    return shifts


def _implied(panel: Panel, name: str, formula: Formula, shifts: Mapping[str, NDArray]) -> NDArray:
    steps, known = max(map(len, shifts.values())), {x: panel.known(x) for x in formula.parents}
    result = np.zeros((steps, len(panel.countries)))
    for n, (country, own) in enumerate(panel.known(name).items()):
        # Models take a late predictor at its last value, so that is the one to move.
        if (last := own.last_valid_index()) is None:
            continue
        row, before, after = own.index.get_loc(last), {}, {}
        for parent, table in known.items():
            past = table[country].loc[:last].reset_index(drop=True)
            before[parent] = past.reindex(range(row + steps)).ffill()
            after[parent] = before[parent].copy()
            if (path := shifts.get(parent)) is not None:
                after[parent].iloc[row : row + len(path)] += path[:, n]
        result[:, n] = (formula.of(after) - formula.of(before)).iloc[row:]
        if np.isnan(result[:, n]).any():
            raise OptionError(
                f"After the shock, {name} = {formula} has no value in {country}. Use a smaller "
                f"shock or a longer sample, or shock {name} itself."
            )
    return result
