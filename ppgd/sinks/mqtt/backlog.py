"""The readings that the broker has not yet confirmed, and the mark that finds them again after a restart."""

import gzip
import json
import zlib
from collections import OrderedDict, deque
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from ppgd.sinks.logs import archive
from ppgd.sinks.rows import parse_reading


class Backlog:
    """Holds readings as their CSV rows, which is compact, and is how the cursor names one."""

    def __init__(self, capacity: int) -> None:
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

    def cursor(self) -> str:
        """The oldest row that is owed, or else the newest of all."""
        row = next(iter(self.owed.values()), self._newest)
        return json.dumps({"version": 1, "row": row, "delivered": not self.owed}) + "\n"

    def restore(self, folder: Path) -> None:
        """Take up the logged readings that an earlier run left undelivered."""
        try:
            cursor = json.loads((folder / archive.CURSOR_FILE).read_text())
            mark, delivered = str(cursor["row"]), bool(cursor["delivered"])
        except (OSError, ValueError, KeyError, TypeError):
            return
        self._newest = mark
        found: list[str] = []
        for path in [folder / "readings.csv", *reversed(archive.rotated(folder, "readings"))]:
            rows, reached = _rows_from(path, mark, delivered, self._capacity)
            found = [*rows, *found]
            if reached or len(found) >= self._capacity:
                break
        else:  # the marked row was never written, or has been moved away
            found = [row for row in found if not mark or _time(row) > _time(mark)]
        for row in found[max(0, len(found) - self._capacity) :]:
            if _time(row):
                self.add(row)


def _rows_from(path: Path, mark: str, delivered: bool, most: int) -> tuple[deque[str], bool]:
    rows, reached = deque[str](maxlen=most), False
    for row in _lines(path):
        if row == mark:
            rows.clear()
            reached = True
        if not (row == mark and delivered):
            rows.append(row)
    return rows, reached


def _lines(path: Path) -> Iterator[str]:
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", errors="replace") as file:
            yield from (line for line in file if line[0].isdigit() and line[-1] == "\n")
    except (OSError, EOFError, zlib.error):
        return


def _time(row: str) -> float:
    """0 for a line that is not a whole reading."""
    try:
        return datetime.fromisoformat(parse_reading(row).time or "").timestamp()
    except ValueError:
        return 0.0
