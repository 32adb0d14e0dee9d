"""A folder held against other runs, for as long as one computes and writes its results."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import filelock

from bayesgar.disk.files import probe
from bayesgar.disk.swap import Swap, recover
from bayesgar.errors import OptionError

_HELD: ContextVar[Mapping[Path, Swap]] = ContextVar("held")


@contextmanager
def held(folder: Path, within: Iterable[Path] = ()) -> Iterator[Swap]:
    """Hold a folder. What is added to the swap is written at the end, unless there is an error.

    Holding it again meanwhile, or one of the folders `within` it, joins the same swap.
    """
    outer = _HELD.get({})
    if folder in outer:
        yield outer[folder]
        return
    with ExitStack() as stack:
        for each in (folders := [folder, *within]):
            try:
                stack.enter_context(_made(each))
                stack.enter_context(_locked(each))
            except OSError as error:
                raise refused(each, error) from None
            recover(each)
        swap = stack.enter_context(closing(Swap(folder)))
        stack.callback(_HELD.reset, _HELD.set({**outer, **dict.fromkeys(folders, swap)}))
        yield swap
        swap.commit()


def refused(folder: Path, error: OSError) -> OptionError:
    reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror or error
    return OptionError(
        f"Cannot write to {folder}: {reason}. "
        "For out (--out), choose a folder that you may write to and that has free space."
    )


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """A run that writes nothing leaves no folder."""
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        try:
            _make(folder)
        except FileNotFoundError:  # another such run has just removed it, or its parent
            _make(folder)
        yield
    finally:
        with suppress(OSError):
            for path in new:
                path.rmdir()


def _make(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    probe(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """By the system if it can, so that a kill leaves no stale lock."""
    path, owner = folder / ".bayesgar.lock", folder / ".bayesgar.owner"
    # Colleagues who share the folder must be able to open it.
    lock: filelock.BaseFileLock = filelock.FileLock(path, mode=0o666, fallback_to_soft=False)
    try:
        _acquire(lock, folder)
    except PermissionError:
        raise
    except (OSError, NotImplementedError):
        # Some network shares have no locks. This file names its process and machine, on which
        # the next run sees whether the process is still there.
        lock = filelock.SoftFileLock(owner)
        _acquire(lock, folder, f" If it was killed on another machine, delete {owner}.")
    with ExitStack() as stack:
        stack.callback(_if_possible, lock.release)
        # Before the release, when it is still ours. On Windows the release removes it.
        stack.callback(_if_possible, path.unlink)
        yield


def _if_possible(action: Callable[[], None]) -> None:
    with suppress(OSError):
        action()


def _acquire(lock: filelock.BaseFileLock, folder: Path, advice: str = "") -> None:
    try:
        lock.acquire(timeout=0.1)
    except filelock.Timeout:
        raise OptionError(
            f"Another run is writing to {folder}. Wait for it to end, or choose another folder "
            f"for out (--out).{advice}"
        ) from None
