"""Growth as it was published at many dates, and the reader of such tables."""

from bayesgar.data.vintages.archive import Vintages
from bayesgar.data.vintages.reader import read_vintages

__all__ = ["Vintages", "read_vintages"]
