"""The folder of a backtest, laid out as docs/formats.md describes.

Each piece says what it was made from, so there is no index to fall out of step with them.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import filelock
import numpy as np
import pandas as pd

from bayesgar._version import __version__
from bayesgar.backtesting import figures, fingerprints, versions
from bayesgar.backtesting.entrants import Entrant
from bayesgar.backtesting.history import History
from bayesgar.backtesting.layouts import on_day
from bayesgar.backtesting.origins import Exercise
from bayesgar.backtesting.piece import CHAIN_COLUMNS, SAMPLE_COLUMNS, Piece
from bayesgar.backtesting.revisions import Revisions
from bayesgar.backtesting.schedule import Schedule
from bayesgar.backtesting.tables import check_tables, report_watched, table_files
from bayesgar.data.files.writing import write_csv
from bayesgar.data.target import Target
from bayesgar.disk.files import (
    EARLIER_SCRATCH,
    SCRATCH,
    atomic,
    changing,
    discard,
    named,
    patiently,
)
from bayesgar.disk.holding import held, refused
from bayesgar.disk.swap import Swap
from bayesgar.errors import DataError, OptionError, listing
from bayesgar.models.core.adapter import as_given
from bayesgar.models.core.versions import version_of
from bayesgar.output import counted, progress_bar

Moment: TypeAlias = tuple[str, int | None]
"""An origin and its day."""

FORMAT_VERSION = 3
"""Of pieces with a target. Others are still in format 1, or by day 2, for earlier releases."""
_PIECE = re.compile(r"[a-z0-9-]*_[0-9a-f]{16}_\d{4}(Q\d|-\d\d)?(_day\d+)?\.npz")
_FIELDS = [x.name for x in fields(Piece) if x.name not in ("days", "arrays", "version", "revised")]
_USUAL_TARGET = fingerprints.of_target(Target())
_REMEDY = "Choose another folder, or start afresh with overwrite=True (--overwrite)."


class Store:
    """One run's access to a folder."""

    def __init__(
        self,
        out: str | os.PathLike,
        entrants: list[Entrant],
        history: History,
        exercise: Exercise,
        schedule: Schedule,
        older: str | None,
        revised: str | None,
    ) -> None:
        if not isinstance(out, str | os.PathLike):
            raise OptionError(f"out is {out!r}. Give the path of a folder.")
        self._out = Path(out).expanduser()
        self._folder = self._out / "pieces"
        self._history, self._older, self._revised = history, older, revised
        self._entrants = {entrant.name: as_given(entrant.model) for entrant in entrants}
        self._exercise = fingerprints.of_exercise(exercise)
        self._target = fingerprints.of_target(exercise.target)
        self._models = {entrant.name: fingerprints.of_model(entrant) for entrant in entrants}
        self._view, self._first = exercise.view, str(exercise.first_origin)
        self._by_day = None not in schedule
        self._wanted = {(str(x), days) for days, origins in schedule.items() for x in origins}
        self._carries, self._joint = exercise.carries_chains, exercise.joint
        self._blocks, self._schedule = exercise.blocks, schedule
        self.fitted_in_full: set[str] = set()
        """The models whose stored origins are full fits. They go on as they began."""
        self._data: dict[Moment, dict[str, Any]] = {}
        self._affected: set[tuple[str, str, int | None]] = set()
        self._in_use: dict[Path, set[str]] = {}
        """By piece, the fingerprints of the figures that it rests on."""

    @contextmanager
    def opened(self, overwrite: bool, progress: bool | None) -> Iterator[Store]:
        """Hold the folder against other runs, having emptied it or found it to be this run's.

        The tables that are written meanwhile arrive at the end.
        """
        lock = self._folder / "backtest.lock"
        try:
            if not overwrite and not lock.exists() and not named(self._folder, _PIECE):
                self._check_vacant()
            self._folder.mkdir(parents=True, exist_ok=True)
            lock.open("ab").close()
        except OSError as error:
            raise refused(self._out, error) from None
        with _locked(lock), report_watched(self._out), held(self._out):
            check_tables(self._out, self._joint)
            if overwrite:
                self._clear()
            kept = figures.Figures(self._folder / "figures")
            self._revisions = Revisions(kept)
            self._review(self._checked_records(progress))
            for folder in (self._folder, self._folder / "figures"):
                discard(named(folder, SCRATCH) + named(folder, EARLIER_SCRATCH))
            kept.save()
            try:
                yield self
            finally:
                kept.save()
            discard(kept.unused(set().union(*self._in_use.values())))

    def load(self, model: str, origin: str, days: int | None) -> Piece | None:
        """The stored piece, unless it is missing, damaged, superseded, or of a version to redo."""
        # One that could not be read a moment ago, as when it was being scanned, was not checked.
        if (path := self._path(model, origin, days)) not in self._in_use:
            return None
        record, arrays = _read(path, arrays=True)
        labels = [record.get(name) for name in ("model", "origin", "days")]
        if labels != [model, origin, days] or not self._is_used(record):
            return None
        row = {name: record[name] for name in _FIELDS if name in record}
        row["revised"] = (model, origin, days) in self._affected
        return Piece(**row, days=days, version=self._version(record), arrays=arrays)

    def save(self, piece: Piece) -> None:
        has_target = self._target != _USUAL_TARGET
        record = {
            "format_version": FORMAT_VERSION if has_target else 2 if self._by_day else 1,
            "bayesgar_version": __version__,
            **{name: getattr(piece, name) for name in _FIELDS},
            **({"days": piece.days} if self._by_day else {}),
            "arrays": list(piece.arrays),
            "design": self._exercise,
            **({"target": self._target} if has_target else {}),
            "options": self._models[piece.model],
            "data": self._seen(piece.origin, piece.days),
        }
        record["earlier_data"] = {
            x: fingerprints.of_figures(self._seen(x, piece.days)) for x in self._earlier(record)
        }
        contents = io.BytesIO()
        # Distinct numbers hardly shrink, and trying can take longer than the fit.
        repeats = np.diff(piece.arrays.get("quantiles", np.zeros(2))) == 0
        pack = np.savez_compressed if repeats.mean() > 0.5 else np.savez
        pack(contents, **piece.arrays)  # type: ignore[arg-type]
        with zipfile.ZipFile(contents, "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("record.json", json.dumps(record, indent=1))
        path = self._path(piece.model, piece.origin, piece.days)
        with atomic(path, sweep=False) as scratch:
            scratch.write_bytes(contents.getvalue())
        self._in_use[path] = _figures_used(record)

    def discard(self, model: str, origin: str, days: int | None) -> None:
        with changing(path := self._path(model, origin, days)):
            patiently(path.unlink, True)

    def write_tables(self, tables: Mapping[str, pd.DataFrame | None], excel: bool) -> None:
        with held(self._out) as swap:
            for name, table in tables.items():
                if table is not None:
                    swap.add(self._out / f"{name}.csv", partial(write_csv, table, excel=excel))

    def _checked_records(self, progress: bool | None) -> dict[Path, dict[str, Any]]:
        paths = named(self._folder, _PIECE)
        records = {path: x for path in paths if (x := _read(path, arrays=False)[0])}
        # Figures are kept before their pieces. By day that would align each new view twice.
        stored = {(x.get("origin"), x.get("days")) for x in records.values()}
        moments = [x for x in self._wanted if x in stored or not self._by_day]
        shown = progress if self._by_day and moments else False
        with progress_bar("Checking what is stored", len(moments), shown) as advance:
            for moment in sorted(moments, key=lambda moment: moment[::-1]):
                self._seen(*moment)
                advance(1)
        for path, record in records.items():
            self._check(record)
            self._note_chains(record)
            self._in_use[path] = _figures_used(record)
        return records

    def _review(self, records: Mapping[Path, dict[str, Any]]) -> None:
        """Find what today would come out differently, and refuse if that is not provided for."""
        used = [record for record in records.values() if self._is_used(record)]
        for record in used:
            (origin, days), model = _moment(record), self._entrants[record["model"]]
            seen = self._earlier_data(record, records) | {origin: record["data"]}
            for at, then in seen.items():
                if self._revisions.between(then, self._seen(at, days), model):
                    self._affected.add((record["model"], origin, days))
        outdated: dict[str, list[int | None]] = {}
        for record in filter(self._is_of_older_version, used if self._older is None else ()):
            outdated.setdefault(record["model"], []).append(self._version(record))
        if self._affected and self._revised is None:
            origins = {origin for _, origin, _ in self._affected}
            found = self._revisions.in_words(origins, len({x["origin"] for x in used}))
            raise DataError(
                f"{self._out} holds a backtest of data that have since been revised. {found} Keep "
                "those forecasts as they were made, with revised='keep' (--revised keep), or fit "
                "only those origins again, with revised='redo' (--revised redo)."
                + (f" Also, {self._undecided(outdated)}" if outdated else "")
            )
        if outdated:
            raise self._undecided(outdated)

    def _earlier(self, record: dict[str, Any]) -> list[str]:
        """The origins whose fit, or whose chains, a piece took up."""
        carried = record.get("chains") is not None
        if not carried and record["status"] != "updated":
            return []
        origin, days = pd.Period(record["origin"]), record.get("days")
        block = next(x for x in self._blocks(self._schedule[days], carried) if origin <= x[-1])
        return [str(x) for x in block[: block.index(origin) if carried else 1]]

    def _earlier_data(
        self, record: dict[str, Any], records: Mapping[Path, dict[str, Any]]
    ) -> dict[str, dict[str, Any]]:
        """What those origins saw. Of a piece from an earlier release, their own pieces tell."""
        found = {}
        for origin in self._earlier(record):
            other = records.get(self._path(record["model"], origin, record.get("days")))
            if other and self._is_old(other) and record["status"] == "updated":
                continue  # the whole block is done again, unasked
            if "earlier_data" in record:
                found[origin] = record["earlier_data"].get(origin, {})
            elif other:
                # One that is newer than this piece was redone by a run that then stopped.
                found[origin] = {} if "earlier_data" in other else other["data"]
        return found

    def _seen(self, origin: str, days: int | None) -> dict[str, Any]:
        """The fingerprint of an origin's view."""
        if (origin, days) not in self._data:
            history, period = self._history, pd.Period(origin)
            # By day, models learn the release that they are scored against.
            labels = history.vintage(origin, days) | (history.release() if self._by_day else {})
            try:
                view = self._view(history.source(period, days), period)
                self._data[origin, days] = labels | self._revisions.see(view)
            except (DataError, OptionError):  # its fits will fail, and say why
                self._data[origin, days] = {}
        return self._data[origin, days]

    def _path(self, model: str, origin: str, days: int | None) -> Path:
        # The hash keeps apart names that differ only in case, or in what a file name cannot hold.
        label = re.sub("[^a-z0-9]+", "-", model.lower()).strip("-")[:40]
        key = hashlib.sha256(model.encode()).hexdigest()[:16]
        day = "" if days is None else f"_day{days}"
        return self._folder / f"{label}_{key}_{origin}{day}.npz"

    def _is_used(self, record: dict[str, Any]) -> bool:
        """By this run, were it not for revisions."""
        if record["model"] not in self._entrants or _moment(record) not in self._wanted:
            return False
        is_redone = self._older == "redo" and self._is_of_older_version(record)
        return not is_redone and not self._is_old(record)

    def _is_old(self, record: dict[str, Any]) -> bool:
        return self._history.is_superseded(*_moment(record), record["data"].get("vintage"))

    def _version(self, record: dict[str, Any]) -> int | None:
        return versions.stored_version(record["options"], self._entrants.get(record["model"]))

    def _is_of_older_version(self, record: dict[str, Any]) -> bool:
        """And this run would use it."""
        version, today = self._version(record), version_of(self._entrants.get(record["model"]))
        used = _moment(record) in self._wanted and not self._is_old(record)
        return used and (version or 1) < (today or 1)

    def _note_chains(self, record: dict[str, Any]) -> None:
        if record.get("chains") is None:
            if not self._is_of_older_version(record):
                self.fitted_in_full.add(record["model"])
        elif not self._carries and record["model"] in self._entrants:
            raise OptionError(
                f"{self._out} holds a backtest of {record['model']} with carried chains, not full "
                f"fits. Leave out full_fits (--full-fits) to resume it. {_REMEDY}"
            )

    def _undecided(self, outdated: Mapping[str, list[int | None]]) -> OptionError:
        lines = [
            f"{counted(len(made), 'origin')} of {model} by version "
            f"{listing(dict.fromkeys(made))}, which is now {version_of(self._entrants[model])}"
            for model, made in outdated.items()
        ]
        return OptionError(
            f"{self._out} was filled by an older version of a model, whose numbers have changed "
            f"since: {'; '.join(lines)}. Keep those origins as they were made, with older='keep' "
            "(--older keep), or fit them again, with older='redo' (--older redo)."
        )

    def _check_vacant(self) -> None:
        if taken := [x for x in table_files(joint=True) if (self._out / x).exists()]:
            raise OptionError(
                f"{self._out} holds {listing(taken)}, but no backtest to resume. {_REMEDY}"
            )

    def _check(self, record: dict[str, Any]) -> None:
        if record["format_version"] > FORMAT_VERSION:
            raise DataError(
                f"{self._out} was written by bayesgar {record.get('bayesgar_version')} in a newer "
                f"format. Upgrade bayesgar to resume it. {_REMEDY}"
            )
        model, (origin, days) = record["model"], _moment(record)
        held = f"{self._out} holds a backtest"
        if (days is not None) != self._by_day:
            kind = "without days" if self._by_day else "by day, but no days (--days) are given"
            raise OptionError(f"{held} {kind}. {_REMEDY}")
        if ("vintage" in record["data"]) != bool(self._history.release()):
            kind = "vintages" if "vintage" in record["data"] else "revised figures, not vintages"
            raise DataError(f"{held} of other data: {kind}. {_REMEDY}")
        if change := _difference(record.get("target", _USUAL_TARGET), self._target):
            raise OptionError(
                f"{held} of another target: {change}. Give the same tail, threshold and transform "
                f"to resume it. {_REMEDY}"
            )
        if change := _difference(record["design"], self._exercise):
            raise OptionError(f"{held} with other options: {change}. {_REMEDY}")
        # Of a day that this run leaves out, the first origin shows whether the data are the same.
        is_due = ((origin, days) in self._wanted or origin == self._first) and not self._is_old(
            record
        )
        if is_due and (change := _other_data(record["data"], self._seen(origin, days))):
            place = on_day(f"at the origin {origin}", days)
            raise DataError(f"{held} of other data: {place}, {change}. {_REMEDY}")
        options = self._models.get(model)
        if options is None:
            return
        version, today = self._version(record), version_of(self._entrants[model])
        if (version or 1) > (today or 1):
            raise DataError(
                f"{held} by a newer version of {model}: {version}, from bayesgar "
                f"{record.get('bayesgar_version')}, where this is version {today}. "
                f"Upgrade to resume it. {_REMEDY}"
            )
        stored = versions.as_today(record["options"], options, self._entrants[model])
        if change := _difference(stored, options):
            raise OptionError(f"{held} of another model called {model}: {change}. {_REMEDY}")
        for name, value in options.items():
            if fingerprints.UNREADABLE in json.dumps(value):
                raise OptionError(
                    f"{held} of {model}, which may have changed: its {name} cannot be compared. "
                    f"To make the class resumable, leave that out in __getstate__. {_REMEDY}"
                )

    def _clear(self) -> None:
        """The tables stay, with their report, until the new ones replace them."""
        pieces = named(self._folder, _PIECE)
        exercises = [_read(path, arrays=False)[0].get("design") for path in pieces]
        # Once the pieces are gone, nothing shows that a joint.csv is the backtest's.
        had_joint = any(exercise["joint"] for exercise in exercises if exercise)
        tables = [self._out / "joint.csv"] * (had_joint and not self._joint)
        with closing(Swap(self._out)) as swap:
            swap.remove(tables + pieces + figures.files_in(self._folder / "figures"))
            swap.commit()


def stored_countries(out: object) -> list[str]:
    """Those of one of a folder's origins, if it has any."""
    if not isinstance(out, str | os.PathLike):
        return []
    paths = named(Path(out).expanduser() / "pieces", _PIECE)
    data = (_read(path, arrays=False)[0].get("data", {}) for path in paths)
    return next((x["countries"] for x in data if "countries" in x), [])


def _moment(record: dict[str, Any]) -> Moment:
    return record["origin"], record.get("days")


def _figures_used(record: dict[str, Any]) -> set[str]:
    views = record["data"], *record.get("earlier_data", {}).values()
    return {key for view in views for key in fingerprints.of_figures(view).values()}


def _other_data(stored: Mapping[str, Any], current: Mapping[str, Any]) -> str | None:
    """A difference between two views that no revision explains."""
    alike = dict.fromkeys(fingerprints.of_figures({**stored, **current}))
    return _difference({**stored, **alike}, {**current, **alike})


def _read(path: Path, arrays: bool) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A piece's record and arrays; both empty if it is missing or fails its checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            record = json.loads(archive.read("record.json"))
            if record["format_version"] > FORMAT_VERSION:
                return {x: record.get(x) for x in ("format_version", "bayesgar_version")}, {}
            optional = {*SAMPLE_COLUMNS, *CHAIN_COLUMNS}
            if {*_FIELDS, "arrays", "design", "options", "data"} - {*record, *optional}:
                return {}, {}
            return record, {
                name: np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
                for name in (record["arrays"] if arrays else ())
            }
    except Exception:  # damage shows as errors of zipfile, zlib, json, NumPy or the system
        return {}, {}


def _difference(stored: Mapping[str, Any], current: Mapping[str, Any]) -> str | None:
    for name in {**stored, **current}:
        there, here = stored.get(name), current.get(name)
        if there == here:
            continue
        label = name.removeprefix(fingerprints.OPTION)
        if isinstance(there, dict) and isinstance(here, dict) and there.keys() == here.keys():
            return f"in {label}, {_difference(there, here)}"
        is_digest = re.search(r"(?<![.\w])[0-9a-f]{16}", f"{there} {here}")
        if is_digest or len(f"{there}{here}") > 400:
            return f"{label} has changed"
        return f"{label} was {there!r} and is now {here!r}"
    return None


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system holds the lock for this process, so that a kill leaves no stale one."""
    lock = filelock.FileLock(path, timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise OptionError(
            f"Another backtest is running in {path.parents[1]}. "
            "Wait for it to end, or choose another folder."
        ) from None
    except (OSError, NotImplementedError):  # some network file systems have no locks
        pass
    try:
        yield
    finally:
        lock.release()
