"""A block of text as numbers, with one decimal mark for the whole block."""

import numpy as np

from bayesgar.data.table import Table


def parse(table: Table, columns: list[str]) -> np.ndarray:
    """These columns as finite floats, rows by columns, NaN where marked as missing."""
    return np.column_stack([table.numbers(column) for column in columns])
