"""The tables in a backtest's folder, which are replaced together."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesgar.disk import manifest
from bayesgar.disk.files import check_closed, digest
from bayesgar.errors import BayesgarWarning, listing, warn


def table_files(joint: object) -> list[str]:
    return ["forecasts.csv", "scores.csv", "origins.csv", *["joint.csv"] * bool(joint)]


def check_tables(out: Path, joint: object) -> None:
    check_closed(out / name for name in table_files(joint))


@contextmanager
def report_watched(out: Path) -> Iterator[None]:
    """Warn if the tables change under a command's report, which Python does not write again."""
    entries, table = manifest.read(out), out / "forecasts.csv"
    made = [x for x, y in entries.items() if y["command"] == "backtest" and (out / x).exists()]
    before = _contents(table) if made else None
    yield
    if made and _contents(table) not in (None, before):
        warn(
            f"{out} still holds {listing(made)} of an earlier run, which do NOT show the new "
            "tables. Delete them, or run bayesgar backtest to write them again.",
            BayesgarWarning,
        )


def _contents(path: Path) -> str | None:
    try:
        return digest(path)
    except OSError:
        return None
