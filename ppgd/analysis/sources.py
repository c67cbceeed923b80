"""Opens the input that `analyze` is given by name: a file, standard input, or the daemon's folder of logs."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from itertools import chain, islice
from pathlib import Path

from ppgd.analysis.phases.events import Onset, read_marks
from ppgd.analysis.phases.schedule import Schedule
from ppgd.dialects.hints import Hints
from ppgd.errors import InputError
from ppgd.history.period import Period
from ppgd.recordings import sample_log
from ppgd.recordings.files import open_input, reading
from ppgd.recordings.recording import Recording
from ppgd.sinks.logs import archive

ROWS_PER_BLOCK = 20_000
EDGE_S = 2  # A reading further than this from the samples shows time that they leave out.


def is_folder(path: Path) -> bool:
    with suppress(OSError):  # Opening the path will report the error later.
        return str(path) != "-" and path.is_dir()
    return False


@contextmanager
def opened(
    path: Path, hints: Hints, period: Period, onsets: Sequence[Onset] = ()
) -> Iterator[tuple[Recording, Schedule, Callable[[], float] | None]]:
    """Yield the recording, its schedule, and a function that returns the fraction read so far if that is known."""
    if is_folder(path):
        recording = _read_logs(path, hints, Period(*period.dated))
        if hints.by:
            if not (marked := read_marks(path, recording.notes)):
                raise InputError("its logs hold no marks: send them with `ppgd mark` while the daemon runs")
            onsets = [*onsets, *marked]
        yield recording, Schedule(recording, period.in_seconds, onsets), None
    else:
        with open_input(path) as file, reading(file, hints) as recording:
            size = os.fstat(file.fileno()).st_size if file.seekable() else 0
            yield recording, Schedule(recording, period, onsets), (lambda: file.tell() / size) if size else None


def _read_logs(folder: Path, hints: Hints, period: Period) -> Recording:
    if not any(os.access(path, os.F_OK) for path in archive.files(folder, "samples")):
        raise InputError(
            "it is a folder with no samples.csv: name the files in it, or turn on the daemon's log.samples"
        )
    if hints.by not in (None, "mark"):
        raise InputError("the daemon's logs have no column for --by: use --by mark, --events, or --since and --until")
    notes: list[str] = []
    rows = _rows_of(archive.walk(folder, "samples"), period, notes)
    if any(period):
        rows = _padded(rows, _rows_of(archive.walk(folder, "readings"), period, []))
    blocks = iter(lambda: list(islice(rows, ROWS_PER_BLOCK)), [])
    first = next(blocks, [])
    recording = sample_log.read(first, chain([first], blocks), hints)
    if not (recording and recording.rate_hz):
        raise InputError("; ".join([f"its logs hold no samples{' from that time' * any(period)}", *notes]))
    notes += recording.notes
    recording.notes = notes
    return recording


def _rows_of(paths: Iterator[Path], period: Period, notes: list[str]) -> Iterator[str]:
    return chain.from_iterable(_rows_within(path, period, notes) for path in paths if _may_hold(path, period))


def _padded(samples: Iterator[str], readings: Iterator[str]) -> Iterator[str]:
    """Add a missing sample at the first and the last reading, if they lie beyond the samples.

    The daemon may keep samples only around measurements. Without this, a sensor that slipped off in the night would
    just make the night shorter, with a rate for all of it.
    """
    edges = (",".join([*row.split(",")[:2], "nan"]) for row in readings if _moment_s(row))
    first = next(edges, "")
    last = "".join(deque(edges, maxlen=1))
    newest = ""
    for row in samples:
        if not newest and 0 < _moment_s(first) < _moment_s(row) - EDGE_S:
            yield first
        newest = row if row[:1].isdigit() else newest
        yield row
    if newest and _moment_s(last) > _moment_s(newest) + EDGE_S:
        yield last


def _moment_s(row: str) -> float:
    """Return a row's time in seconds since 1970, or 0 if it has none."""
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(row.partition(",")[0]).timestamp()
    return 0.0


def _may_hold(path: Path, period: Period) -> bool:
    with suppress(ValueError):
        return period.is_near(date.fromisoformat(path.name.partition(".")[0][-10:]))
    return True


def _rows_within(path: Path, period: Period, notes: list[str]) -> Iterator[str]:
    """Yield a log's rows within the period. Only the first row of each second has a time, and the rest follow it."""
    is_within = not any(period)
    for line in archive.all_lines(path, lambda why: notes.append(f"{path.name} cannot be read whole ({why})")):
        if line[:1].isdigit():
            with suppress(ValueError):
                is_within = period.holds(datetime.fromisoformat(line.partition(",")[0]))
        if is_within:
            yield line
