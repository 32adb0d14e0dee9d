"""Shapley values, as weights on the value of each coalition of players."""

from collections import defaultdict
from functools import partial
from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import NDArray

MOST_EXACT = 6
PAIRS = 5
"""With more players: this many random orders, each with its reverse."""

Coalition = frozenset[int]


def weights(
    players: int, rng: np.random.Generator, most: int | None = None
) -> dict[Coalition, NDArray]:
    """By coalition, an array of estimates by players. The exact values are a single estimate.

    In every estimate the values add up to that of all players less that of none. An order with
    its reverse is exact unless three or more players interact. There are at `most` so many
    coalitions, or else those of a single order and its reverse.
    """
    exact = players <= MOST_EXACT if most is None else 2**players <= most
    pairs = PAIRS if most is None else max(most // (2 * players), 1)
    table: dict[Coalition, NDArray] = defaultdict(
        partial(np.zeros, (1 if exact else pairs, players))
    )

    def credit(estimate: int, before: Coalition, player: int, weight: float) -> None:
        table[before | {player}][estimate, player] += weight
        table[before][estimate, player] -= weight

    if exact:
        for size in range(players):
            for before in map(frozenset, combinations(range(players), size)):
                for player in set(range(players)) - before:
                    credit(0, before, player, 1 / (players * comb(players - 1, size)))
        return dict(table)
    for estimate in range(pairs):
        drawn = rng.permutation(players).tolist()
        for order in (drawn, drawn[::-1]):
            for place, player in enumerate(order):
                credit(estimate, frozenset(order[:place]), player, 0.5)
    return dict(table)
