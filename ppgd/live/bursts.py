"""Gathers the bytes of a sketch that prints a block every few seconds, so that each block arrives as one."""

import math

LEAST_S, LONGEST_S = 1.5, 6.0  # between blocks
QUIET_S = 0.4  # ends a block


class Bursts:
    def __init__(self) -> None:
        self.period_s = 0.0  # 0 while bytes come steadily
        self._held = b""
        self._began_s = self._last_s = -math.inf  # of the present burst

    def add(self, data: bytes, arrived_s: float) -> None:
        gap_s, length_s = arrived_s - self._last_s, self._last_s - self._began_s
        if gap_s > QUIET_S:
            self.period_s = arrived_s - self._began_s if max(LEAST_S, length_s) < gap_s < LONGEST_S else 0.0
            self._began_s = arrived_s
        elif arrived_s - self._began_s > self.period_s / 2:
            self.period_s = 0.0
        self._held, self._last_s = self._held + data, arrived_s

    def take(self, now_s: float) -> tuple[bytes, float]:
        """What is ready, and when the last of it arrived."""
        if self.period_s and now_s - self._last_s <= QUIET_S:
            return b"", self._last_s
        data, self._held = self._held, b""
        return data, self._last_s
