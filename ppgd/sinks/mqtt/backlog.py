"""The records that the broker has not yet confirmed, and the marks that find them again after a restart."""

import json
from collections import OrderedDict, deque
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from ppgd.records import KINDS, Measurement, Reading, Record
from ppgd.sinks.logs import archive
from ppgd.sinks.rows import parse

MOST_MEASUREMENTS = 1000  # six weeks of a sensor that is never taken off


class Backlog:
    """Holds one kind of record as CSV rows, which is compact, and is how a mark names one."""

    def __init__(self, kind: type[Record], capacity: int) -> None:
        self.kind = kind
        self.owed: OrderedDict[int, str] = OrderedDict()
        self.expired = 0
        self._capacity, self._added, self._newest = capacity, 0, ""

    def add(self, row: str) -> int:
        self._added += 1
        self._newest = self.owed[self._added] = row
        if len(self.owed) > self._capacity:
            self.owed.popitem(last=False)
            self.expired += self._capacity > 0
        return self._added

    def mark(self) -> dict[str, Any]:
        """The oldest row that is owed, or else the newest of all."""
        return {"row": next(iter(self.owed.values()), self._newest), "delivered": not self.owed}

    def restore(self, folder: Path, row: str, delivered: bool) -> None:
        """Take up the logged records that an earlier run left undelivered."""
        self._newest = row
        found: list[str] = []
        for path in reversed(archive.files(folder, KINDS[self.kind].stem)):
            rows, reached = _rows_from(path, row, delivered, self._capacity)
            found = [*rows, *found]
            if reached or len(found) >= self._capacity:
                break
        else:  # the marked row was never written, or has been moved away
            found = [each for each in found if not row or self._time(each) > self._time(row)]
        for each in found[max(0, len(found) - self._capacity) :]:
            if self._time(each):
                self.add(each)

    def _time(self, row: str) -> float:
        """0 for a line that is not a whole record."""
        try:
            return datetime.fromisoformat(parse(self.kind, row).time or "").timestamp()
        except ValueError:
            return 0.0


class Backlogs:
    def __init__(self, most_readings: int) -> None:
        self.readings, self.measurements = Backlog(Reading, most_readings), Backlog(Measurement, MOST_MEASUREMENTS)

    def cursor(self) -> str:
        return json.dumps({"version": 1, **self.readings.mark(), "measurement": self.measurements.mark()}) + "\n"

    def restore(self, folder: Path) -> None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            mark = json.loads((folder / archive.CURSOR_FILE).read_text())
            self.readings.restore(folder, str(mark["row"]), bool(mark["delivered"]))
            mark = mark["measurement"]
            self.measurements.restore(folder, str(mark["row"]), bool(mark["delivered"]))


def _rows_from(path: Path, mark: str, delivered: bool, most: int) -> tuple[deque[str], bool]:
    rows, reached = deque[str](maxlen=most), False
    for row in archive.lines(path):
        if row == mark:
            rows.clear()
            reached = True
        if not (row == mark and delivered):
            rows.append(row)
    return rows, reached
