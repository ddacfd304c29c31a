"""Writing a file so that it is either whole or as it was."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from epivane.data.errors import EpivaneError

PARTIAL = ".partial"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place, flushed to disk, when the block ends without error."""
    scratch = path.parent / f".{uuid.uuid4().hex[:12]}{PARTIAL}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        flush(scratch)
        scratch.replace(path)
        flush(path.parent)
    except (OSError, pl.exceptions.ComputeError) as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def cannot_write(path: Path, error: Exception) -> EpivaneError:
    cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
    return EpivaneError(
        f"{path}: cannot be written ({cause}). Nothing was changed. "
        "Check that the disk has room, that you may write there, and that no other program has the file open."
    )


def flush(path: Path) -> None:
    """Force a file, or a folder's list of names, to disk."""
    if path.is_dir() and os.name == "nt":
        return  # Windows cannot open a folder, and journals its names itself.
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
