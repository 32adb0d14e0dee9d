"""Pieces joined with their outcomes, as the tables of a result."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgar import evaluation
from bayesgar.backtesting.history import History
from bayesgar.backtesting.layouts import CRPS_COLUMNS, DENSITY_COLUMNS, ORIGIN_COLUMNS
from bayesgar.backtesting.origins import Exercise, date_of
from bayesgar.backtesting.piece import CHAIN_COLUMNS, SAMPLE_COLUMNS, Piece
from bayesgar.backtesting.targets import by_row
from bayesgar.data.aggregation import Aggregation
from bayesgar.data.target import Target, is_upper
from bayesgar.evaluation.density_scores import crps_by_weight

_CRPS_WEIGHTS = tuple(name.partition("_")[2] or "uniform" for name in CRPS_COLUMNS)


class Collection:
    """Keeps a piece's rows and lets its distributions go, so that only the tables grow."""

    def __init__(self, history: History, exercise: Exercise, models: list[str]) -> None:
        self._exercise, self._models, self._history = exercise, models, history
        self._units = Aggregation.of(history.panel, exercise.aggregation).units
        self._outcomes = {
            h: history.outcomes(h, exercise.aggregation).to_dict("index") for h in exercise.horizon
        }
        self._pieces: dict[tuple[int, int | None, str], Piece] = {}

    def add(self, piece: Piece) -> None:
        if piece.status != "failed":
            actual = self._actual(piece)
            scores = _density_scores(actual, piece.arrays.pop("quantiles", None))
            piece.arrays |= {"actual": actual} | scores
        self._pieces[self._models.index(piece.model), piece.days, piece.origin] = piece

    @property
    def pieces(self) -> list[Piece]:
        """By model, day and origin, whatever the order in which they were finished."""
        return [self._pieces[key] for key in sorted(self._pieces)]

    def forecasts(self) -> pd.DataFrame:
        table = _joined([self._forecast_rows(piece) for piece in self.pieces if piece.arrays])
        chance, target = table.pop("prob_beyond"), self._exercise.target
        if target == Target():
            return table
        return table.assign(
            name=target.name,
            tail=target.tail,
            shortfall=table["longrise" if is_upper(target) else "es"],
            threshold=by_row(target.threshold, table),
            prob_beyond=chance,
            transform=target.transform,
        )

    def joint(self) -> pd.DataFrame | None:
        if not self._exercise.joint:
            return None
        return _joined([self._joint_rows(piece) for piece in self.pieces if piece.arrays])

    def origins(self) -> pd.DataFrame:
        rows = [vars(piece) | {"warnings": " | ".join(piece.warnings)} for piece in self.pieces]
        table = pd.DataFrame(rows, columns=ORIGIN_COLUMNS)
        table = table.join(pd.DataFrame([self._vintage(piece) for piece in self.pieces]))
        table["version"] = pd.array([piece.version for piece in self.pieces], "Int64")
        dates = pd.DataFrame([_dates(piece) for piece in self.pieces])
        table = table.join([self._columns(SAMPLE_COLUMNS), dates, self._columns(CHAIN_COLUMNS)])
        table["revised"] = pd.array([piece.revised for piece in self.pieces], "boolean")
        return table.astype({"rhat": float, "ess": float, "converged": "boolean"})

    def _columns(self, kinds: dict[str, str]) -> pd.DataFrame:
        rows = [[getattr(piece, name) for name in kinds] for piece in self.pieces]
        return pd.DataFrame(rows, columns=list(kinds), dtype=object).astype(kinds)

    def _vintage(self, piece: Piece) -> dict[str, str]:
        return self._history.vintage(piece.origin, piece.days)

    def _actual(self, piece: Piece) -> NDArray:
        origin = pd.Period(piece.origin)
        rows = [known.get(origin + horizon, {}) for horizon, known in self._outcomes.items()]
        return np.array(
            [[row.get(name, np.nan) for name in piece.countries] for row in rows], float
        )

    def _forecast_rows(self, piece: Piece) -> dict[str, NDArray]:
        arrays = piece.arrays
        country, horizon, level = np.nonzero(~np.isnan(arrays["gar"].T))
        shared = self._vintage(piece) | self._history.release() | _dates(piece)
        return {
            **self._labels(piece, country, horizon),
            "level": np.take(self._exercise.levels, level),
            **{name: arrays[name][level, horizon, country] for name in ("gar", "es", "longrise")},
            "aggregation": _repeated(self._exercise.aggregation, len(level)),
            "units": _repeated(self._units, len(level)),
            **{name: arrays[name][horizon, country] for name in ("actual", *DENSITY_COLUMNS)},
            "prob_beyond": arrays.get("prob_beyond", arrays["prob_negative"])[horizon, country],
            **{name: _repeated(value, len(level)) for name, value in shared.items()},
        }

    def _joint_rows(self, piece: Piece) -> dict[str, NDArray]:
        bound = piece.arrays["bound"]
        country, horizon, level, k = np.nonzero(~np.isnan(bound.transpose(3, 2, 0, 1)))
        return {
            **self._labels(piece, country, horizon),
            "level": np.take(self._exercise.joint_levels, level),
            "k": np.take(self._exercise.joint, k),
            "method": _repeated(self._exercise.joint_method or "model", len(k)),
            "bound": bound[level, k, horizon, country],
            "actual": piece.arrays["actual"][horizon, country],
            **{name: _repeated(value, len(k)) for name, value in _dates(piece).items()},
        }

    def _labels(self, piece: Piece, country: NDArray, horizon: NDArray) -> dict[str, NDArray]:
        origin = pd.Period(piece.origin)
        targets = [str(origin + ahead) for ahead in self._exercise.horizon]
        return {
            "model": _repeated(piece.model, len(country)),
            "country": np.array(piece.countries, dtype=object)[country],
            "origin": _repeated(piece.origin, len(country)),
            "target": np.array(targets, dtype=object)[horizon],
            "horizon": np.take(self._exercise.horizon, horizon),
        }


def _dates(piece: Piece) -> dict[str, str | int]:
    if piece.days is None:
        return {}
    return {"as_of": str(date_of(pd.Period(piece.origin), piece.days)), "days": piece.days}


def _density_scores(actual: NDArray, quantiles: NDArray | None) -> dict[str, NDArray]:
    if quantiles is None:
        return dict.fromkeys(("pit", *CRPS_COLUMNS, "log_density"), np.full(actual.shape, np.nan))
    crps = np.moveaxis(crps_by_weight(actual, quantiles, _CRPS_WEIGHTS), -1, 0)
    return {
        "pit": evaluation.pit(actual, quantiles),
        **dict(zip(CRPS_COLUMNS, crps, strict=True)),
        "log_density": evaluation.estimate_log_density(actual, quantiles),
    }


def _repeated(value: str | int, count: int) -> NDArray:
    return np.array([value], dtype=object if isinstance(value, str) else int).repeat(count)


def _joined(parts: list[dict[str, NDArray]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([x[name] for x in parts]) for name in parts[0]})
