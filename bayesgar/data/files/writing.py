"""Our tables as CSV."""

from pathlib import Path
from typing import TextIO

import pandas as pd


def write_csv(table: pd.DataFrame, to: Path | TextIO) -> None:
    table.to_csv(to, index=False, lineterminator="\n")
