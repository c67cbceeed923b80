"""Reads a table of events, as BIDS and MNE write it, or the daemon's marks."""

import codecs
import csv
import math
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ppgd.dialects.cells import LONGEST_PHASE
from ppgd.errors import InputError
from ppgd.history import marks
from ppgd.history.period import Moment

MOST_BYTES = 20_000_000
NAME_COLUMNS = ("trial_type", "description", "label", "value")  # The first of these that a table has names its events.
UNKNOWN = ("", "n/a", "na", "nan", "nat", "none", "<na>")
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # A spreadsheet's error, such as #N/A, is none.
BAD = re.compile(r"BAD|(?i:bad)(?![a-zA-Z])")


class Onset(NamedTuple):
    """The start of an event. One with no name only ends the phase before it."""

    at: Moment
    duration_s: float | None  # With None, it lasts until the next.
    name: str
    is_bad: bool = False


def read_events(source: Any) -> list[Onset]:
    """Return the events in a file or a DataFrame. Raise InputError if it is no table of events."""
    if hasattr(source, "itertuples"):
        return _onsets([list(source.columns), *source.itertuples(index=False)], "the table of events")
    if not isinstance(source, str | os.PathLike):
        raise InputError("events must be a path or a DataFrame")
    try:
        with Path(source).open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the events in {source}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{source} is too large to be a table of events")
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeError:
        text = data.decode("cp1252", "replace")
    lines = text.splitlines(keepends=True)
    for start, header in enumerate(lines):  # There may be a title above the header.
        for delimiter in "\t;,|":
            if (delimiter in header or delimiter == "|") and "onset" in map(_key, header.split(delimiter)):
                with suppress(csv.Error):
                    rows = list(csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True))
                    return _onsets(rows, str(source), start + 1)
    raise InputError(f"{source} has no column onset: give a table with onset, duration and trial_type")


def read_marks(folder: Path, notes: list[str]) -> list[Onset]:
    return [Onset(time, None, label) for time, label in marks.read(folder, notes)]


def beside(events: Path, recording: Path, is_one_of_several: bool) -> Path:
    """Return the table for this recording. A bare name is looked for beside it, first of all if there are several."""
    places = [events] if events.parent != Path() else [recording.parent / events, events]
    return next((path for path in places[:: 1 if is_one_of_several else -1] if path.exists()), places[0])


def _key(name: object) -> str:
    return str(name).strip().strip('"').strip().lower().replace(" ", "_")


def _onsets(table: Sequence[Iterable[Any]], where: str, first_line: int = 1) -> list[Onset]:
    names = list(map(_key, table[0]))
    if "onset" not in names:
        raise InputError(f"{where} has no column onset: give one with onset, duration and trial_type")
    naming = next((name for name in NAME_COLUMNS if name in names), None)
    found: list[Onset] = []
    for line, values in enumerate(table[1:], first_line + 1):
        cells = [str(value.total_seconds() if hasattr(value, "total_seconds") else value).strip() for value in values]
        row = {name: cell for name, cell in zip(names, cells, strict=False) if cell.lower() not in UNKNOWN[:2]}
        if not row or COMMENT.match(cells[0]) or all(cell.lower() in UNKNOWN for cell in cells):
            continue
        at = _seconds(row.get("onset", ""))
        duration = row.get("duration", "")
        duration_s = 0.0 if duration.lower() in UNKNOWN else _seconds(duration)
        try:
            if any(cells[len(names) :]):
                raise ValueError("it has more cells than the header")
            if duration_s is None or duration_s < 0:
                raise ValueError(f"its duration {duration[:40]!r} is no number of seconds")
            moment = _time(row.get("onset", "")) if at is None else at
        except ValueError as error:
            raise InputError(f"line {line} of {where}: {error}") from None
        name = " ".join(row.get(naming or "", "").split())[:LONGEST_PHASE] or f"event {len(found) + 1}"
        found.append(Onset(moment, duration_s or None, name, bool(BAD.match(name))))
    if not found:
        raise InputError(f"{where} holds no event")
    return found


def _seconds(cell: str) -> float | None:
    with suppress(ValueError):
        return seconds if math.isfinite(seconds := float(cell.replace(",", "."))) else None
    return None


def _time(cell: str) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    raise ValueError(f"its onset {cell[:40]!r} is neither seconds nor an ISO time such as 2026-03-04T10:00:00")
