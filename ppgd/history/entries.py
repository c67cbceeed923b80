"""Reads the logged measurements back with their labels, for `ppgd history` and for the page."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import astuple

from ppgd.errors import InputError
from ppgd.history import labels, spreadsheet
from ppgd.records import KINDS, Measurement
from ppgd.sinks.logs import archive
from ppgd.sinks.rows import epoch_s, header, parse

CACHED_FILES = 10_000  # This is one file a day for 27 years.


class Entry(Measurement):
    """A measurement with its labels."""

    person: str | None = None
    note: str | None = None
    hidden: bool = False

    @property
    def start(self) -> datetime:
        """Return when the measurement began, in the time zone in which it was logged."""
        return datetime.fromisoformat(self.time or "")

    def is_of(self, person: str | None) -> bool:
        """Return whether the measurement belongs to `person`, ignoring case."""
        return (self.person or "").casefold() == (person or "").casefold()


class Logbook(NamedTuple):
    """The logged measurements, and the problems found while reading them."""

    entries: list[Entry]  # These are in the order in which they were made.
    problems: list[str]  # These sentences name each file that could not be read completely.


def load(log_folder: Path, labels_folder: Path) -> Logbook:
    """Read every logged measurement, and join it with its labels."""
    measurements, problems = logged(log_folder)
    known, more_problems = labels.read(labels_folder)
    entries = []
    for each in measurements:
        label = known.get(each.time or "")
        entries.append(Entry(*astuple(each), *(astuple(label)[1:] if label else ())))
    return Logbook(entries, problems + more_problems)


def logged(folder: Path) -> tuple[list[Measurement], list[str]]:
    """Return the measurements in a folder's logs, and a sentence on each problem with those files."""
    try:
        next(folder.iterdir(), None)
    except OSError as error:
        raise InputError(f"cannot read the log folder {folder} ({error.strerror}): name it with --log-dir") from None
    measurements: list[Measurement] = []
    problems: list[str] = []
    for path in archive.walk(folder, KINDS[Measurement].stem):
        with suppress(FileNotFoundError):
            status = path.stat()
            found, wrong = _read(path, status.st_ctime_ns, status.st_size)
            measurements += found
            problems += wrong
    # A sector that was written twice repeats its rows.
    return list({(each.time, each.elapsed_s): each for each in measurements}.values()), problems


def people(entries: Iterable[Entry]) -> list[str | None]:
    """Return each person's name once, ignoring case. None stands for measurements that have no person."""
    names = {(entry.person or "").casefold(): entry.person for entry in entries}
    return [names[key] for key in sorted(names)]


def as_csv(entries: Iterable[Entry]) -> str:
    rows = ([*astuple(entry)[:-1], int(entry.hidden)] for entry in entries)
    return "".join(map(spreadsheet.line, [Entry.__struct_fields__, *rows]))


@lru_cache(CACHED_FILES)
def _read(path: Path, *_version: int) -> tuple[list[Measurement], list[str]]:
    """Return one file's measurements and problems. `_version` only makes the cache miss when the file changes."""
    measurements = []
    problems = []
    damaged = 0

    def note_damage(why: str) -> None:
        problems.append(f"{path} cannot be read whole ({why}): some of it may be missing")

    for row in archive.all_lines(path, note_damage):
        try:
            epoch_s(measurement := parse(Measurement, row))
            measurements.append(measurement)
        except ValueError:
            damaged += not header(Measurement).startswith(row.strip())
    return measurements, problems + [f"{path}: damaged rows left out: {damaged}"] * bool(damaged)
