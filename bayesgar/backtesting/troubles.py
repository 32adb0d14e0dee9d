"""What went wrong across the origins, said once."""

import re
from collections.abc import Callable, Iterable
from functools import partial

import pandas as pd

from bayesgar.backtesting.layouts import on_day
from bayesgar.backtesting.piece import Piece
from bayesgar.checks.finding import kind_of
from bayesgar.errors import BayesgarError, BayesgarWarning, ConvergenceWarning, DataWarning, listing
from bayesgar.models.core import convergence

WARNED = "Some fits gave warnings."
_MOST_QUOTED = 3
_SEE = "result.origins (origins.csv) has every origin."
_LIMITS = (
    f"R-hat should be under {convergence.HIGHEST_RHAT} and ESS over {convergence.LOWEST_ESS}, or "
    f"{convergence.LOWEST_TAIL_ESS} in the tails",
    convergence.FORECAST_LIMITS,
)
"""Of full fits, and of carried chains."""


def check_some_succeeded(pieces: list[Piece]) -> None:
    for model, own in _by_model(pieces).items():
        if all(piece.status == "failed" for piece in own):
            raise BayesgarError(
                f"Every fit of {model} failed. The first, at {own[0].origin}: {own[0].reason}"
            )


def summaries(pieces: list[Piece]) -> list[tuple[str, type[BayesgarWarning]]]:
    """At most one warning each for failures, for convergence and for the fits' own warnings."""

    def lines(affected: Callable[[Piece], object], detail: Callable[[list[Piece]], str]) -> str:
        text = ""
        for model, own in _by_model(pieces).items():
            if some := [piece for piece in own if affected(piece)]:
                text += f"\n- {model}, at {len(some)} of {len(own)} origins. {detail(some)}"
        return text

    found: list[tuple[str, type[BayesgarWarning]]] = []
    if text := lines(lambda piece: piece.status == "failed", _first_reason):
        found.append((f"Some fits failed, and have no forecasts. {_SEE}{text}", BayesgarWarning))
    if text := lines(lambda piece: piece.converged is False, _worst_diagnostics):
        limits = (_LIMITS[_is_imprecise(piece)] for piece in pieces if piece.converged is False)
        advice = (
            f"Some chains have not converged: {'; '.join(dict.fromkeys(limits))}. Use more draws, "
            "as draws=4000 (--draws 4000)."
        )
        found.append((f"{advice} {_SEE}{text}", ConvergenceWarning))
    if text := lines(lambda piece: piece.warnings, partial(_quoted_warnings, set())):
        found.append((f"{WARNED} {_SEE}{text}", DataWarning))
    return found


def _by_model(pieces: list[Piece]) -> dict[str, list[Piece]]:
    groups: dict[str, list[Piece]] = {}
    for piece in pieces:
        groups.setdefault(on_day(piece.model, piece.days), []).append(piece)
    return groups


def _first_reason(pieces: list[Piece]) -> str:
    return f"The first, at {pieces[0].origin}: {pieces[0].reason}"


def _is_imprecise(piece: Piece) -> bool:
    """Whether carried chains failed, and not another member of their pool."""
    return piece.chains is not None and piece.unconverged != convergence.SHARED


def _worst_diagnostics(pieces: list[Piece]) -> str:
    table = pd.DataFrame(map(vars, pieces))
    worst = table[["rhat", "ess", "forecast_mcse", "forecast_rhat"]].astype(float)
    text = f"Highest R-hat {worst['rhat'].max():.3f}, lowest ESS {worst['ess'].min():.0f}."
    if all(map(_is_imprecise, pieces)):
        text = (
            f"The forecast's highest error is {100 * worst['forecast_mcse'].max():.1f} points, and "
            f"its highest R-hat {worst['forecast_rhat'].max():.3f}."
        )
    countries = dict.fromkeys(
        " | ".join(table["unconverged"].fillna(convergence.SHARED)).split(" | ")
    )
    return text + f" Countries affected: {listing(countries)}." * (
        convergence.SHARED not in countries
    )


def distinct_warnings(by_origin: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """The first of each kind, and how often that kind came."""
    kinds: dict[object, dict[str, str]] = {}
    for origin, messages in by_origin:
        for message in messages:
            # Messages that differ only in their figures are one complaint.
            kind = kind_of(message) or re.sub(r"[-\d.]+", "", message)
            kinds.setdefault(kind, {}).setdefault(origin, message)
    return [
        f"First at {origin}" + f", and at {len(rest)} more" * bool(rest) + f": {message}"
        for (origin, message), *rest in map(dict.items, kinds.values())
    ]


def _quoted_warnings(quoted: set[str], pieces: list[Piece]) -> str:
    """A fault of the data is every model's, so it is `quoted` for the first only."""
    distinct = distinct_warnings((piece.origin, piece.warnings) for piece in pieces)
    new = [text for text in distinct if text not in quoted]
    quoted.update(new[:_MOST_QUOTED])
    rest = len(new) - _MOST_QUOTED
    parts = ["As above."] * (len(new) < len(distinct)) + new[:_MOST_QUOTED]
    return " ".join(parts + [f"And {rest} more."] * (rest > 0))
