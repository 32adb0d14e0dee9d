"""From a Table to a Panel: which columns hold what, and what the numbers are."""

from bayesgar.data.reading.reader import read

__all__ = ["read"]
