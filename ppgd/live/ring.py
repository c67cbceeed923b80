"""The preallocated buffer between the reader thread, which writes, and the service loop, which takes."""

import threading
from typing import NamedTuple


class Chunk(NamedTuple):
    data: bytes
    arrived_s: float  # of the last byte, on the monotonic clock
    lost: int  # bytes that came after `data` and did not fit


class Ring:
    def __init__(self, capacity: int) -> None:
        self._buffer = memoryview(bytearray(capacity))
        self._start = self._size = self._lost = 0
        self._arrived_s = 0.0
        self._changed = threading.Condition()

    @property
    def room(self) -> int:
        return len(self._buffer) - self._size

    def write(self, data: bytes, arrived_s: float) -> None:
        """Never blocks. What does not fit is counted."""
        capacity = len(self._buffer)
        with self._changed:
            kept = data[: capacity - self._size]
            end = (self._start + self._size) % capacity
            head, tail = kept[: capacity - end], kept[capacity - end :]
            self._buffer[end : end + len(head)] = head
            self._buffer[: len(tail)] = tail
            self._size += len(kept)
            self._lost += len(data) - len(kept)
            self._arrived_s = arrived_s
            self._changed.notify()

    def take(self, wait_s: float = 0) -> Chunk:
        """All that is held, after waiting up to `wait_s` if that is nothing."""
        with self._changed:
            if not self._size:
                self._changed.wait(wait_s)
            head = self._buffer[self._start : self._start + self._size]
            chunk = Chunk(bytes(head) + bytes(self._buffer[: self._size - len(head)]), self._arrived_s, self._lost)
            self._start = (self._start + self._size) % len(self._buffer)
            self._size = self._lost = 0
            return chunk
