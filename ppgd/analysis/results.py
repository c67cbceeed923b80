"""Writes the results of `ppgd analyze` into a separate folder for each recording."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import msgspec

from ppgd.analysis.intervals import INTERVALS, NUMBERED, IntervalFiles
from ppgd.records import KINDS, Record, Summary
from ppgd.sinks.rows import header, rows

SUMMARY = "summary.json"
REPORT = "report.html"


def path_text(path: Path) -> str:
    """Return a path as text, with any undecodable bytes replaced."""
    return os.fsencode(path).decode(errors="replace")


def name_of(path: Path) -> str | None:
    """Return the name that a summary gives this file: its absolute path, or None for standard input."""
    return None if str(path) == "-" else path_text(path.absolute())


def folders_for(out: Path, paths: list[Path], suffix: str = "") -> list[Path | None]:
    """Choose each file's folder: `out/stem`, or `out/stem-2` and so on if that holds anything but its own results."""
    owners: dict[Path, str | int] = {}
    found: list[Path | None] = []
    for place, path in enumerate(paths):
        name = name_of(path)
        stem = _stem(path) + suffix
        folders = (out / (stem if n == 1 else f"{stem}-{n}") for n in count(1))
        folder = next(each for each in folders if owners.get(each, name) == name and _is_free(each, name))
        owners[folder] = name or place
        found.append(folder)
    return found


def _stem(path: Path) -> str:
    stem = Path(path.name.removesuffix(".gz")).stem
    return "stdin" if str(path) == "-" else stem if stem.strip(".") else "recording"


def _is_free(folder: Path, file: str | None) -> bool:
    """Return whether the folder is missing, is empty, or holds earlier results of the same file."""
    try:
        return bool(json.loads((folder / SUMMARY).read_bytes())["file"] == file) and file is not None
    except (OSError, ValueError, KeyError, TypeError):
        return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


class Results:
    """Writes one recording's records, intervals and summary into a folder."""

    def __init__(self, folder: Path, intervals: bool) -> None:
        self.folder = folder
        self._intervals = IntervalFiles(folder) if intervals else None
        for record_type, kind in KINDS.items():
            (folder / kind.file).write_text(header(record_type))

    def add(self, records: list[Record]) -> None:
        for record_type, kind in KINDS.items():
            with (self.folder / kind.file).open("a") as file:
                file.write(rows([record for record in records if type(record) is record_type]))
        if self._intervals:
            self._intervals.add(records)

    def finish(self, summary: Summary) -> None:
        if self._intervals:
            self._intervals.finish()
        (self.folder / SUMMARY).write_bytes(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")

    def stale_files(self, earlier: Path) -> list[str]:
        """Return the files in `earlier` that are out of date: the summary changed, but they were not made again."""
        if (earlier / SUMMARY).exists() and (earlier / SUMMARY).read_bytes() == (self.folder / SUMMARY).read_bytes():
            return []
        return [name for name in (INTERVALS, REPORT) if (earlier / name).exists() and not (self.folder / name).exists()]


@contextmanager
def writing(folder: Path, intervals: bool) -> Iterator[Results]:
    """Yield a Results that writes to a temporary folder, and move its files into `folder` on success.

    A failure therefore leaves earlier results as they were.
    """
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".ppgd-", dir=folder.parent) as draft:
        yield Results(Path(draft), intervals)
        folder.mkdir(exist_ok=True)
        for path in folder.iterdir():
            if intervals and NUMBERED.fullmatch(path.name):
                path.unlink()
        for path in Path(draft).iterdir():
            shutil.move(path, folder / path.name)
