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
from ppgd.analysis.phases.segments import segments_at
from ppgd.history import spreadsheet
from ppgd.records import KINDS, Interval, Record, Summary
from ppgd.sinks.rows import header, rows

SUMMARY = "summary.json"
REPORT = "report.html"
ROWS = "intervals.csv"
BATCH_BYTES = 1 << 20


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
        (folder / ROWS).write_text(header(Interval))

    def add(self, records: list[Record]) -> None:
        for record_type, kind in KINDS.items():
            with (self.folder / kind.file).open("a") as file:
                file.write(rows([record for record in records if type(record) is record_type]))
        if self._intervals:
            self._intervals.add(records)

    def add_rows(self, intervals: list[Interval]) -> None:
        with (self.folder / ROWS).open("a") as file:
            file.write(rows(intervals))

    def finish(self, summary: Summary, phases: list[Summary]) -> None:
        for name in (ROWS, *(kind.file for kind in KINDS.values())) if phases else ():
            _add_segments(self.folder / name, phases)
        if self._intervals:
            self._intervals.finish()
        (self.folder / SUMMARY).write_bytes(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")

    def stale_files(self, earlier: Path) -> list[str]:
        """Return the files in `earlier` that are out of date: the summary changed, but they were not made again."""
        if (earlier / SUMMARY).exists() and (earlier / SUMMARY).read_bytes() == (self.folder / SUMMARY).read_bytes():
            return []
        return [name for name in (INTERVALS, REPORT) if (earlier / name).exists() and not (self.folder / name).exists()]


def _add_segments(path: Path, phases: list[Summary]) -> None:
    """Fill in each row's phase, which is known only once the whole recording has been read."""
    draft = path.with_suffix(".draft")
    with path.open() as source, draft.open("w", encoding="utf-8") as target:
        names = source.readline().rstrip("\n").split(",")
        place = names.index("segment") if "segment" in names else len(names)
        target.write(",".join([*names[:place], "segment", *names[place + 1 :]]) + "\n")
        cells = {phase.segment: spreadsheet.line([phase.segment])[:-1] for phase in phases} | {None: ""}
        while table := [line.rstrip("\n").split(",") for line in source.readlines(BATCH_BYTES)]:
            for row, name in zip(table, segments_at(phases, path.stem, [float(row[1]) for row in table]), strict=True):
                target.write(",".join([*row[:place], cells[name], *row[place + 1 :]]) + "\n")
    draft.replace(path)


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
