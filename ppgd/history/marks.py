"""Writes and reads the rows of `marks.csv`."""

import csv
from datetime import datetime
from pathlib import Path

from ppgd.history import spreadsheet
from ppgd.sinks.logs import archive
from ppgd.sinks.logs.writer import MARKS_HEADER


def row(time: str, elapsed_s: float, label: str) -> str:
    return spreadsheet.line([time, round(elapsed_s, 3), label])


def read(folder: Path, notes: list[str]) -> list[tuple[datetime, str]]:
    """Return the time and the label of each logged mark, and add a note on any damage."""
    found = []
    for path in archive.walk(folder, "marks"):
        causes: list[str] = []
        for line in archive.all_lines(path, causes.append):
            try:
                time, _, label = next(csv.reader([line]))
                found.append((datetime.fromisoformat(time), spreadsheet.text_of(label)))
            except (ValueError, csv.Error):
                causes += ["a row is damaged"] * (line.strip() != MARKS_HEADER)
        notes += [f"{path.name} cannot be read whole ({cause})" for cause in causes[:1]]
    return found
