"""Writes one CSV log under its fixed name. After any failure, the file still holds one header and only whole rows."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from ppgd.sinks.logs import archive

DAY = re.compile(rb"^(\d{4}-\d\d-\d\d)T", re.MULTILINE)
PAGE = 1 << 16


class LogFile:
    """A CSV file that is appended to, and is rotated when the day changes or the file is full."""

    def __init__(self, path: Path, header: str, max_bytes: float, rotated: Callable[[], object] = lambda: None) -> None:
        self.path = path
        self._rotated = rotated
        self._header = header.encode()
        self._max_bytes = max_bytes
        self._handle: int | None = None
        self._day = b""  # This is the date of the file's first row.
        self._unsynced = False

    def prepare(self) -> int:
        """Make sure that the file is open, and return its size. Reopen it if it was moved, deleted or emptied."""
        if self._handle is not None:
            with suppress(FileNotFoundError):
                if os.path.samestat(found := self.path.stat(), os.fstat(self._handle)) and found.st_size:
                    return found.st_size
            self.close()
        handle = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o644)
        self._handle = handle
        try:
            start = os.pread(handle, PAGE, 0)
            self._day = day[1] if (day := DAY.search(start)) else b""
            if self._header.startswith(start[: len(self._header)].rstrip(b"\0")):
                return _repair(handle) or self._write(self._header, 0)
            # This header is from an earlier release, which had fewer columns.
            if self._header.startswith(start.partition(b"\n")[0] + b","):
                _repair(handle)
                self._rotate(self._day)
            else:
                self._set_aside()
            return self.prepare()
        except OSError:
            self.close()
            raise

    def append(self, rows: bytes) -> None:
        """Append all of the rows or none of them, rotating the file first if needed."""
        size = self.prepare()
        day = found[1] if (found := DAY.search(rows)) else self._day
        full = size > len(self._header) and size + len(rows) > self._max_bytes
        if full or self._day not in (day, b""):
            self._rotate(self._day or day)
            size = self.prepare()
        self._write(rows, size)
        self._day = day

    def sync(self) -> None:
        if self._handle is not None and self._unsynced:
            self._unsynced = False
            os.fdatasync(self._handle)

    def close(self) -> None:
        if self._handle is not None:
            with suppress(OSError):
                self.sync()
            handle = self._handle
            self._handle = None
            os.close(handle)

    def _write(self, data: bytes, size: int) -> int:
        assert self._handle is not None
        self._unsynced = True
        written = 0
        try:
            while written < len(data):
                written += os.write(self._handle, data[written:])
        except OSError:
            with suppress(OSError):
                os.ftruncate(self._handle, size)
            self.close()
            raise
        return size + written

    def _rotate(self, day: bytes) -> None:
        self.close()
        archive.retire(self.path, (day or b"0000-00-00").decode())
        self._rotated()

    def _set_aside(self) -> None:
        """Rename a file that has this log's name but another header, so that it is never appended to or deleted."""
        self.close()
        names = (self.path.with_name(f"{self.path.stem}.foreign-{n}.csv") for n in count(1))
        self.path.rename(next(name for name in names if not name.exists()))


def _repair(handle: int) -> int:
    """Cut off the partial row or the NUL bytes that a power cut can leave, and return the file's size."""
    end = os.fstat(handle).st_size
    size = end
    while end:
        start = max(0, end - PAGE)
        page = os.pread(handle, end - start, start)
        end = start + page.rfind(b"\n", 0, page.find(b"\0") if b"\0" in page else None) + 1
        if end > start:
            break
    if end < size:
        os.ftruncate(handle, end)
    return end
