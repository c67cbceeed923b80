"""Rotated logs, such as readings-000012-2026-03-04.csv.gz.

The number orders them, not the date: a wrong clock can then neither overwrite a file nor make one seem old.
"""

import gzip
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ppgd import records

KINDS = ("samples", *(kind.stem for kind in records.KINDS.values()))  # in the order in which they are given up
NAME = re.compile(rf"({'|'.join(KINDS)})-(\d{{6,}})-\d{{4}}-\d\d-\d\d\.csv(\.gz)?")
PARTIAL = ".compressing"
CURSOR_FILE = "backfill.json"  # marks the oldest logged records that the broker is still owed


def rotated(folder: Path, kind: str) -> list[Path]:
    """Oldest first."""
    found = {path: match for path in folder.glob(f"{kind}-*") if (match := NAME.fullmatch(path.name))}
    files = [path for path in found if path.is_file() and not path.is_symlink()]
    return sorted(files, key=lambda path: (_number(path), path.name))


def files(folder: Path, kind: str) -> list[Path]:
    """The rotated files and the current one, oldest first. One that is being compressed comes once."""
    return [*{_number(path): path for path in rotated(folder, kind)}.values(), folder / f"{kind}.csv"]


def lines(path: Path) -> Iterator[str]:
    """Its whole rows, as far as they can be read."""
    with (
        suppress(OSError, EOFError, zlib.error),
        (gzip.open if path.suffix == ".gz" else open)(path, "rt", errors="replace") as file,
    ):
        yield from (line for line in file if line[0].isdigit() and line[-1] == "\n")


def retire(path: Path, day: str) -> None:
    number = max((_number(old) for old in path.parent.glob(f"{path.stem}-*") if NAME.fullmatch(old.name)), default=0)
    path.rename(path.with_name(f"{path.stem}-{number + 1:06}-{day}.csv"))


def tidy(folder: Path, max_bytes: float) -> int:
    """Compress what has been rotated, and delete what the cap demands. Returns how many files were deleted."""
    try:
        for kind in KINDS:
            for path in rotated(folder, kind):
                if path.suffix == ".csv":
                    _compress(path)
    finally:
        deleted = _prune(folder, max_bytes)
    return deleted


def _compress(path: Path) -> None:
    """At every moment either the plain file or the compressed one is whole."""
    partial, packed = path.with_name(PARTIAL), path.with_suffix(".csv.gz")
    if not packed.exists():
        try:
            with path.open("rb") as source, partial.open("wb") as target:
                with gzip.GzipFile(path.name, "wb", 6, target) as stream:
                    shutil.copyfileobj(source, stream)
                target.flush()
                os.fsync(target.fileno())
            shutil.copymode(path, partial)
            partial.rename(packed)
        finally:
            partial.unlink(missing_ok=True)
        _sync_folder(path.parent)
    path.unlink()


def _prune(folder: Path, max_bytes: float) -> int:
    old = [path for kind in KINDS for path in rotated(folder, kind)]
    current = [path for kind in KINDS if (path := folder / f"{kind}.csv").exists()]
    excess = sum(path.stat().st_size for path in old + current) - max_bytes
    deleted = 0
    while excess > 0 and deleted < len(old):
        excess -= old[deleted].stat().st_size
        old[deleted].unlink()
        deleted += 1
    return deleted


def _number(path: Path) -> int:
    return int(path.name.split("-")[1])


def _sync_folder(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
